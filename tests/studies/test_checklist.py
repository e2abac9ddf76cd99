import pytest

from hjbvi_core.model.problem import Problem
from hjbvi_core.studies.checklist import checklist
from tests.support import make_model

JUMPS = {"density": "exp(-e^2)", "size": "e", "weight": "abs(e)"}


def failures(**entries):
    findings = checklist(Problem.pose(make_model(**{"diffusion": 1, "initial": "2*x - 1", **entries})))
    return [f"{finding.claim}. {finding.failure}" for finding in findings if finding.failure]


@pytest.mark.parametrize(
    "driver", ["-u^3 + 40*u", "-sign(u)*sqrt(abs(u))", "tanh(300*u) + abs(z1) + pos(k)", "-sign(u)", "sin(u*x)"]
)
def test_drivers_that_the_theory_covers(driver):
    assert not failures(driver=driver, jumps=JUMPS)


@pytest.mark.parametrize(
    ("entries", "claim", "point"),
    [
        ({"driver": "u^2"}, "monotone in u", "u = "),
        ({"driver": "sqrt(abs(u))"}, "monotone in u", "u = "),
        ({"driver": "where(u > 0.3, 1, 0)"}, "monotone in u", "u = 0.3"),
        ({"driver": "z1^2"}, "Lipschitz in z", "z1 = "),
        ({"driver": "k^3", "jumps": JUMPS}, "Lipschitz in z and k", "k = "),
        ({"driver": "(x - 0.9)*k", "jumps": JUMPS}, "non-decreasing in k", "x = 0"),
        ({"driver": "k", "jumps": {**JUMPS, "transform": "abs(d)"}}, "transform is non-decreasing", "d = -"),
        ({"driver": "k", "jumps": {**JUMPS, "transform": "exp(d)"}}, "zero at zero", "1 at d = 0"),
        ({"driver": "k", "jumps": {**JUMPS, "weight": "e"}}, "weight is non-negative", "e = -"),
        ({"jumps": {**JUMPS, "density": "cos(e)*exp(-e^2)"}}, "density", "at e = "),
        ({"jumps": {**JUMPS, "density": "1/(1 + e^2)"}}, "density", "no finite mean"),
        ({"obstacle": "0.5*x"}, "between the obstacles", "x = "),
        ({"obstacle": "t - 2", "upper_obstacle": "1 - 3*t"}, "ordered", "t = "),
        ({"controls": {"a": {"range": [0, 1]}}, "admissible": "a > 2"}, "admissible", "No control"),
        ({"drift": "log(x)"}, "finite", "x = 0"),
        ({"boundary": ["linear", "equation"]}, "degenerates", "x = 1"),
    ],
)
def test_each_failure_is_found_alone_and_placed(entries, claim, point):
    [failure] = failures(**entries)
    assert claim in failure
    assert point in failure
