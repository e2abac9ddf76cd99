"""The drift, the diffusion and the driver."""

import math

from benchmarks.truth.manufacture.draft import SIZE, Draft
from hjbvi_core.formulas.expression import ZERO, Expr, call, name, number


def _varying(draft: Draft, what: str, size: float, depth: float) -> Expr:
    coefficient = number(size)
    if draft.maybe(f"{what} in t", 0.35):
        coefficient *= draft.ripple(draft.time, depth, 8)
    if draft.maybe(f"{what} in the states", 0.45):
        coefficient *= draft.ripple(draft.pick(*draft.axes).x, depth, 3)
    return coefficient


def add_drift(draft: Draft) -> None:
    for axis in draft.axes:
        drift = _varying(draft, "drift", draft.uniform(-0.8, 0.8), 1.5) * axis.taper("equation")
        if "equation" in axis.ends:  # such an end needs a drift that points inwards
            drift += call("cos", (axis.x - axis.low) * (math.pi / axis.length)) * draft.uniform(0.1, 0.5)
        draft.drift.append(drift)


def add_diffusion(draft: Draft) -> None:
    sizes = [_varying(draft, "diffusion", draft.uniform(0.3, 0.8), 0.4) * axis.taper("equation") for axis in draft.axes]
    if len(sizes) == 1:
        draft.diffusion = [sizes]
    else:
        rho = draft.uniform(-0.9, 0.9) if draft.maybe("correlation", 0.6) else 0
        draft.diffusion = [[sizes[0], ZERO], [sizes[1] * rho, sizes[1] * round(math.sqrt(1 - rho**2), 3)]]
    if draft.maybe("extra Brownian motion", 0.3):
        for row, axis in zip(draft.diffusion, draft.axes, strict=True):
            row.append(axis.taper("equation") * draft.uniform(-0.4, 0.4))


def add_driver_in_u(draft: Draft) -> None:
    u = name("u") / SIZE
    draft.driver -= name("u") * draft.uniform(0, 0.5)
    if draft.maybe("nonlinear in u", 0.4):
        term = draft.pick(call("sin", u), -call("^", u, 3), -call("pos", u))
        draft.driver += SIZE * term * draft.uniform(0.2, 0.8)


def add_driver_in_z(draft: Draft) -> None:
    """It comes before the controls, and so never reads a Brownian motion that they steer."""
    if draft.maybe("nonlinear in z", 0.4):
        z = name(f"z{draft.random.integers(len(draft.diffusion[0])) + 1}") / SIZE
        term = draft.pick(call("abs", z), call("^", z, 2) / 2, call("tanh", z))
        draft.driver += SIZE * term * draft.uniform(-0.6, 0.6)
