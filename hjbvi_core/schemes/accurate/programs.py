"""The discrete Hamiltonian of a model as formulas in the node table, compiled once for each model.

With a = variance / 2 and b = drift, both including the jumps' share, and central differences P and M:

    H = f + GAIN + sum over states of (b P + a M + upwind (M - OLD_M)) + covariance * CROSS

`upwind` is the least extra diffusion that keeps the weights of both neighbours non-negative.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.formulas.derivative import derivative, is_affine
from hjbvi_core.formulas.evaluate import forgiving
from hjbvi_core.formulas.expression import ZERO, Expr, call, name, number
from hjbvi_core.formulas.hoisting import cost, fixed_parts, with_names
from hjbvi_core.formulas.native import Program, compile_formulas
from hjbvi_core.model.derived import ENDS, SLOPES, exterior_value, in_slopes
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.ends import End, is_pushed_in
from hjbvi_core.schemes.accurate import layout as rows


@dataclass(frozen=True)
class Compiled:
    programs: tuple[Program | None, ...]
    addresses: Integers
    costs: Floats
    is_static: bool
    jumps_move: bool


@lru_cache(maxsize=128)
def compile_model(model: Model, loose: frozenset[End], tolled: frozenset[End]) -> Compiled:
    """At the `loose` ends, the prescribed value holds only under controls with which the state leaves.

    At the `tolled` ones, moving out by the range's width costs the size of u.
    """
    constants, names = ("t", "#smoothing", *ENDS, "#scale", *model.parameters), _row_names(model)
    terms, admissible = _Terms(model, names, loose, tolled), model.equation.admissible
    formulas = {rows.BOUNDS: _bounds(model, loose), rows.LINEARISED: terms.linearised()}
    varies = any("t" in formula.names for formula in formulas[rows.LINEARISED])
    if model.controls:
        value = terms.hamiltonian()
        formulas[rows.HAMILTONIAN] = (call("where", forgiving(admissible), value, math.nan) if admissible else value,)
    if admissible and any(not control.discrete for control in model.controls.values()):
        formulas[rows.SLACK] = (_slack(admissible), *(derivative(_slack(admissible), c) for c in model.controls))
    if model.jumps:
        formulas[rows.SIZES] = (*(*model.jumps.size, ZERO)[:2], exterior_value(model, name("t")))
    if (integrand := model.jump_integrand(name("#d")) * name("#weight")) is not ZERO:
        formulas[rows.INTEGRAND] = (integrand, derivative(integrand, "#d"))
    is_static = is_affine(terms.driver, ("u", *SLOPES)) and not (varies or model.controls or model.jumps or loose)
    if not is_static:
        _hoist(formulas, model, names)
    programs: list[Program | None] = [None] * (rows.FIXED_PARTS + 1)
    for slot, outputs in formulas.items():
        by_row = ("e", "#weight") if slot in (rows.SIZES, rows.INTEGRAND) else ()
        programs[slot] = compile_formulas(outputs, constants, by_row, names, ("#d",) * (slot == rows.INTEGRAND))
    return Compiled(
        programs=tuple(programs),
        addresses=np.array([program.address if program else 0 for program in programs], np.int64),
        costs=np.array([cost(formulas.get(slot, ()), {*constants, "e"}) for slot in range(len(programs))], float),
        is_static=is_static,
        jumps_move=any("t" in formula.names for formula in formulas.get(rows.SIZES, ())),
    )


def _hoist(formulas: dict[int, tuple[Expr, ...]], model: Model, names: tuple[str, ...]) -> None:
    """Give the parts that no iteration changes a program of their own, which runs once a step."""
    slots = [slot for slot in (rows.LINEARISED, rows.HAMILTONIAN) if slot in formulas]
    every = (formula for slot in slots for formula in formulas[slot])
    if fixed := fixed_parts(every, {"t", *model.parameters}, set(model.states), rows.CONTROL - rows.FIXED):
        formulas[rows.FIXED_PARTS], in_rows = fixed, dict(zip(fixed, names[rows.FIXED :], strict=False))
        formulas.update({slot: tuple(with_names(formula, in_rows) for formula in formulas[slot]) for slot in slots})


def _row_names(model: Model) -> tuple[str, ...]:
    names = [f"#row{n}" for n in range(rows.CONTROL)]
    names[rows.X : rows.X + len(model.states)] = model.states
    names[rows.U], names[rows.P : rows.P + 2] = "u", SLOPES
    if model.jumps:
        names[rows.K] = "k"
    return (*names, *model.controls)


def _bounds(model: Model, loose: frozenset[End]) -> tuple[Expr, ...]:
    """The rows of `bounds`. Whoever would lose by leaving stops just before, so an end's value is clipped."""
    equation, held, outside = model.equation, number(math.nan), ZERO
    lower, upper = equation.obstacle or number(-math.inf), equation.upper_obstacle or number(math.inf)
    for n, state in reversed(list(enumerate(model.states.values()))):
        for side, end in enumerate(state.boundary):
            if end.value is not None:  # an undefined value must not pass for a free node
                value = call("where", call("==", end.value, end.value), end.value, math.inf)
                is_there = call("==", name(state.name), name(ENDS[2 * n + side]))
                outside = call("where", is_there, value, outside)
                held = held if (n, side) in loose else call("where", is_there, value, held)
    held, on_exit = (call("min", call("max", value, lower), upper) for value in (held, outside))
    return lower, upper, held, equation.initial, on_exit, outside


def _slack(condition: Expr) -> Expr:
    """A formula that is positive inside the admissible set, and passes through zero at its edge."""
    op, args = condition.op, condition.args
    if op in ("and", "or"):
        return call("min" if op == "and" else "max", *map(_slack, args))
    if op == "not":
        return -_slack(args[0])
    if op in ("<", "<=", ">", ">="):
        return args[1] - args[0] if op[0] == "<" else args[0] - args[1]
    return -call("abs", args[0] - args[1]) if op == "==" else call("where", condition, 1, -1)


def _finite(slope: Expr) -> Expr:
    """Zero in place of a vertical tangent, which Newton could not step off."""
    return slope if slope.op == "number" else call("where", call("<", call("abs", slope), math.inf), slope, 0)


class _Terms:
    def __init__(self, model: Model, names: tuple[str, ...], loose: frozenset[End], tolled: frozenset[End]) -> None:
        self.model, self.names, self.states = model, names, range(len(model.states))
        equation = model.equation
        self.driver = in_slopes(equation.driver, equation)
        self.drift = [equation.drift[n] - self.jumps(rows.MEAN + n) for n in self.states]
        self.half_variance = [
            (equation.variance(n) + self.jumps(rows.SPREAD + n)) * self.row(rows.INSIDE + n) * 0.5 for n in self.states
        ]
        self.covariance = equation.variance(0, 1) + self.jumps(rows.SPREAD + 2) if len(self.states) > 1 else ZERO
        self.leaves = ZERO
        for n, side in sorted(loose | tolled):
            is_there = call("==", self.row(rows.X + n), name(ENDS[2 * n + side]))
            width = name(ENDS[2 * n + 1]) - name(ENDS[2 * n])
            if (n, side) in loose:
                self.leaves += is_there * call("not", is_pushed_in(model, (n, side), self.drift[n], width))
            else:
                outflow = call("pos" if side else "neg", self.drift[n]) + equation.variance(n) / width
                self.driver -= is_there * outflow * name("#scale") / width

    def unless_leaving(self, formula: Expr, otherwise: Expr = ZERO) -> Expr:
        return formula if self.leaves is ZERO else call("where", self.leaves, otherwise, formula)

    def diagonals(self) -> tuple[Expr, Expr]:
        """The covariance's part on the rising diagonal, and minus its part on the falling one. An edge uses both."""
        if self.covariance is ZERO:
            return ZERO, ZERO
        rising, falling = (
            call("where", self.row(rows.EDGE), c, call("pos", c)) for c in (self.covariance, -self.covariance)
        )
        return rising, falling

    def row(self, index: int) -> Expr:
        return name(self.names[index])

    def jumps(self, index: int) -> Expr:
        return self.row(index) if self.model.jumps else ZERO

    def slope(self, variable: str) -> Expr:
        return _finite(derivative(self.driver, variable)) if variable != "k" or self.model.jumps else ZERO

    def upwind(self, n: int) -> Expr:
        """The driver's slope in Du acts as a drift. Taken at the old u, it keeps H continuous in the iterate.

        Frequent jumps damp wiggles themselves, so their compensator needs no upwinding.
        """
        old = {"u": self.row(rows.OLD_U), **{p: self.row(rows.OLD_P + m) for m, p in enumerate(SLOPES)}}
        b = self.drift[n] + self.jumps(rows.DAMPED_MEAN + n) + self.slope(SLOPES[n]).substitute(old)
        needed = call("max", -b * self.row(rows.HALF + 2 * n), b * self.row(rows.HALF + 2 * n + 1))
        return call("pos", needed - self.half_variance[n])

    def hamiltonian(self) -> Expr:
        total = self.driver + self.jumps(rows.GAIN)
        for n in self.states:
            m = self.row(rows.M + n)
            total += self.drift[n] * self.row(rows.P + n) + self.half_variance[n] * m
            total += self.upwind(n) * (m - self.row(rows.OLD_M + n))
        if self.covariance is not ZERO:
            rising, falling = self.diagonals()
            total += rising * self.row(rows.CROSS) - falling * self.row(rows.CROSS + 1)
        return self.unless_leaving(total, self.row(rows.EXIT))

    def linearised(self) -> tuple[Expr, ...]:
        """The rows SLOPE, SOURCE, UPWIND and RATES.

        Where a jump lands is left to the iteration, which is slow to pass on smooth errors if jumps are frequent.
        So every other iteration (`smoothing`) takes the frequent ones as a diffusion, which is slow on rough errors.
        """
        smoothing, in_k = name("#smoothing"), self.slope("k")
        slope = self.slope("u") + in_k * self.jumps(rows.K_U) - self.jumps(rows.RATE)
        slope += smoothing * self.jumps(rows.NEAR_RATE)
        source, rates = self.driver + self.jumps(rows.GAIN) - slope * name("u"), []
        for n in self.states:
            b = self.slope(SLOPES[n]) + in_k * self.jumps(rows.K_P + n) + smoothing * self.jumps(rows.NEAR_MEAN + n)
            a = smoothing * self.jumps(rows.NEAR_SPREAD + n) * 0.5
            source -= b * self.row(rows.P + n) + a * self.row(rows.M + n)
            b, a = b + self.drift[n], a + self.half_variance[n] + self.upwind(n)
            rates += [a * self.row(rows.SECOND + 2 * n + s) + b * self.row(rows.FIRST + 2 * n + s) for s in (0, 1)]
        upwind = [*map(self.upwind, self.states), ZERO][:2]
        rest = (*upwind, *(rates if len(self.states) == 1 else self._with_corners(rates)))
        return (
            self.unless_leaving(slope),
            self.unless_leaving(source, self.row(rows.EXIT)),
            *map(self.unless_leaving, rest),
        )

    def _with_corners(self, rates: list[Expr]) -> list[Expr]:
        """The seven-point mixed difference that leans along the correlation, in the order of `neighbours`."""
        rising, falling = self.diagonals()
        sides = (rising, rising, falling, falling)
        ne, sw, se, nw = (side * self.row(rows.CORNER + n) for n, side in enumerate(sides))
        west, east, south, north = rates
        return [west - sw - nw, east - ne - se, south - sw - se, north - ne - nw, sw, ne, nw, se]
