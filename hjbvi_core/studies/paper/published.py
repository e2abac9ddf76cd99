"""The results of Reisinger and Zhang (arXiv 1805.06255, section 6) as scenarios, beside the values they print.

printed.json holds the printed values. Nothing computed is stored.
"""

import json
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from hjbvi_core.model.loading import gallery_model, parse_model
from hjbvi_core.model.spec import Model
from hjbvi_core.options.monotone import Monotone
from hjbvi_core.options.schemes import settings_of
from hjbvi_core.schemes.monotone.mesh import Mesh
from hjbvi_core.studies.scenario import Scenario

PRINTED = json.loads((Path(__file__).parent / "printed.json").read_text())
QUICK_MESH = 1 / 400

_ITERATIONS = "Our iteration counts are of linear solves; we confirm convergence from the residual, which spares one."
_DRIFT = (
    "Shown: the scheme as the text states it gives best-case values about 1e-4 below the printed ones, and the gap is "
    "of order h. Inferred: the printed run differenced the drift in another way; which way is not known."
)
_CONTROL = (
    "Shown: the printed values for control steps 1/20 and 1/40 are reproduced when the admissible control "
    "(pi, c) = (0.95, 0.05) is left out. Inferred: it was lost to rounding in pi + c <= 1."
)
_HORIZON = (
    "Shown: the printed value for h = 1/100 is reproduced by 13 whole steps of 0.04, that is, with T = 0.52. "
    "That accounts for the printed ratio of 27."
)


@dataclass(frozen=True)
class Entry:
    """A printed number. It is the scenario's value, or with `against`, its relative difference from that one's."""

    series: str
    setting: str
    scenario: Scenario
    printed: float
    tolerance: float | None = None  # None where the printed value is not expected to be met
    iterations: int | None = None
    increment: float | None = None
    ratio: float | None = None
    against: Scenario | None = None
    is_bound: bool = False

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        return (self.scenario,) if self.against is None else (self.scenario, self.against)

    @property
    def quick(self) -> bool:
        return settings_of(self.scenario.scheme)["h"] >= QUICK_MESH and self.against is None


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    entries: tuple[Entry, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Picture:
    """A panel of a figure, at a quick mesh and at the paper's."""

    key: str
    title: str
    quick: Scenario
    full: Scenario


def work(scenario: Scenario) -> float:
    assert isinstance(scenario.scheme, Monotone)
    mesh = Mesh.of(scenario.problem, scenario.scheme)
    return mesh.cost(marks=20 if scenario.model.jumps else 0, admissible=0.5 if len(mesh.shape) > 1 else 1).work


@lru_cache(maxsize=1)
def sections() -> tuple[Section, ...]:
    return _ambiguity_mesh(), _ambiguity_penalty(), _epstein_zin_mesh(), _epstein_zin_controls(), _domains()


@lru_cache(maxsize=1)
def pictures() -> tuple[Picture, ...]:
    panels = [
        Picture(case, f"{case.title()} case", _ambiguity(case, 320, 16e3), _ambiguity(case, 640, 16e3))
        for case in ("best", "worst")
    ]
    return (*panels, Picture("consumption", "Investment and consumption", _epstein_zin(400), _epstein_zin(800)))


def _ambiguity(case: str, n: int, penalty: float, domain: float | None = None) -> Scenario:
    return Scenario(gallery_model(f"ambiguity-{case}"), {}, Monotone(h=1 / n, penalty=penalty, domain=domain))


def _epstein_zin(n: int, controls: int = 20) -> Scenario:
    return Scenario(gallery_model("epstein-zin"), {}, Monotone(h=1 / n, control_step=1 / controls))


@lru_cache(maxsize=1)
def _without_one_control() -> Model:
    stated, narrowed = '"pi + c <= 1"', '"pi + c <= 1 and not (pi == 0.95 and c == 0.05)"'
    text = (
        gallery_model("epstein-zin")
        .text.replace(stated, narrowed)
        .replace('consumption"', 'consumption, as printed"', 1)
    )
    return parse_model(text, "epstein-zin-as-printed")


def _as_printed(stated: Entry, **parameters: float) -> Entry:
    """The nearby problem that gives the printed value."""
    scenario = replace(stated.scenario, model=_without_one_control(), parameters=parameters)
    return replace(stated, series="as printed", scenario=scenario)


def _unmatched(stated: Entry) -> Entry:
    return replace(stated, tolerance=None)


def _series(name: str, printed: dict[str, Any], tolerance: float, levels: dict[str, Scenario]) -> list[Entry]:
    """A row of one of the paper's tables: `levels` are its columns."""
    counts = printed.get("max_iterations", [None] * len(levels))
    columns = zip(levels.items(), printed["value"], counts, printed["increment"], printed["ratio"], strict=True)
    return [Entry(name, *level, value, tolerance, *rest) for level, value, *rest in columns]


def _ambiguity_mesh() -> Section:
    table, entries = PRINTED["ambiguity_mesh"], []
    for penalty, key in ((1e3, "penalty_1e3"), (16e3, "penalty_16e3")):
        levels = {f"h = 1/{n}": _ambiguity("worst", n, penalty) for n in table["one_over_h"]}
        entries += _series(f"penalty {penalty:g}", table[key], table["tolerance"], levels)
    notes = (
        "The point x = 1 lies in the stopping region, so this table sees the penalty's residual and little else.",
        "Shown: the values differ by up to 5e-7 on coarse meshes, and have the same limit.",
        _ITERATIONS,
    )
    return Section("ambiguity-mesh", "Ambiguity, worst case: the mesh size", tuple(entries), notes)


def _ambiguity_penalty() -> Section:
    table, entries = PRINTED["ambiguity_penalty"], []
    for case in ("best", "worst"):
        printed = table[f"ambiguity-{case}"]
        levels = {f"penalty {p:g}": _ambiguity(case, table["one_over_h"], p) for p in table["penalty"]}
        entries += _series(f"{case} case", printed, printed["tolerance"], levels)
    return Section("ambiguity-penalty", "Ambiguity: the penalty, at h = 1/640", tuple(entries), (_DRIFT,))


def _epstein_zin_mesh() -> Section:
    table = PRINTED["epstein_zin_mesh"]
    stated = _series(
        "as stated", table, table["tolerance"], {f"h = 1/{n}": _epstein_zin(n) for n in table["one_over_h"]}
    )
    entries = (*map(_unmatched, stated), _as_printed(stated[0], T=0.52), *map(_as_printed, stated[1:]))
    return Section("epstein-zin-mesh", "Epstein–Zin: the mesh size", entries, (_CONTROL, _HORIZON, _ITERATIONS))


def _epstein_zin_controls() -> Section:
    table = PRINTED["epstein_zin_controls"]
    levels = {f"step 1/{n}": _epstein_zin(table["one_over_h"], n) for n in table["one_over_control_step"]}
    stated = _series("as stated", table, table["tolerance"], levels)
    entries = (*stated[:2], *map(_unmatched, stated[2:]), *map(_as_printed, stated[2:]))
    return Section("epstein-zin-controls", "Epstein–Zin: the control step, at h = 1/800", entries, (_CONTROL,))


def _domains() -> Section:
    table, entries = PRINTED["domains"], []
    for case in ("best", "worst"):
        wide, usual = (_ambiguity(case, 640, 64e3, domain) for domain in (2, None))
        entries.append(Entry(f"{case} case", "(0, 4), h = 1/640", wide, table[f"ambiguity-{case}"], against=usual))
    usual = _epstein_zin(400)
    for setting, old, new in (("x up to 4", "[0, 2]", "[0, 4]"), ("v up to 0.1", "[0, 0.05]", "[0, 0.1]")):
        wide = replace(usual, model=parse_model(usual.model.text.replace(old, new), "epstein-zin-wide"))
        entries.append(
            Entry("Epstein–Zin", f"{setting}, h = 1/400", wide, table["epstein-zin"], against=usual, is_bound=True)
        )
    notes = (
        "Each number is the relative change of the value at the point when the domain is enlarged.",
        "Shown: under ambiguity the change is smaller still than printed.",
        "The text bounds the change for Epstein–Zin without naming the larger domain. Shown: the bound holds for "
        "a wider range of wealth, and not for a wider range of variance. Inferred: it refers to wealth.",
    )
    return Section("domains", "The size of the domain", tuple(entries), notes)
