"""hjbvi converge"""

from argparse import ArgumentParser, Namespace

from hjbvi_core.cli import common
from hjbvi_core.errors import InputError
from hjbvi_core.jobs.local.batch import solve_all
from hjbvi_core.jobs.task import Task
from hjbvi_core.options.monotone import Monotone
from hjbvi_core.options.schemes import flags_of
from hjbvi_core.studies.convergence.study import KINDS, MAX_LEVELS, Study, Table
from hjbvi_core.studies.convergence.summary import sheet
from hjbvi_core.studies.sheet import WRITERS


def add_arguments(parser: ArgumentParser) -> None:
    common.add_scenario_arguments(parser)
    parser.add_argument("--study", default="mesh", help=f"what to refine: {', '.join(KINDS)} (default: mesh)")
    parser.add_argument("--levels", type=int, help="how many levels to solve (default: 4, or as many as are quick)")
    parser.add_argument("--out", metavar="FILE", help="also write the table to a .csv, .md or .tex file")


def run(options: Namespace) -> None:
    scenario, out = common.scenario_of(options), common.output_path(options.out, tuple(f".{s}" for s in WRITERS))
    if scenario.scheme.name != Monotone.name:
        given = [f"--{flag}" for flag in ("scheme", *flags_of(scenario.scheme.name)) if getattr(options, flag)]
        common.warn(f"{flag} is ignored: this command refines the monotone scheme, from its --h." for flag in given)
    points = [scenario.problem.locate(point, scenario.ranges) for point in common.points_of(options)]
    study = Study.of(scenario, options.study)
    if options.levels is not None and not 2 <= options.levels <= MAX_LEVELS:
        raise InputError(f"--levels must be from 2 to {MAX_LEVELS}, not {options.levels}.")
    if out and len(points) > 1:
        raise InputError("--out writes one table; give one --at.")
    levels = range(options.levels or study.usual_levels())
    work = [study.cost(level).work for level in levels]
    make_task = Task.solving if any("t" in point for point in points) else Task.tabulating
    tasks = [make_task(study.level(level)) for level in levels]
    with common.progress_bar("Solving") as progress:
        solutions = solve_all(tasks, work, progress)
    solved = [(study.setting(level), solutions[task.key]) for level, task in zip(levels, tasks, strict=True)]
    sheets = [sheet(Table.of(study.kind, point, solved), scenario) for point in points]
    print(*(each.to_text() for each in sheets), sep="\n", end="")
    print(study.next_level(len(levels), solved[-1][1])[0])
    if out:
        common.write(out, WRITERS[out.suffix.lower()[1:]](sheets[0]))
