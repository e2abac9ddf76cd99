"""Solutions as .npz files: plain arrays and one JSON header, never pickle. docs/formats.md has the layout."""

import io
import json
from dataclasses import replace
from typing import Any

import numpy as np

from hjbvi_core.arrays import Bytes
from hjbvi_core.errors import InputError
from hjbvi_core.formulas.lookup import Lookup
from hjbvi_core.model.loading import parse_model
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.level import ARRAYS, Level
from hjbvi_core.options.schemes import make_scheme, settings_of
from hjbvi_core.solution import parcel
from hjbvi_core.solution.estimate import Unseen
from hjbvi_core.solution.value_function import ValueFunction
from hjbvi_core.version import __version__

FORMAT = 2
_CUT_PREFIXES = ("narrow_", "wide_")


def to_bytes(solution: ValueFunction, compress: bool = False) -> bytes:
    buffer = io.BytesIO()
    (np.savez_compressed if compress else np.savez)(buffer, **_arrays(solution))
    return buffer.getvalue()


def to_parcel(solution: ValueFunction) -> memoryview:
    """Quicker, but for this very version only."""
    return parcel.wrap(_arrays(solution))


def _arrays(solution: ValueFunction) -> dict[str, Any]:
    header = {
        "format": FORMAT,
        "hjbvi": __version__,
        "model": {"name": solution.model.name, "text": solution.model.text},
        "parameters": solution.parameters,
        "scheme": {"name": solution.scheme.name, "settings": settings_of(solution.scheme)},
        "levels": len(solution.levels),
        "unseen": {**vars(solution.unseen), "cut": solution.unseen.cut is not None, "smearing_felt": None},
        **{
            key: getattr(solution, key)
            for key in ("point", "point_time", "warnings", "penalty", "overshoot", "seconds")
        },
    }
    if solution.model.is_stationary or solution.model.has_open_end:
        header["chosen"] = {key: getattr(solution.problem, key) for key in ("horizon", "ranges", "views")}
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    arrays["iterations"] = solution.iterations
    if solution.unseen.smearing_felt is not None:
        arrays["smearing_felt"] = solution.unseen.smearing_felt
    levels = dict(zip(_prefixes(len(solution.levels)), solution.levels, strict=True))
    for prefix, level in (levels | dict(zip(_CUT_PREFIXES, solution.unseen.cut or (), strict=False))).items():
        arrays[prefix + "starts"] = level.starts
        arrays[prefix + "times"] = level.times
        arrays.update({prefix + key: array for key, array in level.part(...).items()})
        arrays.update({f"{prefix}axis{m}": axis for m, axis in enumerate(level.axes)})
    for name, table in solution.problem.replaced.items():
        arrays[f"table_{name}"] = table.values
        arrays.update({f"points{m}_{name}": points for m, points in enumerate(table.points)})
    return arrays


def fields_in(content: Bytes) -> dict[str, Any]:
    """Those of the solution that these bytes hold."""
    if content[: len(parcel.MAGIC)] == parcel.MAGIC:
        return _fields(parcel.unwrap(content))
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return _fields(arrays)


def _fields(arrays: Any) -> dict[str, Any]:
    header = json.loads(arrays["header"].tobytes())
    if header["format"] > FORMAT:
        raise InputError(f"This solution has format {header['format']}, newer than {FORMAT}; upgrade HJBVI.")
    if header["levels"] not in (1, 3):
        raise ValueError("a solution has one run or three")
    model = parse_model(header["model"]["text"], header["model"]["name"])
    unseen = header.get("unseen", {})  # format 1 has none of it, and no `starts` or `point_time`
    cut = tuple(_level(arrays, prefix, model) for prefix in _CUT_PREFIXES) if unseen.get("cut") else None
    levels = tuple(_level(arrays, prefix, model) for prefix in _prefixes(header["levels"]))
    problem = Problem.pose(model, header["parameters"] | _tables(arrays, model))
    return dict(
        problem=_as_solved(problem, header["chosen"]) if "chosen" in header else problem,
        scheme=make_scheme(header["scheme"]["name"], header["scheme"]["settings"]),
        levels=levels,
        unseen=Unseen(**{**unseen, "cut": cut, "smearing_felt": arrays.get("smearing_felt")}),
        point_time=header.get("point_time"),
        iterations=arrays["iterations"],
        warnings=tuple(header["warnings"]),
        **{key: header[key] for key in ("point", "penalty", "overshoot", "seconds")},
    )


def _as_solved(problem: Problem, chosen: dict[str, Any]) -> Problem:
    """With the time scale, the cuts and the views that the solver chose."""
    spans = {key: tuple((float(low), float(high)) for low, high in chosen[key]) for key in ("ranges", "views")}
    if any(len(each) != len(problem.ranges) or not all(0 < b - a < np.inf for a, b in each) for each in spans.values()):
        raise ValueError("a solve does not choose such ranges")
    horizon = float(chosen["horizon"]) if problem.model.is_stationary else problem.horizon
    return replace(problem, horizon=horizon, ranges=spans["ranges"], views=spans["views"])


def _prefixes(levels: int) -> list[str]:
    return [f"coarse{n}_" if n else "" for n in reversed(range(levels))]


def _level(arrays: Any, prefix: str, model: Model) -> Level:
    axes = tuple(arrays[f"{prefix}axis{m}"] for m in range(len(model.states)))
    starts = arrays.get(prefix + "starts", np.zeros(1, np.int64))
    on_nodes = {key: arrays[prefix + key] for key in ARRAYS if prefix + key in arrays}
    return Level(times=arrays[prefix + "times"], axes=axes, starts=starts, **on_nodes)


def _tables(arrays: Any, model: Model) -> dict[str, Lookup]:
    """Those that were given in place of the file's."""
    found = {}
    for name, table in model.tables.items():
        if f"table_{name}" in arrays:
            points = tuple(arrays[f"points{m}_{name}"] for m in range(len(table.points)))
            found[name] = Lookup(points, arrays[f"table_{name}"], table.degree)
    return found
