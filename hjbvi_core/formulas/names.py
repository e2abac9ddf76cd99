"""One spelling for each name, however it was typed or pasted."""

import re
import unicodedata

_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
GREEK = {
    **dict(zip(_LOWER.split(), "αβγδεζηθικλμνξπρστφχψω", strict=True)),
    **dict(zip(_UPPER.split(), "ΓΔΘΛΞΠΣΦΨΩ", strict=True)),
    "vartheta": "ϑ",
}
_SPELT = {letter: word for word, letter in GREEK.items()}
_LONE_LETTER = re.compile(rf"(?<![^\W_])[{''.join(_SPELT)}](?![^\W\d_])")


def canonical(text: str) -> str:
    """A Greek letter becomes its name, so that σ₁ is sigma1; look-alikes, such as the micro sign, become one."""
    if text.isascii():
        return text
    normal = "ϑ".join(unicodedata.normalize("NFKC", part) for part in text.split("ϑ"))
    return _LONE_LETTER.sub(lambda match: _SPELT[match[0]], normal)
