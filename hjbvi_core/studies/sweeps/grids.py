"""One or two parameters over a grid of values, and every parameter nudged in turn."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hjbvi_core.errors import InputError
from hjbvi_core.formulas.names import canonical
from hjbvi_core.model.problem import parameter_bounds, parameter_values, slider_span
from hjbvi_core.model.spec import Model
from hjbvi_core.numerals import read_number
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.sheet import Cell, Number, Sheet
from hjbvi_core.studies.sweeps.probe import Probe, mean_keys

MAX_POINTS = 10_000
NUDGE = 0.1

Record = dict[str, Any]


def grid_of(scenario: Scenario, over: Mapping[str, Iterable[Any]]) -> list[dict[str, float]]:
    """Every combination of the values, the last parameter fastest."""
    if not 1 <= len(over) <= 2:
        raise InputError(f"A sweep takes one or two parameters, not {len(over)}.")
    parameter_values(scenario.model, dict.fromkeys(over, 1.0))  # names an unknown parameter
    axes = {
        canonical(name): [read_number(v, name) for v in itertools.islice(values, MAX_POINTS + 1)]
        for name, values in over.items()
    }
    if not 0 < math.prod(map(len, axes.values())) <= MAX_POINTS:
        raise InputError(f"A sweep needs from 1 to {MAX_POINTS} points in all.")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def spread(model: Model, name: str, first: float, last: float, count: int) -> list[float]:
    """Evenly; for a parameter that must be whole, the nearest whole numbers, each once."""
    values = [float(f"{first + (last - first) * n / max(count - 1, 1):.10g}") for n in range(count)]
    parameter = model.parameters.get(canonical(name))
    return list(dict.fromkeys(float(round(value)) for value in values)) if parameter and parameter.whole else values


def sweep_records(
    scenario: Scenario, grid: Sequence[Mapping[str, float]], probes: Sequence[Probe], means: bool = False
) -> list[Record]:
    """A column that would clash with one of the model's names gets a trailing underscore."""
    records = []
    taken = {*scenario.model.parameters, *scenario.model.controls}
    for changes, found in zip(grid, probes, strict=True):
        numbers = {key: found.get(key) for key in ("value", "error_estimate", "stopped", "free_boundary")}
        words = {key: found.get(key, "") for key in ("warning", "failure")}
        controls = {name: found.get("controls", {}).get(name) for name in scenario.model.controls}
        actions = {key: found.get("actions", {}).get(key) for key in _action_keys(scenario.model)}
        law = {key: found.get("means", {}).get(key) for key in mean_keys(scenario.model) if means}
        numbers, law, words = ({key + "_" * (key in taken): v for key, v in p.items()} for p in (numbers, law, words))
        records.append({**changes, **numbers, **controls, **actions, **law, **words})
    return records


def _action_keys(model: Model) -> list[str]:
    return [f"{event.name}.{key}" for event in model.decided_events for key in ("taken", *event.choices)]


def nudges(scenario: Scenario) -> list[dict[str, float]]:
    """No change; then each parameter a tenth down and up, within its bounds. At zero, a tenth of its slider's span."""
    model, problem = scenario.model, scenario.problem
    changes: list[dict[str, float]] = [{}]
    for name, value in problem.parameters.items():
        least, most = parameter_bounds(model, problem.parameters, name)
        low, high = slider_span(model, problem.parameters, name)
        step = NUDGE * (abs(value) or min(high - low, 1.0))
        if model.parameters[name].whole:
            step = max(round(step), 1)
        changes += [{name: float(f"{moved:.12g}")} for moved in (max(value - step, least), min(value + step, most))]
    return changes


def sensitivity_records(changes: Sequence[Mapping[str, float]], probes: Sequence[Probe]) -> list[Record]:
    """A row for each parameter, the most influential first. `resolved` is None where no error estimate exists."""
    base, records = probes[0], []
    for n in range(1, len(changes), 2):
        [(name, low)], [high] = changes[n].items(), changes[n + 1].values()
        pair = probes[n : n + 2]
        shifts = [found["value"] - base["value"] if "value" in found and "value" in base else None for found in pair]
        estimates = [found["error_estimate"] for found in pair if found.get("error_estimate") is not None]
        error = max(estimates) + base["error_estimate"] if estimates and "value" in base else None
        resolved = None if error is None else any(abs(shift) > error for shift in shifts if shift is not None)
        words = {
            key: " ".join(dict.fromkeys(found[key] for found in (base, *pair) if found.get(key)))
            for key in ("warning", "failure")
        }
        numbers = {"low": low, "high": high, "change_low": shifts[0], "change_high": shifts[1], "error": error}
        records.append({"parameter": name, **numbers, "resolved": resolved, **words})
    return sorted(records, key=lambda row: -max(abs(row["change_low"] or 0), abs(row["change_high"] or 0)))


def as_sheet(caption: str, records: Sequence[Record]) -> Sheet:
    """Columns that are empty throughout are left out."""
    heads = tuple(key for key in records[0] if any(row[key] not in (None, "") for row in records)) if records else ()
    return Sheet(caption, heads, tuple(tuple(_cell(key, row[key]) for key in heads) for row in records))


def _cell(key: str, value: Any) -> Cell:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float | int):
        return Number(value, ".1e" if key.startswith("error") else ".7g" if key == "value" else ".5g")
    return value or ""
