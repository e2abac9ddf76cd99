"""A problem's events, made ready for the kernels."""

from functools import cached_property

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import SolveError
from hjbvi_core.formulas.lookup import pack
from hjbvi_core.model.data_reader import MAX_VALUES
from hjbvi_core.model.problem import Problem, describe, pick_hint
from hjbvi_core.model.spec import Event
from hjbvi_core.numerics.events import layout
from hjbvi_core.numerics.events.layout import Cursor, Events, Field, Landing, Line, Nodal, Panels, Policy
from hjbvi_core.numerics.events.marks import PARTS, Marks
from hjbvi_core.numerics.events.programs import compile_events, search_order
from hjbvi_core.numerics.events.singular import is_singular
from hjbvi_core.numerics.level import as_plane
from hjbvi_core.numerics.quadrature_kernels import GAUSS_POINTS

SCRATCH = 2048  # landings that are aimed at once, if none are kept
FEWEST_PARTS = 4  # of a choice's range

NO_EVENTS = Events(
    rules=np.zeros(0, layout.Rule.dtype),
    menus=np.zeros((0, 0), layout.Menu.dtype),
    lines=np.zeros(0, Line.dtype),
    cursor=Cursor.zeros(),
    constants=np.zeros(1),
    site=np.zeros(0),
    result=np.zeros(0),
    notes=np.zeros((0, 0)),
    scans=np.zeros((0, 0, 0)),
    trail=np.zeros((0, 0)),
    values=np.zeros((0, 0)),
    counts=np.zeros(0, np.int64),
    layers=np.zeros((1, 0)),
    is_linear=np.zeros((2, 2), bool),
    panels=Panels.zeros(0),
    quantiles=np.zeros((0, 2, PARTS + 1)),
    scratch=np.zeros((0, 0), Landing.dtype),
    guilty=np.zeros(0, bool),
)


def field_on(axes: tuple[Floats, ...], nodes: int) -> Field:
    return Field(*as_plane(axes), Nodal.zeros(nodes))


def kept_rows(events: Events) -> int:
    """The landings at a node of the events without dates."""
    last = events.rules[-1] if len(events.rules) else None
    return 0 if last is None else int(last["first_row"] + last["rows"] * (last["is_free"] or last["has_rate"]))


def policy_for(events: Events, nodes: int) -> Policy:
    rows = kept_rows(events)
    nodes *= rows > 0
    return Policy(
        landings=np.zeros((nodes, rows), Landing.dtype),
        gains=np.zeros((len(events.rules), nodes)),
        taken=np.zeros(nodes, np.int8),
        visits=np.zeros(nodes, np.int64),
        base=np.zeros(nodes),
    )


class Engine:
    """Holds what all grids share. The caller itself sees to the rewards of the `unpaid` events."""

    def __init__(self, problem: Problem, unpaid: frozenset[str] = frozenset()) -> None:
        self.problem, self.compiled = problem, compile_events(problem.model, unpaid)
        self.marks = {name: Marks(problem, event) for name, event in problem.model.events.items() if event.density}
        self.singular = {event.name for event in problem.model.free_events if is_singular(problem, event)}
        self._by_fineness: dict[float, Events] = {}

    def on(
        self, axes: tuple[Floats, ...], fineness: float, scale: float, precision: float, is_cubic: bool = True
    ) -> Events:
        """For one grid. Scans and panels refine with the `fineness`, which is 16 for the usual first one."""
        events, (x, y) = self.at_fineness(fineness), as_plane(axes)
        cursor, constants, choices = Cursor.zeros(), events.constants.copy(), len(events.lines)
        evenly = cursor.evenly = max(round(3 * fineness**0.5), FEWEST_PARTS)
        cursor.stride, cursor.payoff = max(round(2 * fineness**0.5), 1), self.compiled.payoff
        cursor.scale, cursor.precision, cursor.is_cubic = scale, precision, is_cubic
        constants[1:5] = x[0], x[-1], y[0], y[-1]
        places = layout.FINER * (len(x) + len(y)) + layout.SPARE_PLACES + evenly + self.compiled.longest_menu + 6
        span = max(round(min(fineness, 4 * fineness**0.5)), 1) if is_cubic else 1
        return events._replace(
            rules=_copy(events.rules),
            lines=np.zeros(choices, Line.dtype),
            cursor=cursor,
            constants=constants,
            site=np.zeros(layout.SITE_SIZE),
            result=np.zeros(layout.RESULT_SIZE),
            notes=np.zeros((2, layout.SITE_SIZE)),
            scans=np.empty((choices, 3, max(MAX_VALUES + 1, places))),
            trail=np.empty((layout.TRAIL_ROWS, span + 1)),
            scratch=np.empty_like(events.scratch),
            guilty=np.zeros(len(events.rules), bool),
        )

    def at_fineness(self, fineness: float) -> Events:
        """What `on` copies its arrays from. Only the marks' panels depend on the fineness."""
        key = fineness * bool(self.marks)
        if key not in self._by_fineness:
            rules, first, most = _copy(self.compiled.rules), 0, 1
            panels, quantiles = self._panels(rules, 2 + 0.6 * fineness)
            for rule, event in zip(rules, self.problem.model.events.values(), strict=True):
                rows = int(GAUSS_POINTS * (rule.panels + layout.MOST_SPLITS * rule.splits)) if event.density else 1
                rule.rows, rule.first_row, rule.is_singular = rows, first, event.name in self.singular
                rule.is_guessed &= not rule.is_singular  # its moves tie, so neighbours' choices have nothing in common
                first, most = first + rows * (event.dates is None), max(most, rows)
            scratch = np.empty((max(SCRATCH // most, 1), most), Landing.dtype)
            self._by_fineness[key] = self._shared._replace(
                rules=rules, panels=panels, quantiles=quantiles, scratch=scratch
            )
        return self._by_fineness[key]

    @cached_property
    def _shared(self) -> Events:
        layers, is_linear = self.problem.layers, np.zeros((2, 2), bool)
        for n, state in enumerate(self.problem.model.states.values()):
            is_linear[n] = [end.kind == "linear" and not self.problem.model.is_stationary for end in state.boundary]
        counts = np.array([*map(len, layers.values.values())], np.int64)
        values, columns = np.zeros((len(counts), counts.max(initial=0))), np.zeros((layers.count, len(counts)))
        for n, (name, each) in enumerate(layers.values.items()):
            values[n, : len(each)], columns[:, n] = each, layers.columns[name]
        return NO_EVENTS._replace(
            menus=self.compiled.menus,
            lines=np.zeros(max(len(event.choices) for event in self.problem.model.events.values()), Line.dtype),
            constants=pack([0.0] * 5 + [*self.problem.constants.values()]),
            values=values,
            counts=counts,
            layers=columns,
            is_linear=is_linear,
        )

    def _panels(self, rules: layout.Records, count: float) -> tuple[Panels, Floats]:
        if not self.marks:
            return NO_EVENTS.panels, NO_EVENTS.quantiles
        found, first = [], 0
        for rule, name in zip(rules, self.problem.model.events, strict=True):
            if name in self.marks:
                found.append(self.marks[name].panels(count, rule.splits))
                rule.first_panel, rule.panels = first, len(found[-1][1])
                first += rule.panels
        return Panels(np.hstack([panels.array for panels, _ in found])), np.concatenate([table for _, table in found])

    def check(self, events: Events) -> None:
        """Raise SolveError if the kernels have met a fault."""
        if events.cursor.fault == layout.NO_FAULT:
            return
        model, cursor = self.problem.model, events.cursor
        event = list(model.events.values())[cursor.culprit]
        place = self._place(events, event)
        if cursor.fault == layout.OFF_VALUES:
            state = list(model.discrete)[cursor.missed_state]
            raise SolveError(off_values(self.problem, event, place, state, cursor.missed))
        if cursor.fault == layout.NEGATIVE_RATE:
            raise SolveError(negative_rate(event, place))
        if cursor.fault == layout.UNDEFINED:
            raise SolveError(undefined(event, place))
        if cursor.fault == layout.TOO_MANY:
            claim = f"A choice of the event {event.name} has an infinite range, or over {MAX_VALUES} values"
            raise SolveError(f"{claim}, at {place}. Narrow it.")
        names = [name for name, is_guilty in zip(model.events, events.guilty, strict=True) if is_guilty]
        which = (
            f"The events {' and '.join(names)} can be taken in turn"
            if names[1:]
            else f"The event {names[0]} can be taken"
        )
        raise SolveError(
            f"{which} again and again with no time passing, and each round pays, so the value is infinite "
            f"(as at {self._place(events, None)}). Make the round cost something, or limit it with `where`."
        )

    def _place(self, events: Events, event: Event | None) -> str:
        model, site = self.problem.model, events.notes[layout.FAULTY_SITE]
        place = {"t": events.constants[0], **dict(zip(model.states, site, strict=False))}
        place |= dict(zip(model.discrete, site[layout.DISCRETE :], strict=False))
        if event and events.cursor.fault not in (layout.TOO_MANY, layout.NEGATIVE_RATE):
            place |= {"e": site[layout.MARK]} if event.density else {}
            place |= dict(zip((each.name for each in search_order(event)), site[layout.CHOICES :], strict=False))
            controls = zip(model.controls, site[layout.CONTROLS :], strict=False)
            place |= {name: value for name, value in controls if name in event.names}
        return describe(place)


def _copy(records: layout.Records) -> layout.Records:
    """NumPy's own goes field by field, which is slow."""
    return np.frombuffer(bytearray(records.tobytes()), records.dtype)


def off_values(problem: Problem, event: Event, place: str, state: str, value: float) -> str:
    return (
        f"The event {event.name} takes {state} to {value:g} at {place}, but {state} takes its values "
        f"{problem.layers.listed(state)}. Give the event a `where` that rules this out, or correct its `to`."
        + pick_hint(*event.to.values())
        * bool(np.isnan(value))
    )


def negative_rate(event: Event, place: str) -> str:
    return (
        f"The rate of the event {event.name} is negative or undefined at {place}. Write pos(...) around it, or give "
        "the event a `where` that rules this out." + pick_hint(*filter(None, [event.rate]))
    )


def undefined(event: Event, place: str) -> str:
    return (
        f"The reward or the move of the event {event.name} is undefined at {place}. Correct it, or give the event a "
        "`where` that rules this out." + pick_hint(*event.formulas)
    )
