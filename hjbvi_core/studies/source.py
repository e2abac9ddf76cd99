"""A whole model inside a link: "1." + name + newline + text, deflated, in URL-safe base64."""

import base64
import zlib
from functools import lru_cache

from hjbvi_core.errors import InputError
from hjbvi_core.model.loading import MAX_FILE_BYTES, parse_model
from hjbvi_core.model.spec import Model

FORMAT = "1"


@lru_cache(maxsize=64)
def pack(name: str, text: str) -> str:
    deflated = zlib.compress(f"{name}\n{text}".encode(errors="replace"), 9)
    return f"{FORMAT}.{base64.urlsafe_b64encode(deflated).decode().rstrip('=')}"


def unpack(source: str) -> tuple[str, str]:
    """The model's name and text."""
    version, _, packed = source.partition(".")
    if version.isdigit() and version != FORMAT:
        raise InputError("The model in this link is in a newer format; upgrade HJBVI.", "source")
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(base64.urlsafe_b64decode(packed + "=="), 4 * MAX_FILE_BYTES)
    except (ValueError, zlib.error):
        content = b""
    if inflater.unconsumed_tail:
        raise InputError(f"The model in this link is longer than the limit of {MAX_FILE_BYTES} characters.", "source")
    if not inflater.eof:
        raise InputError("The model in this link is damaged or cut short. Copy the whole link again.", "source")
    name, _, text = content.decode(errors="replace").partition("\n")
    return name[:80], text


def model_in(source: str) -> Model:
    name, text = unpack(source)
    try:
        return parse_model(text, name)
    except InputError as error:
        raise InputError(f"The model in this link has a mistake: {error}", "source") from None
