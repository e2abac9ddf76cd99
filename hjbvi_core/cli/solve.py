"""hjbvi solve"""

from argparse import ArgumentParser, Namespace
from typing import Any

from hjbvi_core.cli import common
from hjbvi_core.model.problem import describe
from hjbvi_core.numerals import write_briefly, write_estimate
from hjbvi_core.options.schemes import settings_of
from hjbvi_core.schemes.solve import solve
from hjbvi_core.solution.export import to_csv
from hjbvi_core.solution.solution import Solution
from hjbvi_core.solution.storage import to_bytes
from hjbvi_core.studies.advice import advice, is_moot, threshold_words

MOST_THRESHOLDS = 20


def add_arguments(parser: ArgumentParser) -> None:
    common.add_scenario_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--out", metavar="FILE", help="also write the solution to a .csv or .npz file")
    parser.add_argument("--distribution", metavar="FILE", help="also write the states' distribution to a .csv file")


def run(options: Namespace) -> None:
    scenario, out = common.scenario_of(options), common.output_path(options.out, (".csv", ".npz"))
    at, law_file = common.points_of(options), common.output_path(options.distribution, (".csv",))
    common.announce_compilation()
    with common.progress_bar("Solving") as progress:
        solution = solve(scenario.model, scenario.parameters, scenario.scheme, at=at, progress=progress)
    places = [solution.problem.locate(point, solution.ranges) for point in at]
    if options.json:
        points = [_report(solution, place) for place in places]
        totals = {"max_iterations": solution.max_iterations, "warnings": solution.warnings, "seconds": solution.seconds}
        print(
            common.to_json({"points": points, **totals, "free_boundary": [*map(vars, solution.free_boundary.branches)]})
        )
    else:
        print(_text(solution, places))
        common.warn(solution.warnings)
    if out:
        common.write(out, to_csv(solution) if out.suffix.lower() == ".csv" else to_bytes(solution, compress=True))
    if law_file:
        from hjbvi_core.solution.distribution.finding import find_law  # it needs SciPy, which is slow to import

        law = find_law(solution)
        common.warn(warning for warning in law.warnings if warning not in solution.warnings)
        common.write(law_file, law.to_csv())


def _report(solution: Solution, at: dict[str, float]) -> dict[str, Any]:
    return {
        "at": at,
        "value": solution.value(**at),
        "error_estimate": solution.error_estimate(**at),
        "gradient": solution.gradient(**at),
        "hessian": solution.hessian(**at),
        "controls": solution.controls(**at),
        "stopped": solution.stopped(**at),
        "actions": solution.actions(**at),
        "gradient_error": solution.gradient_error(**at),
        "hessian_error": solution.hessian_error(**at),
        "controls_error": solution.controls_error(**at),
    }


def _text(solution: Solution, places: list[dict[str, float]]) -> str:
    lines = []
    for at in places:
        decision = "stop" if solution.stopped(**at) else _decision(solution, at)
        value = write_estimate(solution.value(**at), solution.error_estimate(**at))
        lines.append(f"u({describe(solution.problem.timed(at))}) = {value}   {decision}")
    lines += _thresholds(solution)
    lines.append(f"{solution.scheme.name} scheme: {describe(settings_of(solution.scheme))}")
    each = "" if solution.model.is_stationary else " a step"
    lines.append(f"at most {solution.max_iterations} policy iterations{each}; {solution.seconds:.3g} s")
    return "\n".join(lines)


def _thresholds(solution: Solution) -> list[str]:
    branches = solution.free_boundary.branches if solution.model.is_stationary else ()
    lines = [" ".join(threshold_words(solution, branch)) for branch in branches[:MOST_THRESHOLDS]]
    return lines + [f"and {len(branches) - len(lines)} more thresholds, which --json lists"] * (
        len(branches) > len(lines)
    )


def _decision(solution: Solution, at: dict[str, float]) -> str:
    errors = solution.controls_error(**at) or {}
    controls = [
        f"{name} = {write_briefly(value, errors.get(name, 0.0))}"
        for name, value in solution.controls(**at).items()
        if not is_moot(solution, name, at)
    ]
    now, later = advice(solution, at)
    return "; ".join([*(now or [", ".join(["continue", *controls])]), *later])
