"""The chain under one policy: its rates, and what is done at once."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.errors import SolveError
from hjbvi_core.formulas.expression import ZERO, name
from hjbvi_core.model.spec import Event
from hjbvi_core.numerics.ends import End, ends_of, is_pushed_in
from hjbvi_core.numerics.events.programs import forgiven
from hjbvi_core.numerics.quadrature import Rule
from hjbvi_core.solution.distribution.grid import ESCAPED, SINKS, Links, is_cut, joined
from hjbvi_core.solution.distribution.motion import local_rates
from hjbvi_core.solution.distribution.policy import Policy

SQUARINGS = 14  # so that a chain of free events is followed for 2^14 links
NEGLIGIBLE = 1e-15  # of a chance


class Chain:
    """Matrices are [from, to], over the nodes and the sinks. `marks` has a rule for each event with a density."""

    def __init__(self, policy: Policy, large: Rule, small: Rule, marks: dict[str, Rule]) -> None:
        self.policy, self.large, self.small, self.marks = policy, large, small, marks
        self.grid, self.problem, self.model = policy.grid, policy.problem, policy.model
        self.nodes = np.arange(self.grid.size)

    @cached_property
    def near(self) -> Any:
        """The rates of the drift and the diffusion, small jumps included."""
        return self._settled(local_rates(self.grid, *self._coefficients))

    @cached_property
    def far(self) -> Any:
        """Those of the large jumps and of the events that come at a rate."""
        return self._settled(self._far_links)

    @cached_property
    def at_once(self) -> Any:
        """Where each node leads with no time passing: by stopping, by free events, or by being an end."""
        grid, (numbers, moves) = self.grid, self._free_events()
        has_ended = self.policy.stops | (self._absorbs & (numbers < 0))
        has_escaped = self._escapes & ~has_ended & (numbers < 0)
        stays = np.flatnonzero(np.r_[~has_ended & ~has_escaped & (numbers < 0), [True] * SINKS])
        goes_on = ~has_ended[moves.sources]
        links = [grid.to_sink(self.nodes[has_ended]), grid.to_sink(self.nodes[has_escaped], sink=ESCAPED)]
        links += [
            Links(moves.sources[goes_on], moves.targets[goes_on], moves.weights[goes_on]),
            Links(stays, stays, np.ones(len(stays))),
        ]
        matrix = self._matrix(joined(links))
        for _ in range(SQUARINGS if goes_on.any() else 0):
            before, matrix = matrix, matrix @ matrix
            matrix.data[matrix.data < NEGLIGIBLE] = 0
            matrix.eliminate_zeros()
            if abs(matrix - before).max() <= NEGLIGIBLE:
                break
        return sparse.diags_array(1 / matrix.sum(axis=1)) @ matrix

    def after(self, event: Event, masses: Floats) -> Floats:
        """The masses once a dated event has happened."""
        links = self._outcomes(event, self.nodes, np.ones(self.grid.size))
        matrix = self._matrix(links)
        return masses @ matrix + masses * np.maximum(1 - matrix.sum(axis=1), 0)

    @cached_property
    def _coefficients(self) -> tuple[Floats, Floats]:
        """The drift between large jumps, and the covariance."""
        policy, equation, shape = self.policy, self.model.equation, (len(self.grid.axes), self.grid.size)
        drift = np.reshape([policy.at_nodes(entry) for entry in equation.drift], shape)
        columns = [[policy.at_nodes(entry) for entry in row] for row in equation.diffusion]
        factor = np.reshape(columns, (shape[0], len(equation.z_names), shape[1]))
        if self.model.jumps:
            drift -= self.large.weights @ self._sizes(self.large)
            factor = np.hstack((factor, np.sqrt(self.small.weights)[:, None] * self._sizes(self.small)))
        return drift, np.einsum("apk,bpk->abk", factor, factor)

    def _sizes(self, rule: Rule) -> Floats:
        """[state, mark, node]"""
        assert self.model.jumps is not None
        known, zeros = {**self.policy.known, "e": rule.marks[:, None]}, np.zeros((len(rule), self.grid.size))
        return np.array([self.problem.evaluate(size, known) + zeros for size in self.model.jumps.size])

    @cached_property
    def _far_links(self) -> Links:
        found, count = [], len(self.large)
        if count:
            places = {word: np.tile(values, count) for word, values in self.grid.places.items()}
            for word, sizes in zip(self.model.states, self._sizes(self.large), strict=True):
                places[word] += sizes.ravel()
            found.append(
                self.grid.landings(np.tile(self.nodes, count), self.large.weights.repeat(self.grid.size), places)
            )
        for event in self.model.rate_events:
            rates = np.nan_to_num(self.policy.at_nodes(event.rate or ZERO))
            found.append(self._outcomes(event, self.nodes[rates > 0], rates[rates > 0]))
        return joined(found)

    def _free_events(self) -> tuple[Integers, Links]:
        """The number of the one that is taken at each node, or -1, and where they lead."""
        if not self.model.free_events:
            return np.full(self.grid.size, -1), joined([])
        numbers, found = self.policy.decisions.free_event_at(self.policy.points), []
        for event in self.model.free_events:
            nodes = self.nodes[numbers == self.problem.number_of(event)]
            found.append(self._outcomes(event, nodes, np.ones(len(nodes))))
        links = joined(found)
        return np.where(np.bincount(links.sources, minlength=self.grid.size) > 0, numbers, -1), links

    def _outcomes(self, event: Event, nodes: Integers, weights: Floats) -> Links:
        """From those of the nodes at which the event is offered, and not declined."""
        marks = None
        if rule := self.marks.get(event.name):
            marks = rule.marks.repeat(len(nodes))
            nodes, weights = np.tile(nodes, len(rule)), np.outer(rule.weights, weights).ravel()
        known = {word: values[nodes] if np.ndim(values) else values for word, values in self.policy.known.items()}
        known |= {} if marks is None else {"e": marks}
        is_taken = np.ones(len(nodes), bool)
        if event.is_decided and len(nodes):
            points = np.ascontiguousarray(self.policy.points[:, nodes])
            is_taken, choices = self.policy.decisions.action(event, points, marks)
            known |= choices
        elif len(nodes):
            is_taken &= self.problem.evaluate(forgiven(self.model, event, event.where), known) != 0
        if event.ends or not is_taken.any():
            return self.grid.to_sink(nodes[is_taken], weights[is_taken])
        moves = {word: forgiven(self.model, event, event.to.get(word, name(word))) for word in self.model.all_states}
        places = {
            word: (self.problem.evaluate(to, known) + np.zeros(len(nodes)))[is_taken] for word, to in moves.items()
        }
        return self.grid.landings(nodes[is_taken], weights[is_taken], places)

    @cached_property
    def _absorbs(self) -> Flags:
        """The nodes at which a prescribed value ends the problem."""
        absorbs = np.zeros(self.grid.size, bool)
        for (n, side), end in ends_of(self.model).items():
            if end.value is not None and not is_cut(end):
                known = {"#drift": self._coefficients[0][n], "#width": np.ptp(self.problem.views[n])}
                stays = is_pushed_in(self.model, (n, side), name("#drift"), name("#width"))
                absorbs |= self.grid.is_at((n, side)) & (self.problem.evaluate(stays, self.policy.known | known) == 0)
        return absorbs

    @cached_property
    def _escapes(self) -> Flags:
        """The nodes of the cuts. In the long run, those from which the state would come back reflect it instead."""
        escapes = np.zeros(self.grid.size, bool)
        for end in (end for end, boundary in ends_of(self.model).items() if is_cut(boundary)):
            escapes |= self.grid.is_at(end) & (self._trend(end) >= 0 if self.model.is_stationary else True)
        return escapes

    def _trend(self, end: End) -> Floats:
        """At a cut, how fast the state moves further out, in the logarithm of its distance (Feller's test)."""
        (n, side), (drift, covariance) = end, self._coefficients
        limit, cut, outward = self.problem.limits[n][side], self.grid.axes[n][-side], 2 * side - 1
        is_pole = np.isfinite(limit) and ends_of(self.model)[end].is_open
        distance = abs(cut - (limit if is_pole else self.grid.axes[n][side - 1])) * (-1 if is_pole else 1)
        trend = outward * drift[n] - covariance[n, n] / (2 * distance) * (1 - 1e-9 * np.sign(distance))
        if len(self.large):
            growth = np.log(np.maximum(1 + outward * self._sizes(self.large)[n] / distance, 1e-3))
            trend += distance * self.large.weights @ growth
        sources, targets, rates = joined([self._far_links] if self.model.rate_events and not len(self.large) else [])
        inwards = np.r_[self.grid.axes[n][self.grid.indices[1 + n]], [cut] * SINKS][targets] - cut
        return trend + outward * np.bincount(sources, rates * inwards, self.grid.size)

    def _matrix(self, links: Links) -> Any:
        size = self.grid.size + SINKS
        return sparse.csr_array((links.weights, (links.sources, links.targets)), (size, size))

    def _settled(self, links: Links) -> Any:
        """With what is done at once on landing, and with no rate from a node to itself."""
        if not np.isfinite(links.weights).all():
            raise SolveError("The drift or the diffusion is undefined between the nodes, so there is no distribution.")
        matrix = (self._matrix(links) @ self.at_once).tocoo()
        is_move = matrix.row != matrix.col
        return self._matrix(Links(matrix.row[is_move], matrix.col[is_move], matrix.data[is_move]))
