"""Jumps of size e times a formula. They shift each wave's angle by a multiple of e, so the integrals are known."""

import itertools
import math
from collections.abc import Callable

from benchmarks.truth.manufacture import laws
from benchmarks.truth.manufacture.draft import SIZE, Draft, Wave, texts
from benchmarks.truth.manufacture.laws import Law
from hjbvi_core.formulas.expression import ONE, ZERO, Expr, call, name, number

Kind = Callable[[Draft, int], Law]
KINDS: tuple[Kind, ...] = (laws.band, laws.band, laws.exponential, laws.normal, laws.tempered)


def add_jumps(draft: Draft, kind: Kind) -> None:
    sides = draft.pick((1,), (-1,), (1, -1))
    parts = {side: kind(draft, side) for side in sides}
    draft.note(f"{kind.__name__} jumps")
    sizes = _sizes(draft)
    draft.entries["jumps"] = {
        "density": " + ".join(law.density for law in parts.values()),
        "size": texts([size * name("e") for size in sizes]),
    }
    changes = {side: _change(draft, f"change{side % 3}", draft.waves, law, sizes) for side, law in parts.items()}
    along = sum((size * draft.slope(n) for n, size in enumerate(sizes)), ZERO)
    draft.jump_term = SIZE * sum(changes.values(), ZERO) - along * sum(law.mean for law in parts.values())
    if kind is not laws.tempered and draft.maybe("nonlinear in k", 0.6):
        if len(draft.waves) <= 2 and draft.maybe("transform", 0.6):
            changes = _transformed(draft, parts, sizes, changes)
        _add_k(draft, changes, sided=kind is not laws.normal)
    elif draft.maybe("controlled jumps", 0.3):
        _add_switch(draft, sizes)


def _sizes(draft: Draft) -> list[Expr]:
    """At most 1, and so small near an end that a bounded jump crosses only where the solution is prescribed."""
    sizes = []
    for axis in draft.axes:
        size = number(draft.uniform(0.4, 0.7) * draft.pick(-1, 1))
        if draft.maybe("jump size in t", 0.25):
            size *= draft.ripple(draft.time, 0.4, 6)
        elif draft.maybe("jump size in the states", 0.3):
            size *= draft.ripple(draft.pick(*draft.axes).x, 0.4, 2)
        sizes.append(size * axis.taper("initial", "neumann", "linear", "equation"))
    return sizes


def _change(draft: Draft, word: str, waves: list[Wave], law: Law, sizes: list[Expr]) -> Expr:
    """The integral of the change in the sum of the waves."""
    terms = (wave.height * law.change(wave.angle(draft.axes), wave.along(sizes)) for wave in waves)
    return sum((draft.define(f"{word}_{n}", term) for n, term in enumerate(terms)), ZERO)


def _squared(waves: list[Wave]) -> list[Wave]:
    """The square of their sum, but for a constant."""
    products = []
    for a, b in itertools.combinations_with_replacement(waves, 2):
        height = a.height * b.height * (0.5 if a is b else 1)
        for sign in (1,) if a is b else (1, -1):
            numbers = tuple(k + sign * m for k, m in zip(a.numbers, b.numbers, strict=True))
            products.append(Wave(height, numbers, a.phase + sign * (b.phase - math.pi / 2)))
    return products


def _transformed(draft: Draft, parts: dict[int, Law], sizes: list[Expr], changes: dict[int, Expr]) -> dict[int, Expr]:
    """The transform d + c d^2/A, which rises for every d that occurs. d^2 is the change in v^2, less 2 v d."""
    c = draft.uniform(-0.15, 0.15)
    draft.entries["jumps"]["transform"] = f"d + {c}*d^2/A"
    v = sum((wave.height * call("sin", wave.angle(draft.axes)) for wave in draft.waves), ZERO)
    squares = _squared(draft.waves)
    return {
        side: changes[side] * (ONE - v * (2 * c)) + _change(draft, f"square{side % 3}", squares, law, sizes) * c
        for side, law in parts.items()
    }


def _add_k(draft: Draft, changes: dict[int, Expr], sided: bool) -> None:
    """If each law keeps to its side of 0, the weight may differ between the sides."""
    factor, weights = ONE, {1: 1.0, -1: 1.0}
    if draft.maybe("weight", 0.6):
        factor = draft.ripple(draft.pick(draft.time, *(axis.x for axis in draft.axes)), 0.5, 3)
        if sided:
            weights = {side: draft.uniform(0.2, 1) for side in weights}
        by_side = call("where", call(">", name("e"), 0), weights[1], weights[-1]) if sided else ONE
        draft.entries["jumps"]["weight"] = texts(factor * by_side)
    draft.k = SIZE * factor * sum((change * weights[side] for side, change in changes.items()), ZERO)
    k = name("k") / SIZE
    draft.driver += SIZE * draft.pick(call("tanh", k), call("pos", k), -call("neg", k)) * draft.uniform(0.2, 0.8)


def _add_switch(draft: Draft, sizes: list[Expr]) -> None:
    """A control that turns the jumps off where they do harm."""
    gain = draft.define("jump_gain", draft.jump_term)
    draft.entries["jumps"]["size"] = texts([name("j") * size * name("e") for size in sizes])
    draft.controls["j"] = {"values": [0, 1]}
    draft.best["j"], draft.margins["j"] = call(">", gain, 0), gain
    draft.jump_term = call("pos", gain)
