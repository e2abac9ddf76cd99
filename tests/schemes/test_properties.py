"""The comparison principle, on generated models."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hjbvi_core import Monotone, solve
from tests.support import make_model

NAMES = ["b", "s", "rate", "decay", "ambiguity", "wave", "lift", "rise"]
DRIVERS = [
    "-u^3 + ambiguity*abs(z1) + k",
    "-pos(u) - ambiguity*abs(z1) + 0.5*k",
    "-a^2 - tanh(u) + ambiguity*sin(z1) + pos(k)",
]


@st.composite
def problems(draw):
    model = make_model(
        span=(-1, 1),
        horizon=0.3,
        boundary=draw(st.lists(st.sampled_from(["initial", "neumann", {"value": "t*x"}]), min_size=2, max_size=2)),
        parameters={name: {"default": 0} for name in NAMES},
        controls={"a": {"range": [-1, 1]}},
        drift="b*(a - x)",
        diffusion="s*(1 + a*x)",
        driver=draw(st.sampled_from(DRIVERS)),
        initial="sin(6*wave*x) + lift*exp(-9*(x - b)^2)",
        obstacle="sin(6*wave*x) - 0.3*t + rise*(1 + cos(5*x))",
        jumps={
            "density": "rate*exp(-(1 + 5*decay)*abs(e))/abs(e)",
            "size": "e*(1 + a)/3",
            "weight": "min(1, abs(e))",
            "transform": draw(st.sampled_from(["max(d, 0)", "min(d, 0)", "tanh(d)"])),
        },
    )
    return model, {name: draw(st.integers(0, 100)) / 100 for name in NAMES[:-2]}


def values(model, parameters, penalty=100):
    solution = solve(model, parameters, Monotone(h=0.05, dt_ratio=0.1, theta=0.25, penalty=penalty, control_step=0.5))
    assert not solution.warnings
    return solution.value(t=solution.times[:, None], x=solution.grid["x"])


@given(problems(), st.sampled_from(["lift", "rise"]), st.floats(0.01, 1))
def test_a_larger_payoff_or_obstacle_never_lowers_u(problem, which, amount):
    model, parameters = problem
    gain = values(model, {**parameters, which: amount}) - values(model, parameters)
    assert gain.min() > -1e-9
    assert gain.max() > 0


@given(problems(), st.floats(0, 1e3), st.floats(1, 1e3))
def test_a_larger_penalty_never_lowers_u(problem, penalty, factor):
    penalty = round(penalty, 3)
    assert np.all(values(*problem, penalty * factor) >= values(*problem, penalty) - 1e-9)
