"""hjbvi sweep"""

import json
from argparse import ArgumentParser, Namespace

from hjbvi_core.cli import common
from hjbvi_core.errors import InputError, SolveError, quoted
from hjbvi_core.formulas.names import canonical
from hjbvi_core.jobs.local.batch import run_all
from hjbvi_core.jobs.task import Status, Task
from hjbvi_core.model.problem import describe
from hjbvi_core.model.spec import Model
from hjbvi_core.numerals import read_number
from hjbvi_core.studies.sheet import WRITERS
from hjbvi_core.studies.sweeps import grids


def add_arguments(parser: ArgumentParser) -> None:
    common.add_scenario_arguments(parser)
    over = "a parameter and its values, as sigma=0.1:0.5:9 (from, to, count) or sigma=0.1,0.2; once or twice"
    parser.add_argument("--over", action="append", required=True, metavar="NAME=VALUES", help=over)
    parser.add_argument("--means", action="store_true", help="also the means of the states' distribution")
    parser.add_argument("--json", action="store_true", help="print a JSON list with an object for each point")
    parser.add_argument("--out", metavar="FILE", help="also write the table to a .csv, .md or .tex file")


def run(options: Namespace) -> None:
    scenario, out = common.scenario_of(options), common.output_path(options.out, tuple(f".{s}" for s in WRITERS))
    over = dict(_values(scenario.model, text) for text in options.over)
    if len(options.at) > 1 or len(over) < len(options.over):
        raise InputError("A sweep takes one --at, and each parameter once.")
    grid = grids.grid_of(scenario, over)
    swept = [name for name in scenario.parameters if canonical(name) in map(canonical, over)]
    common.warn(f"--set {name} is ignored, as --over gives its values." for name in swept)
    tasks = Task.probing(scenario, grid, options.means)
    with common.progress_bar("Sweeping") as progress:
        results = run_all(tasks, [1] * len(tasks), progress)
    probes = [{"failure": r.message} if isinstance(r, Status) else json.loads(bytes(r)) for r in results]
    records = grids.sweep_records(scenario, grid, probes, options.means)
    sheet = grids.as_sheet(f"Sweep of {scenario.model.name} at {describe(scenario.located)}.", records)
    print(common.to_json(records) if options.json else sheet.to_text().rstrip())
    if out:
        common.write(out, WRITERS[out.suffix.lower()[1:]](sheet))
    if all("failure" in probe for probe in probes):
        raise SolveError(f"Every point failed. {probes[0]['failure']}")


def _values(model: Model, text: str) -> tuple[str, list[float]]:
    name, _, values = (part.strip() for part in text.partition("="))
    if values.count(":") == 2:
        first, last, count = (read_number(part, name) for part in values.split(":"))
        if count.is_integer() and 1 <= count <= grids.MAX_POINTS:
            return name, grids.spread(model, name, first, last, int(count))
    elif values and ":" not in values:
        return name, [read_number(part, name) for part in values.split(",")]
    raise InputError(f"--over takes NAME=FROM:TO:COUNT (up to {grids.MAX_POINTS}) or NAME=A,B,..., not {quoted(text)}.")
