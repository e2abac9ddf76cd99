"""Where models come from: the gallery, a file, or text."""

import os
import re
import tomllib
import warnings
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from hjbvi_core.errors import InputError, ModelError, quoted, suggestion
from hjbvi_core.model.decoding import Reading, readings
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.reader import read_model
from hjbvi_core.model.spec import Model
from hjbvi_core.model.state_reader import KINDS

GALLERY = Path(__file__).resolve().parent.parent / "gallery"
MAX_FILE_BYTES = 400_000
# An unclosed string matches too: failing to, from each of its quotes in turn, would take quadratic time.
_STRINGS = re.compile(r"""("{3}.*?"{3}|'{3}.*?'{3}|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'|#[^\n]*)""", re.DOTALL)
_FENCE = re.compile(r"^[ \t]*(`{3}|~{3})[^\n]*", re.MULTILINE)
_STARTS_AS_TOML = re.compile(r"""(?:\s|#[^\n]*+)*+[\w."'-]+[^\S\n]*=""")


@lru_cache(maxsize=1)
def gallery_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in GALLERY.glob("*.toml")))


@lru_cache(maxsize=256)
def gallery_model(name: str) -> Model:
    """A built-in model. Never reads any other file, so a name from a link is safe here."""
    if name not in gallery_names():
        raise InputError(f"There is no model {quoted(name)} in the gallery{suggestion(name, gallery_names())}", "model")
    return _read_file(GALLERY / f"{name}.toml")


def load_model(source: str | os.PathLike[str]) -> Model:
    """The gallery model of this name, or else the model file at this path.

    Gives a UnicodeWarning if the file's encoding had to be guessed.
    """
    if isinstance(source, str) and (source in gallery_names() or not _looks_like_a_path(source)):
        return gallery_model(source)
    return _read_file(Path(os.path.expanduser(source)))


def _looks_like_a_path(source: str) -> bool:
    return any(mark in source for mark in "./\\") or os.path.exists(source)


def _read_file(path: Path) -> Model:
    try:
        with path.open("rb") as file:
            content = file.read(2 * MAX_FILE_BYTES + 4)  # enough to see that even UTF-16 is too long
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read the model file {path}: {cause}. Check the path.", "model") from None
    text, doubt = decode(content)
    if doubt:
        warnings.warn(f"{path.name}: {doubt}", UnicodeWarning, stacklevel=3)
    return parse_model(text, path.stem)


def decode(content: bytes) -> Reading:
    """The likeliest reading that is a model, or else the likeliest of all."""
    candidates = list(readings(content))
    for reading in candidates if len(candidates) > 1 else ():
        with suppress(ModelError):
            parse_model(reading.text)
            return reading
    return candidates[0]


@lru_cache(maxsize=128)
def parse_model(text: str, name: str = "model") -> Model:
    """The model that this TOML text states."""
    if len(text) > MAX_FILE_BYTES:
        raise ModelError(f"The file is longer than {MAX_FILE_BYTES} characters. Is it a model file?")
    text = re.sub(r"\r\n?", "\n", text.lstrip("\ufeff"))
    body = _unfenced(text)
    try:
        document = tomllib.loads(_as_toml(body))
    except (ValueError, RecursionError) as error:
        raise _syntax_error(error, body) from None
    if not document:
        raise ModelError("The file is empty, or holds only comments. Start from a model of the gallery, or from New.")
    try:
        model = read_model(document, text, name)
        _check_assumed_ends(model)
        return model
    except ModelError as error:
        raise ModelError(error.cause, error.field, _line_of(error.field or "", body)) from None


def _check_assumed_ends(model: Model) -> None:
    """At the default parameters. At others, a solve warns if the state crosses such an end."""
    for n, state in enumerate(model.states.values()):
        for side in (side for side, end in enumerate(state.boundary) if end.is_assumed):
            try:
                problem = Problem.pose(model)
            except InputError:  # a solve says so
                return
            if way_out := problem.extent().way_out(n, side):
                claim = f"say what happens at {state.name} = {problem.limits[n][side]:g}, since {way_out} there"
                remedy = f"Add boundary = [lower end, upper end], each one of {', '.join(KINDS)}"
                raise ModelError(f"{claim}. {remedy}.", f"states.{state.name}.boundary")


def _unfenced(text: str) -> str:
    """A model pasted from Markdown, less its fence and any prose around that. Lines keep their numbers."""
    fences = list(_FENCE.finditer(text))
    if not fences or _STARTS_AS_TOML.match(text, endpos=fences[0].start()):  # a description may hold fences too
        return text
    start = fences[0].end()
    inside = _STRINGS.sub(lambda string: re.sub("[`~]", " ", string[0]), text[start:])
    end = start + closing.start() if (closing := _FENCE.search(inside)) else len(text)
    return "\n" * text.count("\n", 0, start) + text[start:end]


def _as_toml(text: str) -> str:
    """TOML has no non-breaking spaces, and wants a key such as σ in quotes. Both come with pasting from a paper."""
    if text.isascii():
        return text
    parts = re.split(_STRINGS, re.sub("[\u00a0\u2009\u202f]", " ", text))
    parts[::2] = [
        re.sub(r"\b(?=\w{0,40}[^\W\x00-\x7f])\w+", r'"\g<0>"', part.replace("\u2212", "-")) for part in parts[::2]
    ]
    return "".join(parts)


def _syntax_error(error: Exception, text: str) -> ModelError:
    place = re.search(r" \(at line (\d+), column \d+\)", str(error))
    lines = text.split("\n")
    line = int(place[1]) if place else len(lines)
    cause = "brackets are nested too deeply" if isinstance(error, RecursionError) else str(error).split(" (at ")[0]
    if re.search("[\u201c\u201d\u2018\u2019]", lines[line - 1]):
        remedy = 'Type straight quotes (") in place of curly ones.'
    elif "\\" in lines[line - 1]:
        remedy = "Formulas take no LaTeX commands; in a description, put text with backslashes in single quotes."
    else:
        remedy = "Formulas and text go in quotes, decimals take a point, and each key appears once."
    return ModelError(f"this is not valid TOML ({cause}). {remedy}", line=line)


def _line_of(key: str, text: str) -> int | None:
    """The line that sets a dotted key, or failing that its nearest parent. tomllib keeps no positions."""
    wanted = re.sub(r"\[\d+\]", "", key).split(".")
    best, depth = None, 0
    section: list[str] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*\[([^][,=]+)\]\s*(#|$)", line):
            path = section = _parts(header[1])
        elif entry := re.match(r"([^=#]+)=", line):
            path = section + _parts(entry[1])
        else:
            continue
        if len(path) > depth and path == wanted[: len(path)]:
            best, depth = number, len(path)
    return best


def _parts(key: str) -> list[str]:
    return [part.strip(" \t\"'") for part in key.split(".")]
