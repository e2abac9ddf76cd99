"""Jump densities whose integrals against a sine are known."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from benchmarks.truth.manufacture.draft import Draft
from hjbvi_core.formulas.expression import Expr, call


@dataclass(frozen=True)
class Law:
    density: str
    mean: float  # the integral of e
    change: Callable[[Expr, Expr], Expr]  # (angle, w) -> the integral of sin(angle + w e) - sin(angle)


def band(draft: Draft, side: int) -> Law:
    """Uniform marks on one side of 0, and none longer than 1."""
    rate, middle, half = draft.uniform(0.5, 3), side * draft.uniform(0.3, 0.7), draft.uniform(0.05, 0.25)

    def change(angle: Expr, w: Expr) -> Expr:
        damping = call("where", call("==", w, 0), 1, call("sin", w * half) / (w * half))
        return (damping * call("sin", angle + w * middle) - call("sin", angle)) * rate

    return Law(f"where(abs(e - {middle}) < {half}, {rate}/(2*{half}), 0)", rate * middle, change)


def exponential(draft: Draft, side: int) -> Law:
    rate, mean = draft.uniform(0.5, 3), side * draft.uniform(0.1, 0.5)

    def change(angle: Expr, w: Expr) -> Expr:
        v = w * mean
        return v * (call("cos", angle) - v * call("sin", angle)) / (v * v + 1) * rate

    return Law(f"where({side}*e > 0, {rate}/{abs(mean)}*exp(-abs(e)/{abs(mean)}), 0)", rate * mean, change)


def normal(draft: Draft, side: int) -> Law:
    """Its mean is on the given side, but its marks are on both."""
    rate, mean, width = draft.uniform(0.5, 3), side * draft.uniform(0, 0.4), draft.uniform(0.05, 0.4)

    def change(angle: Expr, w: Expr) -> Expr:
        return (call("exp", w * w * (-(width**2) / 2)) * call("sin", angle + w * mean) - call("sin", angle)) * rate

    return Law(f"{rate}*exp(-((e - {mean})/{width})^2/2)/({width}*sqrt(2*pi))", rate * mean, change)


def tempered(draft: Draft, side: int) -> Law:
    """Infinitely many small jumps. The integral of exp(iwe) - 1 is a multiple of 1 - sqrt(1 - iw reach)."""
    c, reach = draft.uniform(0.2, 1), draft.uniform(0.2, 0.6)

    def change(angle: Expr, w: Expr) -> Expr:
        v = w * (side * reach)
        real = call("sqrt", (call("sqrt", v * v + 1) + 1) / 2)
        return (v / (real * 2) * call("cos", angle) - (real - 1) * call("sin", angle)) * (
            2 * c * math.sqrt(math.pi / reach)
        )

    density = f"where({side}*e > 0, {c}*exp(-abs(e)/{reach})/abs(e)^1.5, 0)"
    return Law(density, side * c * math.sqrt(math.pi * reach), change)
