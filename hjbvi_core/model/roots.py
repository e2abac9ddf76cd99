"""Where formulas in one variable have kinks, steps or peaks, found from their structure."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.model.evaluate import evaluate
from hjbvi_core.model.expression import COMPARISONS, Expr

MAX_ROOTS = 24
_PARTS = np.linspace(0, 1, 257)


def kinks(formulas: Iterable[Expr], variable: str, values: Mapping[str, float], samples: Floats) -> Floats:
    """Points among the samples' span at which a formula changes branch."""
    return _roots(formulas, _branch_switch, variable, values, samples)


def landmarks(formulas: Iterable[Expr], variable: str, values: Mapping[str, float], samples: Floats) -> Floats:
    """The kinks, and the zeros of every sum: a narrow peak such as exp(-(e - m)^2/s) sits at one of those."""
    return _roots(formulas, lambda p: p if p.op in ("+", "-") else _branch_switch(p), variable, values, samples)


def _branch_switch(part: Expr) -> Expr | None:
    if part.op in ("abs", "sign", "pos", "neg"):
        return part.args[0]
    return part.args[0] - part.args[1] if part.op in ("min", "max", *COMPARISONS) else None


def _roots(
    formulas: Iterable[Expr],
    switch_of: Callable[[Expr], Expr | None],
    variable: str,
    values: Mapping[str, float],
    samples: Floats,
) -> Floats:
    switches = dict.fromkeys(switch_of(part) for formula in formulas for part in formula.parts)
    found: list[float] = []
    for switch in switches:
        if switch is not None and switch.names.difference(values) == {variable} and len(found) < MAX_ROOTS:
            # Inner switches come first, so the centre of |e - m| < tiny is a sample by the time it is needed.
            found += _sign_changes(switch, variable, values, np.union1d(samples, found) if found else samples)
    return np.unique(np.array([float(f"{root:.14g}") for root in found]))


def _sign_changes(switch: Expr, variable: str, values: Mapping[str, float], samples: Floats) -> list[float]:
    def at(x: float | Floats) -> Floats:
        return evaluate(switch, {**values, variable: x})

    signs = np.sign(at(samples))
    decided = np.abs(signs) == 1
    x, signs = samples[decided], signs[decided]
    changes = np.flatnonzero(signs[:-1] != signs[1:])[:MAX_ROOTS]
    return [0.0 if x[n] < 0 < x[n + 1] and at(0.0) == 0 else _narrow(at, x[n], x[n + 1], signs[n]) for n in changes]


def _narrow(at: Callable[[Floats], Floats], low: float, high: float, sign: float) -> float:
    """Where the sign first changes, to rounding: each pass keeps one of 256 parts."""
    for _ in range(7):
        x = low + (high - low) * _PARTS
        n = max(1, int(np.argmax(np.append(np.sign(at(x[:-1])) != sign, True))))
        low, high = x[n - 1], x[n]
    return float(high)
