"""hjbvi paper"""

from argparse import ArgumentParser, Namespace

from hjbvi_core.cli import common
from hjbvi_core.jobs.local.batch import solve_all
from hjbvi_core.jobs.task import Task
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.paper import published
from hjbvi_core.studies.paper.comparison import side_by_side
from hjbvi_core.studies.scenario import Scenario


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--full", action="store_true", help="the finest levels too, which take several minutes")


def run(options: Namespace) -> None:
    entries = [entry for section in published.sections() for entry in section.entries if options.full or entry.quick]
    work = {Task.tabulating(scenario): published.work(scenario) for entry in entries for scenario in entry.scenarios}
    with common.progress_bar("Solving") as progress:
        solutions = solve_all(sorted(work, key=lambda task: -work[task]), sorted(work.values(), reverse=True), progress)

    def lookup(scenario: Scenario) -> Solution | str:
        return solutions.get(Task.tabulating(scenario).key, "needs --full")

    print(*(side_by_side(section, lookup).to_text() for section in published.sections()), sep="\n", end="")
