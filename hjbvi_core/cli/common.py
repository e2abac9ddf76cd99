"""Arguments and output that several commands share."""

import json
import math
import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hjbvi_core.errors import InputError, quoted
from hjbvi_core.model.loading import load_model
from hjbvi_core.model.spec import Model
from hjbvi_core.numerals import read_number
from hjbvi_core.numerics.compiling.cache import has_compiled
from hjbvi_core.options.schemes import SCHEMES, make_scheme
from hjbvi_core.studies.links import SETTING_FLAGS
from hjbvi_core.studies.scenario import Scenario

_SETTING_HELP = {
    "tol": "the absolute error to reach at the points of interest (default: 1e-4, or none with --rtol)",
    "rtol": "the error to reach as a share of the value; with --tol too, either one suffices",
    "h": "mesh size, such as 1/40",
    "dt-ratio": "time step over mesh size",
    "theta": "Lax-Friedrichs viscosity",
    "penalty": "the penalty parameter rho",
    "control-step": "spacing of the control grid",
    "domain": "width of the domain, as a multiple of the file's range",
    "aspect": "mesh size of the second state, as a multiple of h",
}


def add_model_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a gallery name, or the path of a model file")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter's value")


def add_scenario_arguments(parser: ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument(
        "--at", action="append", default=[], metavar="x=1,v=0.02", help="a point of interest; it may have a t"
    )
    parser.add_argument("--scheme", help=f"{' or '.join(SCHEMES)}; by default, the one that takes the settings given")
    for flag in SETTING_FLAGS:
        parser.add_argument(f"--{flag}", metavar="NUMBER", help=_SETTING_HELP[flag])


def assignments(words: Iterable[str], flag: str, read: Callable[[str, str], Any] = read_number) -> dict[str, Any]:
    values = {}
    for word in words:
        name, equals, text = (part.strip() for part in word.partition("="))
        if not (name and equals):
            raise InputError(f"{flag} takes NAME=VALUE, with a decimal point, not {quoted(word)}.")
        if name in values:
            raise InputError(f"{flag} gives {name} twice; keep one.")
        values[name] = read(text, name)
    return values


def points_of(options: Namespace) -> list[dict[str, Any]]:
    """As text, since a discrete state may be given by its label."""
    return [assignments(text.split(","), "--at", lambda value, name: value) for text in options.at] or [{}]


def scenario_of(options: Namespace) -> Scenario:
    settings = {flag: text for flag in SETTING_FLAGS if (text := getattr(options, flag.replace("-", "_"))) is not None}
    scheme = make_scheme(options.scheme, settings)
    model = model_of(options)
    warn(f"--{flag} is ignored: {reason}." for flag, reason in _idle_settings(model).items() if flag in settings)
    return Scenario(model, assignments(options.set, "--set"), scheme, points_of(options)[0])


def model_of(options: Namespace) -> Model:
    """The model, with any doubt about its file said in the command line's own manner."""
    with warnings.catch_warnings(record=True, action="always", category=UnicodeWarning) as doubts:
        try:
            return load_model(options.model)
        finally:
            warn(str(doubt.message) for doubt in doubts or ())


def _idle_settings(model: Model) -> dict[str, str]:
    """The settings that have nothing to act on in this model, and why."""
    idle = {}
    if not model.constraints:
        idle["penalty"] = "this model has no obstacle" + " and no free event" * bool(model.events)
    if all(control.discrete for control in model.controls.values()):
        idle["control-step"] = "this model has no control with a range"
    if len(model.states) < 2:
        idle["aspect"] = "this model has no second state"
    if not model.states:
        idle["domain"] = "this model has no continuous state"
    return idle


def output_path(text: str | None, suffixes: tuple[str, ...]) -> Path | None:
    """Checked before the solve, so that no work is lost to a mistyped name."""
    if text is None:
        return None
    path = Path(text).expanduser()
    if path.suffix.lower() not in suffixes:
        raise InputError(f"--out must end in {' or '.join(suffixes)}, unlike {quoted(text)}.")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"Cannot write {path}: name a file in a folder that exists.")
    return path


def write(path: Path, content: str | bytes) -> None:
    try:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Appears on a terminal once a solve has taken a second."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from tqdm import tqdm  # slow to import

    layout = "{desc} {percentage:3.0f}%|{bar}| {remaining} left"
    with tqdm(desc=label, total=1.0, delay=1, leave=False, bar_format=layout, miniters=0) as bar:
        yield lambda share: bar.update(min(share, 1.0) - bar.n)


def announce_compilation() -> None:
    if sys.stderr.isatty() and not has_compiled():
        print("Compiling the solver. That takes about a minute, this once.", file=sys.stderr)


def to_json(content: Any) -> str:
    """Strict JSON: arrays become lists, and an infinite error becomes null."""

    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: plain(value) for key, value in item.items()}
        if isinstance(item, list | tuple | np.ndarray):
            return [plain(each) for each in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(content))


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"Warning: {message}", file=sys.stderr)
