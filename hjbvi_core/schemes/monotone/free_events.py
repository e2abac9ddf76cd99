"""Free events by the penalty rho (Mu - u)^+, with their landings in Newton's matrix."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab, splu

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.model.problem import Bounds
from hjbvi_core.numerics.events.aim_kernels import aim, set_gains
from hjbvi_core.numerics.events.engine import policy_for
from hjbvi_core.numerics.events.free_kernels import break_rounds, settle
from hjbvi_core.schemes.monotone.events import EventTerms
from hjbvi_core.schemes.monotone.operator import Operator

ROUNDING = 1e-13  # of u: a smaller gain is none
LINEAR_TOLERANCE, MOST_SWEEPS = 1e-10, 1000


class Offer(NamedTuple):
    """One player's best at each node."""

    event: Integers
    gain: Floats
    is_capped: Flags  # by an obstacle, which then takes the place of Mu


class FreeEvents:
    """Where the players disagree, the min player has the last word, and an obstacle the very last."""

    def __init__(self, terms: EventTerms) -> None:
        self.terms, self.rules = terms, terms.events.rules
        self.policy = policy_for(terms.events, len(terms.field.nodal.u))
        self.nodes = np.arange(len(self.policy.taken))
        self.offers: dict[int, Offer] = {}
        self.active: dict[int, Flags] = {}
        self.t = 0.0

    def improve(self, v: Floats, bounds: Bounds, hold: bool) -> bool:
        """Choose the events at the iterate; with `hold`, the min player's only. Says whether any is taken."""
        self.terms.look_at(self.t, v)
        self._set_gains(hold)
        (up, rise), (down, fall) = self._best(1, hold), self._best(-1, False)
        up, rise = np.where(fall < rise, down, up), np.minimum(rise, fall)
        for sign, event, gain, limit in ((1, up, rise, bounds.upper - v), (-1, down, fall, bounds.lower - v)):
            is_capped = sign * gain > sign * limit
            self.offers[sign] = Offer(event, np.where(is_capped, limit, gain), is_capped)
            if not (hold and sign > 0):
                self.active[sign] = sign * self.offers[sign].gain > ROUNDING * abs(v)
            self.active[sign] &= np.isfinite(self.offers[sign].gain)
        return bool(self.active[1].any() or self.active[-1].any())

    def newton_step(self, operator: Operator, v: Floats, diagonal: Floats, rhs: Floats) -> Floats:
        """Solve (diagonal - dt A) w = rhs + dt rho (Mw - w), the last term where an event is taken."""
        dt, stiffness = operator.dt, operator.dt * operator.plan.mesh.penalty
        rows, columns, rates = operator.entries()
        residual, entries = rhs - diagonal * v + dt * operator.local, [(rows, columns, -dt * rates)]
        diagonal = diagonal + dt * np.bincount(rows, rates, len(v))
        for sign, offer in self.offers.items():
            nodes = self.nodes[self.active[sign]]
            landings = self.policy.landings[nodes, self.rules["first_row"][offer.event[nodes]]]
            weights = stiffness * np.where(offer.is_capped[nodes], 1.0, landings["weight"])
            residual[nodes] += stiffness * offer.gain[nodes]
            diagonal[nodes] += weights
            goes_on = (landings["cell"] >= 0) & ~offer.is_capped[nodes]
            entries += self._links(nodes[goes_on], landings[goes_on], weights[goes_on])
        rows, columns, values = map(np.concatenate, zip(*entries, (self.nodes, self.nodes, diagonal), strict=True))
        matrix = sparse.csc_array((values / diagonal[rows], (rows, columns)), (len(v), len(v)))
        return v + _solve(matrix, residual / diagonal, is_plane=len(operator.plan.axes) > 1)

    def conclude(self, u: Floats, bounds: Bounds) -> float:
        """After a step: note what is taken, and look for a round that pays. Returns how far u is short of Mu."""
        terms, policy = self.terms, self.policy
        self.improve(u, bounds, False)
        policy.taken[:] = 0
        for sign, offer in self.offers.items():
            is_taken = self.active[sign] & ~offer.is_capped
            policy.taken[is_taken] = offer.event[is_taken] + 1
        if break_rounds(terms.events, terms.field, policy._replace(taken=policy.taken.copy()), u):
            self.settled(u, bounds)
        return max(float(abs(offer.gain[self.active[sign]]).max(initial=0)) for sign, offer in self.offers.items())

    def settled(self, u: Floats, bounds: Bounds) -> Floats:
        """After all that is best taken at once."""
        self.terms.look_at(self.t, u)
        settle(self.terms.events, self.terms.field, self.policy, bounds.lower, bounds.upper)
        self.terms.check()
        return self.terms.field.nodal.u.copy()

    def slack(self, u: Floats) -> Floats:
        self.terms.look_at(self.t, u)
        self._set_gains(False)
        nearest = np.minimum(-self._best(1, False)[1], self._best(-1, False)[1])
        return np.clip(nearest, 0, self.terms.events.cursor.scale + abs(u))

    def _set_gains(self, hold: bool) -> None:
        events, field, policy = self.terms.events, self.terms.field, self.policy
        for n in np.flatnonzero(self.rules["is_free"]).tolist():
            rule = self.rules[n]
            if not rule.is_aimed or ((rule.follows_u or rule.follows_t) and not (hold and rule.sign > 0)):
                aim(events, field, n, policy.gains[:0], 0, 1, policy.landings, rule.first_row)
                rule.is_aimed = True
            set_gains(events, field, n, 0, 1, policy.landings, rule.first_row, policy.gains[n])
        self.terms.check()

    def _best(self, sign: int, hold: bool) -> tuple[Integers, Floats]:
        is_own = self.rules["is_free"] & (self.rules["sign"] == sign)
        signed = np.where(is_own[:, None], sign * self.policy.gains, -np.inf)
        event = self.offers[sign].event if hold else signed.argmax(axis=0)
        return event, sign * signed[event, self.nodes]

    def _links(self, nodes: Integers, landings: Any, weights: Floats) -> list[tuple[Any, Any, Floats]]:
        """Minus the weights of the four corners of each landing's cell."""
        found, x, y = [], landings["offset_x"], landings["offset_y"]
        for right, up in ((0, 0), (0, 1), (1, 0), (1, 1)):
            share = (x if right else 1 - x) * (y if up else 1 - y)
            targets = landings["cell"] + right * len(self.terms.field.y) + up
            found.append((nodes[share != 0], targets[share != 0], -(weights * share)[share != 0]))
        return found


def _solve(matrix: Any, rhs: Floats, is_plane: bool) -> Floats:
    """With two states a factorisation fills in badly, so it is the last resort."""
    if not np.isfinite(rhs).all() or not rhs.any():
        return rhs
    if is_plane:
        scale = abs(rhs).max()
        solution, failed = bicgstab(matrix, rhs / scale, rtol=LINEAR_TOLERANCE, maxiter=MOST_SWEEPS)
        if not failed:
            return scale * solution
    return splu(matrix).solve(rhs)
