"""The text of a model file, from bytes as editors save them."""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

_CODE_PAGES = {
    "cp1251": "Windows-1251 (Cyrillic)",
    "cp932": "Shift JIS (Japanese)",
    "gb18030": "GBK (Simplified Chinese)",
    "cp949": "CP949 (Korean)",
    "cp950": "Big5 (Traditional Chinese)",
    "cp1250": "Windows-1250 (Central European)",
    "cp1253": "Windows-1253 (Greek)",
    "cp1252": "Windows-1252 (Western)",
}
_STRAY = re.compile("[\udc80-\udcff]")  # how surrogateescape marks a byte that is not UTF-8
# Western text has its accents between plain letters, and none of the bytes that lead Japanese kana.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81-\x83\x8d\x8f\x90\x9d]")


class Reading(NamedTuple):
    text: str
    doubt: str = ""  # a warning, if the encoding was guessed


def readings(content: bytes) -> Iterator[Reading]:
    """UTF-8 and UTF-16 show what they are. Any other file has several readings, the likeliest first."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        yield Reading(content.decode("utf-16", errors="replace"))
    elif b"\0" in content[:2]:
        yield Reading(content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", errors="replace"))
    elif stray := _STRAY.search(text := content.decode(errors="surrogateescape")):
        line = text.count("\n", 0, stray.start()) + 1
        for guess, encoding in _guesses(content, text):
            doubt = f"Line {line} of the file is not UTF-8, so its encoding was guessed to be {encoding}."
            yield Reading(guess, f"{doubt} Check its titles and labels, and save it as UTF-8.")
    else:
        yield Reading(text)


def _guesses(content: bytes, as_utf8: str) -> Iterator[tuple[str, str]]:
    strays = len(_STRAY.findall(as_utf8))
    if sum(not letter.isascii() for letter in as_utf8) >= 2 * strays:
        mended = _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", errors="replace"), as_utf8)
        yield mended, "UTF-8 with stray bytes"
    likely = _likely_code_pages(content) if _NOT_WESTERN.search(content) else ["cp1252", *_likely_code_pages(content)]
    for encoding in dict.fromkeys([*likely, "cp1252"]):
        yield content.decode(encoding, errors="replace"), _CODE_PAGES[encoding]


def _likely_code_pages(content: bytes) -> list[str]:
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    # Formulas would drown the few words that tell, and the detector weighs no language in a very short text.
    words = b" ".join(re.findall(rb"[A-Za-z]{0,30}(?:[\x80-\xff][\x40-\x7e]*)+", content))
    matches = from_bytes(b"\n".join([words] * (1 + 200 // len(words))), cp_isolation=list(_CODE_PAGES))
    return [name for match in matches for name in match.could_be_from_charset if name in _CODE_PAGES]
