"""The fields of the side panel, generated from the model."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, lru_cache, partial

from hjbvi_core.errors import InputError, SolveError
from hjbvi_core.figures.plane import thinned
from hjbvi_core.figures.style import letter
from hjbvi_core.model.data_reader import MAX_VALUES
from hjbvi_core.model.problem import Interval, parameter_bounds, parameter_values, slider_span
from hjbvi_core.model.spec import DiscreteState, Model
from hjbvi_core.options.accurate import in_force
from hjbvi_core.options.monotone import Monotone
from hjbvi_core.schemes.monotone.mesh import Mesh
from hjbvi_core.schemes.monotone.plan import Plan
from hjbvi_core.studies.links import write_setting
from hjbvi_core.studies.scenario import Scenario
from pages.widgets.fields import Field, linear_stops, log_stops, sorted_stops, tidy

MOST_LISTED = 60


def parameter_fields(model: Model, values: Mapping[str, float]) -> list[Field]:
    return [
        Field(f"set.{name}", p.label, letter(name), values[name], parameter_stops(model, name, values))
        for name, p in model.parameters.items()
    ]


def parameter_stops(model: Model, name: str, values: Mapping[str, float]) -> tuple[float, ...]:
    """The file's slider span, else min to max, else a span around the default."""
    parameter, default = model.parameters[name], _defaults(model)[name]
    least, most = parameter_bounds(model, values, name)
    logarithmic = parameter.scale == "log" and default > 0
    reach = abs(default) or 1.0
    around = (default / 10, default * 10) if logarithmic else (default - reach, default + reach)
    span = slider_span(model, values, name)
    low, high = (end if math.isfinite(end) else usual for end, usual in zip(span, around, strict=True))
    return _stops(parameter.whole, logarithmic, default, (max(low, least), min(high, most)), (least, most))


@lru_cache(maxsize=1024)
def _stops(is_whole: bool, logarithmic: bool, default: float, span: Interval, bounds: Interval) -> tuple[float, ...]:
    (low, high), (least, most) = span, bounds
    if logarithmic and 0 < high < math.inf:
        stops = log_stops(low if low > 0 else min(default, high) / 100, high)
    else:
        stops = linear_stops(low, high)
    finite = [float(round(stop)) if is_whole else stop for stop in stops if math.isfinite(stop)]
    return sorted_stops([default, *(stop for stop in finite if least <= stop <= most or not is_whole)])


@lru_cache(maxsize=256)
def _defaults(model: Model) -> dict[str, float]:
    return parameter_values(model, {})


def point_fields(scenario: Scenario) -> list[Field]:
    fields = []
    for state, view, domain in zip(
        scenario.model.states.values(), scenario.problem.views, scenario.ranges, strict=True
    ):
        low, high = (max(view[0], domain[0]), min(view[1], domain[1])) if state.view or state.is_open else domain
        stops = sorted_stops([*linear_stops(low, high), scenario.point[state.name]])
        fields.append(Field(f"at.{state.name}", state.label, letter(state.name), scenario.point[state.name], stops))
    return fields + [_discrete_field(scenario, state) for state in scenario.model.discrete.values()]


def _discrete_field(scenario: Scenario, state: DiscreteState) -> Field:
    """A list of its values; a slider if they are many."""
    layers, name, value = scenario.problem.layers, state.name, scenario.point[state.name]
    is_listed = len(layers.values[name]) <= MOST_LISTED or bool(layers.labels[name])
    stops = sorted_stops([value, *thinned(layers.values[name], MAX_VALUES if is_listed else 201).tolist()])
    words = tuple(layers.word(name, stop) for stop in stops) if is_listed else ()
    return Field(f"at.{name}", state.label, letter(name), value, stops, words=words)


def scheme_fields(scenario: Scenario) -> list[Field]:
    if not isinstance(scenario.scheme, Monotone):
        scheme = in_force(scenario.scheme)
        tolerances = (("tol", "Tolerance", "ε", scheme.tol), ("rtol", "Relative tolerance", "ε/|u|", scheme.rtol))
        return [
            Field(
                flag,
                label,
                symbol,
                value or math.nan,
                log_stops(1e-9, 1),
                not value,
                _writer(flag),
                "none",
            )
            for flag, label, symbol, value in tolerances
        ]
    problem = scenario.problem
    mesh, usual = Mesh.of(problem, scenario.scheme), Mesh.of(problem, Monotone())
    chosen = Monotone()
    if None in (mesh.dt_ratio, mesh.theta):
        with suppress(InputError, SolveError):  # the solve itself will say so
            chosen = Plan.of(problem, scenario.scheme).options
    ratio = usual.dt_ratio or problem.horizon / usual.view
    specs = [
        ("h", "Mesh size", "h", [usual.h * 2.0**n for n in range(-3, 5 if len(mesh.shape) < 2 else 2)]),
        ("dt_ratio", "Step ratio", "Δt/h", [ratio, *log_stops(tidy(ratio / 20), tidy(ratio * 50))]),
        ("theta", "Viscosity", "θ", linear_stops(0, 0.5)),
    ]
    if scenario.model.constraints:
        specs.append(("penalty", "Penalty", "ρ", [(usual.penalty or 1000) * 2.0**n for n in range(-12, 7)]))
    if any(not control.discrete for control in scenario.model.controls.values()):
        specs.append(("control_step", "Control step", "Δa", _control_steps(usual)))
    if problem.ranges:
        specs.append(("domain", "Domain width", "×", [0.75, 1, 1.25, 1.5, 2, 3, 4]))
    fields = []
    for key, label, symbol, stops in specs:
        flag, given = key.replace("_", "-"), getattr(mesh, key)
        value = getattr(chosen, key) if given is None else given
        write = _writer(flag)
        fields.append(
            Field(flag, label, symbol, math.nan if value is None else value, sorted_stops(stops), given is None, write)
        )
    return fields


@cache
def _writer(flag: str) -> Callable[[float], str]:
    """The same one each time, so that what it has written is remembered."""
    return partial(write_setting, flag)


def _control_steps(usual: Mesh) -> list[float]:
    widest = 10 * usual.usual_control_step or 1.0
    return [usual.control_step or widest / 10, *(widest / n for n in (1, 2, 4, 5, 10, 20, 40, 50, 100))]
