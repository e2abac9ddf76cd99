"""The Hamiltonian as formulas, while the terms add to it."""

from hjbvi_core.formulas.expression import ZERO, Expr, call
from hjbvi_core.model.spec import SLOPES, Model
from hjbvi_core.schemes.accurate.layout import Table


def moving_states(model: Model) -> int:
    """How many need differences. A second state that only dates can move leaves the lines along the first apart."""
    equation, count = model.equation, len(model.states)
    if count < 2 or model.jumps or model.is_linked or model.is_periodic or SLOPES[1] in equation.driver.names:
        return count
    return 1 if equation.drift[1] is ZERO and equation.variance(1) is ZERO else 2


class Total:
    """H = value + drift . Du + (variance . the pure second derivatives) / 2 + covariance u_xy.

    Lists have an entry for each moving state. `row` has the names under which formulas read the table.
    """

    def __init__(self, model: Model, row: Table) -> None:
        self.model, self.row, self.states = model, row, range(moving_states(model))
        self.value: Expr = ZERO
        self.drift = self._zeros()
        self.variance = self._zeros()
        self.covariance: Expr = ZERO

        # The slopes that Newton's method takes for `value`. They change its speed, and not its limit.
        self.in_u: Expr = ZERO
        self.in_du = self._zeros()
        self.in_d2u = self._zeros()

        # Upwinding is for drift + damped_drift + hidden_drift.
        self.damped_drift = self._zeros()  # cancels the part of the drift that needs none
        self.hidden_drift = self._zeros()  # the part of `value` that acts as a drift

        # What the slope at an end adds to the differences there.
        self.imposed_du = self._zeros()
        self.imposed_d2u = self._zeros()

        self.leaves: Expr = ZERO  # where this holds, H is row.leaving and nothing else

    def unless_leaving(self, formula: Expr, otherwise: Expr = ZERO) -> Expr:
        return formula if self.leaves is ZERO else call("where", self.leaves, otherwise, formula)

    def is_separable(self) -> bool:
        """Whether both players have controls, not all discrete, and H is a part for the one plus a part for the other.

        Neither may limit what the other can choose. Upwinding and the ends may still couple them at some nodes.
        """
        controls, admissible = self.model.controls.values(), self.model.equation.admissible or ZERO
        sides = [{each.name for each in controls if each.player == player} for player in ("max", "min")]
        if not all(sides) or all(each.discrete for each in controls):
            return False

        def shared(formula: Expr) -> list[Expr]:
            return [part for part in formula.parts if not any(map(part.names.isdisjoint, sides))]

        def keeps_apart(part: Expr) -> bool:
            factors = {"*": part.args, "/": part.args[1:]}.get(part.op, ())
            return part.op in ("+", "-", "negate") or any(f.names.isdisjoint(self.model.controls) for f in factors)

        terms = (self.value, *self.drift, *self.variance, self.covariance)
        is_sum = all(keeps_apart(part) for term in terms for part in shared(term))
        return is_sum and all(part.op == "and" for part in shared(admissible))

    def _zeros(self) -> list[Expr]:
        return [ZERO for _ in self.states]
