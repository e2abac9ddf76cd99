"""Text to tree, by precedence climbing. Only the grammar below is accepted; nothing is executed."""

import math
import re
from collections.abc import Collection

from hjbvi_core.errors import ModelError, quoted, suggestion
from hjbvi_core.formulas.expression import COMPARISONS, Expr, call, name, number
from hjbvi_core.formulas.names import canonical

MAX_LENGTH = 4000
MAX_DEPTH = 150

FUNCTIONS = {
    **dict.fromkeys(("exp", "log", "sqrt", "abs", "sign", "pos", "neg"), 1),
    **dict.fromkeys(("sin", "cos", "tanh", "erf", "gammafn"), 1),
    **{"min": 2, "max": 2, "where": 3},
}
KEYWORDS = ("and", "or", "not")
PRECEDENCE = {
    **{"or": 1, "and": 2, "not": 3},
    **dict.fromkeys(COMPARISONS, 4),
    **{"+": 5, "-": 5, "*": 6, "/": 6, "negate": 7, "^": 8},
}
_BINARY = PRECEDENCE.keys() - {"not", "negate"}

NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|[<>=!]=|\S")
_END = ""

# What a formula pasted from a paper holds in place of our operators.
_PASTED = str.maketrans(
    {
        **dict.fromkeys("\u2212\u2013\u2010\u2011", "-"),
        **dict.fromkeys("\u00b7\u00d7\u22c5\u2217\u2219", "*"),
        **dict.fromkeys("\u00f7\u2215\u2044", "/"),
        **dict.fromkeys("\u200b\u2060\ufeff", ""),
        **{"\u2264": "<=", "\u2265": ">=", "\u2260": "!="},
    }
)
_SUPERSCRIPT = re.compile("\u207b?[\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_REMEDIES = {
    "\\": "LaTeX commands are not understood: type sigma for \\sigma, and a/b for \\frac{a}{b}",
    "=": "type == to compare two values",
    "|": "type abs(a) for an absolute value, and or between conditions",
    "&": "type and between conditions",
    "!": "type not before a condition, or gammafn(n + 1) for a factorial",
    "\u221a": "type sqrt(a) for a square root",
    "%": "type 0.05 for 5%",
    ",": "a comma only separates a function's arguments: type 0.5 for 0,5",
    ")": "it closes no bracket: remove it or add a (",
    **dict.fromkeys("[]{}", "only round brackets group terms"),
    **dict.fromkeys("\u201c\u201d\u2018\u2019\"'", "remove the quotation mark from the formula"),
}


def parse(text: str, further: Collection[str] = ()) -> Expr:
    """The tree of a formula, or a ModelError that says what to type instead.

    A call of one of the `further` functions becomes apply(its name, the arguments), for the caller to give a meaning.
    """
    if len(text) > MAX_LENGTH:
        raise ModelError(f"the formula is longer than {MAX_LENGTH} characters; split it into definitions.")
    if re.search(r"[\x08\x0c]|\t(?:heta|au|imes)\b|\r(?:ho|ight)\b", text):  # TOML read \beta's \b as a backspace
        raise ModelError(f"{_REMEDIES[chr(92)]}.")
    text = _SUPERSCRIPT.sub(lambda power: f"^({power[0]})", text)
    tokens = _TOKEN.findall(canonical(text.translate(_PASTED)).translate(_PASTED))
    if not tokens:
        raise ModelError("the formula is empty; type 0 for nothing.")
    parser = _Parser(["^" if token == "**" else token for token in tokens], further)
    tree = parser.expression(0, 0)
    parser.expect(_END)
    _check_depth(tree.depth)
    return tree


def _check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise ModelError(f"the formula is more than {MAX_DEPTH} operations deep; simplify it.")


class _Parser:
    def __init__(self, tokens: list[str], further: Collection[str]) -> None:
        self.further = further
        self.tokens = [*tokens, _END]
        self.position = 0

    @property
    def ahead(self) -> str:
        return self.tokens[self.position]

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1]

    def expect(self, token: str) -> None:
        if self.ahead == token:
            self.take()
        elif self.ahead == _END:
            raise ModelError("a bracket is not closed; add a ).")
        elif self.ahead == "(" or NAME.fullmatch(self.ahead) or _NUMBER.fullmatch(self.ahead):
            before = self.tokens[self.position - 1]
            raise ModelError(f"an operator is missing; type {before}*{self.ahead} for a product.")
        else:
            raise self.unexpected()

    def unexpected(self) -> ModelError:
        if self.ahead == _END:
            return ModelError("the formula ends too early; add the missing term.")
        remedy = _REMEDIES.get(self.ahead, "a number, a name or a bracket should stand here")
        return ModelError(f"unexpected {quoted(self.ahead)}; {remedy}.")

    def expression(self, floor: int, depth: int) -> Expr:
        """Read operators that bind tighter than `floor`."""
        _check_depth(depth)
        left = self.operand(depth)
        compared: Expr | None = None
        while self.ahead in _BINARY and PRECEDENCE[self.ahead] > floor:
            op = self.take()
            right = self.expression(PRECEDENCE[op] - (op == "^"), depth + 1)
            if op in COMPARISONS and compared is not None:  # a < b < c
                left = call("and", left, call(op, compared, right))
            else:
                left = call(op, left, right)
            compared = right if op in COMPARISONS else None
            _check_depth(left.depth)
        return left

    def operand(self, depth: int) -> Expr:
        token = self.ahead
        if token in ("-", "+", "not"):
            op = "not" if self.take() == "not" else "negate"
            inner = self.expression(PRECEDENCE[op], depth + 1)
            return inner if token == "+" else call(op, inner)
        if token == "(":
            self.take()
            inner = self.expression(0, depth + 1)
            self.expect(")")
            return inner
        if _NUMBER.fullmatch(token):
            if not math.isfinite(float(token)):
                raise ModelError(f"{quoted(token)} is too large; numbers go up to 1e308.")
            return number(float(self.take()))
        if not NAME.fullmatch(token) or token in KEYWORDS:
            raise self.unexpected()
        self.take()
        if self.ahead == "(":
            return self.function(token, depth)
        if token in FUNCTIONS:
            raise ModelError(f"{token} is a function; type {token}(...).")
        return name(token)

    def function(self, word: str, depth: int) -> Expr:
        if word not in FUNCTIONS and word not in self.further:
            hint = suggestion({"ln": "log"}.get(word, word), [*FUNCTIONS, *self.further])
            raise ModelError(f"{word} is not a function (for a product, type {word}*(...)){hint}")
        args: list[Expr] = []
        while self.ahead == ("," if args else "("):
            self.take()
            args.append(self.expression(0, depth + 1))
        self.expect(")")
        if word not in FUNCTIONS:
            return call("apply", name(word), *args)
        while word in ("min", "max") and len(args) > 2:
            args[:2] = [call(word, *args[:2])]
        if len(args) != FUNCTIONS[word]:
            raise ModelError(
                f"{word} takes {FUNCTIONS[word]} argument(s), not {len(args)}; decimals take a point, as in 0.5."
            )
        return call(word, *args)
