"""The paper's values and the baselines' on the meshes that are too fine for the tests."""

from collections.abc import Iterator

from benchmarks.references import REFERENCES
from benchmarks.report import Result, agreement
from hjbvi_core import load_model, solve
from hjbvi_core.options.schemes import make_scheme
from hjbvi_core.studies.paper import published


def run() -> Iterator[Result]:
    most = 0
    for section in published.sections():
        for entry in section.entries:
            if entry.tolerance is not None and not entry.quick:
                solution = entry.scenario.solve()
                most = max(most, solution.max_iterations)
                case = f"{section.key}, {entry.series}, {entry.setting}"
                yield agreement(case, solution.value(), entry.printed, entry.tolerance)
    yield Result("Policy iterations a step in those", str(most), "at most 5", most <= 5)
    for reference in REFERENCES["monotone"]:
        if reference["options"]["h"] in ("1/800", "1/1600"):
            value = solve(load_model(reference["model"]), scheme=make_scheme("monotone", reference["options"])).value()
            case = f"{reference['model']}, h = {reference['options']['h']}, against the baseline"
            yield agreement(case, value, reference["points"][0]["value"], reference["tolerance"])
