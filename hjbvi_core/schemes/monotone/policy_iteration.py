"""One implicit time step, by semismooth Newton (the paper's Algorithm 1)."""

from collections.abc import Iterator

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import SolveError
from hjbvi_core.formulas.derivative import derivative
from hjbvi_core.formulas.evaluate import forgiving
from hjbvi_core.formulas.expression import ONE
from hjbvi_core.formulas.native import compile_formulas
from hjbvi_core.model.problem import Bounds, describe
from hjbvi_core.numerics.steadiness import infinite
from hjbvi_core.schemes.monotone import policy_kernels as kernels
from hjbvi_core.schemes.monotone.free_events import FreeEvents
from hjbvi_core.schemes.monotone.layout import Driver
from hjbvi_core.schemes.monotone.operator import Operator

MAX_ITERATIONS = 200  # a free boundary may move only one cell in each
PLAIN_ITERATIONS = 10  # after these, suspect a cycle
HALVINGS = 12  # of the way back to where the driver was defined, before going all of it
FLOOR = 1e-3  # a u that dies out is measured against this share of the size it once had
SHORTEST_CHORD = 1e-9  # of u: over less, its slope is rounding


class PolicyIteration:
    """Solves w - u = dt (sup inf [A w + explicit + f(w)] + rho (lower - w)^+ - rho (w - upper)^+) for w.

    Improving both players' moves at once can cycle. So in a game, and whenever the plain iteration drags on, the
    max player's moves are held until the min player's reply has converged.
    """

    def __init__(self, operator: Operator, free: FreeEvents | None = None) -> None:
        plan, nodes = operator.plan, len(operator.choice)
        self.operator, self.free, model = operator, free, plan.problem.model
        has_opponent = any(event.player == "min" for event in model.free_events)
        self.is_game = plan.controls.is_game or model.equation.upper_obstacle is not None or has_opponent
        formulas = (operator.driver, derivative(operator.driver, "u"))
        self.program = compile_formulas(formulas, operator.constant_names, by_column=operator.names)
        self.driver = Driver.zeros(nodes)
        self.in_u = self.driver.in_u
        self.diagonal, self.rhs = np.zeros((2, nodes))
        self.active = np.zeros(nodes, np.int8)
        self.defined_at: Floats | None = None
        self.residual = 0.0
        self.floor = 0.0
        self.converged = True

    def iterates(self, u: Floats, bounds: Bounds) -> Iterator[Floats]:
        """Yield the result of each policy evaluation; the last is the solution, unless `converged` is then false."""
        operator, dt, penalty = self.operator, self.operator.dt, self.operator.plan.mesh.penalty
        self.defined_at = u if self.defined_at is None else self.defined_at
        self.floor = max(self.floor, FLOOR * kernels.mean_size(u))
        v, hold, earlier = operator.first_iterate(u), False, None
        for count in range(MAX_ITERATIONS):
            proposed, v = v, self._improve(v, bounds.prescribed, hold, patient=count < MAX_ITERATIONS - 1)
            if count >= PLAIN_ITERATIONS:
                earlier = self._steepen(v, earlier)
            linearised = (
                operator.explicit,
                operator.local,
                self.driver,
                *bounds,
                dt,
                penalty,
                hold,
                self.active,
                self.floor,
            )
            self.residual = kernels.newton_system(u, v, *linearised, self.diagonal, self.rhs)
            free = self.free if self.free and self.free.improve(v, bounds, hold) else None
            settled = count > 0 and self.residual <= operator.tolerance and not free
            if settled and v is not proposed:
                yield v
            elif not settled:
                system, before = (self.diagonal, self.rhs), v
                v = free.newton_step(operator, v, *system) if free else operator.evaluate(*system)
                change = kernels.relative_change(before, v, self.in_u, dt, self.floor)
                if change == np.inf:
                    is_stationary = operator.plan.problem.model.is_stationary
                    raise (
                        infinite("it overflows")
                        if is_stationary
                        else SolveError(f"The solution overflowed{operator.when}.")
                    )
                yield v
                settled = change <= operator.tolerance
            self.converged = settled and not hold
            if self.converged:
                return
            hold = not settled and (self.is_game or count >= PLAIN_ITERATIONS)

    def _improve(self, v: Floats, prescribed: Floats, hold: bool, patient: bool) -> Floats:
        """Improve the policy and linearise the driver, drawing v back wherever it has left the driver's domain."""
        operator = self.operator
        assert self.defined_at is not None
        for share in (0.5,) * HALVINGS + (0.0, 0.0) if patient else (0.0,):
            operator.iterate[:] = v
            operator.improve(hold)
            if not kernels.linearise(
                self.program.address, operator.constants, operator.arguments.array, prescribed, self.driver
            ):
                self.defined_at = v
                return v
            undefined = ~np.isfinite(self.driver.value) & np.isnan(prescribed)
            v = np.where(undefined, self.defined_at + share * (v - self.defined_at), v)
        node = operator.arguments.array[:, np.argmax(undefined)]
        place = {name: value for name, value in zip(operator.names, node, strict=True) if not name.startswith("#")}
        raise _undefined(operator, place)

    def _steepen(self, v: Floats, earlier: tuple[Floats, ...] | None) -> tuple[Floats, ...]:
        """Take the chord to the last iterate where it is steeper than the tangent, as Newton overshoots there."""
        f, choice = self.driver.value.copy(), self.operator.choice.astype(float)
        if earlier is not None:
            v_before, f_before, choice_before = earlier
            with np.errstate(all="ignore"):
                chord = (f - f_before) / (v - v_before)
                is_long = abs(v - v_before) > SHORTEST_CHORD * abs(v)
                usable = (choice == choice_before) & is_long & (chord < self.in_u)
            self.in_u[usable] = chord[usable]
        return v, f, choice


def _undefined(operator: Operator, place: dict[str, float]) -> SolveError:
    problem, controls = operator.plan.problem, operator.plan.controls
    model, t = problem.model, operator.constants[0]
    when = {} if model.is_stationary else {"t": float(f"{t:.4g}")}
    known = {"t": t, **place, **dict(zip(controls.names, controls.values.T, strict=True))}
    if not np.any(problem.evaluate(forgiving(model.equation.admissible or ONE), known)):
        states = describe(when | {name: place[name] for name in model.all_states})
        remedy = "Widen the controls" if model.origin else "Relax `admissible` there"
        return SolveError(f"No control on the grid is admissible at {states}. {remedy}, or refine the control step.")
    return SolveError(
        f"The driver is undefined at {describe(when | place)}. Choose parameters and a range that keep u inside the "
        "driver's domain" + ", and an `initial` inside it as the first guess" * model.is_stationary + "."
    )
