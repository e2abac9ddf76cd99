"""hjbvi converge"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from hjbvi_core.cli import common
from hjbvi_core.errors import InputError
from hjbvi_core.jobs.local.batch import solve_all
from hjbvi_core.jobs.task import Task
from hjbvi_core.options.accurate import Accurate
from hjbvi_core.options.schemes import flags_of
from hjbvi_core.studies.convergence.runs import runs_of, sheet_of
from hjbvi_core.studies.convergence.study import KINDS, MAX_LEVELS, Study, Table
from hjbvi_core.studies.convergence.summary import sheet
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.sheet import WRITERS, Sheet


def add_arguments(parser: ArgumentParser) -> None:
    common.add_scenario_arguments(parser)
    parser.add_argument("--study", help=f"what to refine in the monotone scheme: {', '.join(KINDS)} (default: mesh)")
    parser.add_argument("--levels", type=int, help="how many levels to solve (default: 4, or as many as are quick)")
    parser.add_argument("--out", metavar="FILE", help="also write the table to a .csv, .md or .tex file")


def run(options: Namespace) -> None:
    scenario, out = common.scenario_of(options), common.output_path(options.out, tuple(f".{s}" for s in WRITERS))
    points = [scenario.problem.locate(point, scenario.ranges) for point in common.points_of(options)]
    if options.levels is not None and not 2 <= options.levels <= MAX_LEVELS:
        raise InputError(f"--levels must be from 2 to {MAX_LEVELS}, not {options.levels}.")
    if out and len(points) > 1:
        raise InputError("--out writes one table; give one --at.")
    if options.scheme and isinstance(scenario.scheme, Accurate) and options.study is None:
        sheets = [_accurate(replace(scenario, at=point), options.levels) for point in points]
        print(*(each.to_text() for each in sheets), sep="\n", end="")
    else:
        sheets = _monotone(scenario, points, options)
    if out:
        common.write(out, WRITERS[out.suffix.lower()[1:]](sheets[0]))


def _accurate(scenario: Scenario, count: int | None) -> Sheet:
    with common.progress_bar("Solving") as progress:
        found = runs_of(scenario, count, progress)
    if found["is_at_limit"]:
        common.warn([f"Only {len(found['rows'])} levels are within the limits. Raise HJBVI_ACCURATE_WORK for more."])
    return sheet_of(found, scenario)


def _monotone(scenario: Scenario, points: list[dict[str, float]], options: Namespace) -> list[Sheet]:
    if isinstance(scenario.scheme, Accurate):
        given = [f"--{flag}" for flag in ("scheme", *flags_of(Accurate.name)) if getattr(options, flag)]
        remedy = "For the accurate one, give --scheme accurate and no --study."
        common.warn(f"{flag} is ignored: this refines the monotone scheme, from its --h. {remedy}" for flag in given)
    study = Study.of(scenario, options.study or "mesh")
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
    return sheets
