"""Formulas as LaTeX. Only trees are typeset, so no user text reaches MathJax."""

import re

from hjbvi_core.formulas.expression import Expr
from hjbvi_core.formulas.names import GREEK
from hjbvi_core.formulas.parser import PRECEDENCE

_INFIX = {
    **{"+": "+", "-": "-", "<": "<", ">": ">", "<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"},
    **{"and": r"\text{ and }", "or": r"\text{ or }"},
}
_ENCLOSED = {
    "sqrt": r"\sqrt{{{0}}}",
    "abs": r"\left|{0}\right|",
    "/": r"\frac{{{0}}}{{{1}}}",
    "where": r"\begin{{cases}}{1} & \text{{if }} {0} \\ {2} & \text{{otherwise}}\end{{cases}}",
}
_FUNCTION_NAMES = {"gammafn": r"\Gamma", "sign": r"\operatorname{sign}", "erf": r"\operatorname{erf}"}
SUM, PRODUCT, POWER, ATOM = PRECEDENCE["+"], PRECEDENCE["*"], PRECEDENCE["^"], 10

Piece = tuple[str, int]  # the LaTeX, and how tightly it binds


def symbol(word: str) -> str:
    """kappa1 as \\kappa_1, sigma_max as \\sigma_max."""
    split = re.fullmatch(r"([^\W\d_]+)_?(\d+)", word) or re.fullmatch(r"([^\W_]+)_(\w+)", word)
    return f"{_letters(split[1])}_{{{_letters(split[2])}}}" if split else _letters(word)


def _letters(word: str) -> str:
    if word in GREEK:
        return f"\\{word}"
    escaped = word.replace("_", r"\_")
    return escaped if len(word) == 1 or word.isdigit() else rf"\mathrm{{{escaped}}}"


def latex(formula: Expr, binding: int = 0) -> str:
    """The formula, in brackets if it binds less tightly than `binding`."""
    return _wrapped(formula.fold(_piece), binding)


def _wrapped(piece: Piece, binding: int) -> str:
    return piece[0] if piece[1] >= binding else rf"\left({piece[0]}\right)"


def _piece(node: Expr, args: list[Piece]) -> Piece:
    op = node.op
    if op == "name" and node.leaf == "inf":
        return r"\infty", ATOM
    if op == "name":
        return symbol(node.leaf), ATOM
    if op == "number":
        digits, _, power = f"{node.leaf:.12g}".partition("e")
        binding = SUM if node.leaf < 0 else PRODUCT if power else ATOM
        return (rf"{digits}\cdot 10^{{{int(power)}}}" if power else digits), binding
    if op == "apply":
        return rf"{args[0][0]}\left({', '.join(text for text, _ in args[1:])}\right)", POWER + 1
    if op in _INFIX:
        level = PRECEDENCE[op]
        signed = op in "+-" and args[1][0].startswith("-")
        right = _wrapped(args[1], ATOM if signed else level + (op != "+"))
        return f"{_wrapped(args[0], level + (level == PRECEDENCE['<']))} {_INFIX[op]} {right}", level
    if op in _ENCLOSED:
        return _ENCLOSED[op].format(*(text for text, _ in args)), {"/": POWER, "where": 0}.get(op, ATOM)
    return _product_or_function(op, args)


def _product_or_function(op: str, args: list[Piece]) -> Piece:
    if op == "*":
        right = _wrapped(args[1], PRODUCT)
        gap = r"\cdot " if right[0].isdigit() or right.startswith(r"\frac") else r"\,"
        negated = args[0][1] == PRECEDENCE["negate"] or args[0][0].startswith("-")
        if right.startswith("-"):
            right = rf"\left({right}\right)"
        return _wrapped(args[0], PRODUCT) + gap + right, PRODUCT if not negated else PRECEDENCE["negate"]
    if op == "negate":
        return "-" + _wrapped(args[0], ATOM if args[0][0].startswith("-") else PRODUCT), PRECEDENCE[op]
    if op == "not":
        return r"\text{not }" + _wrapped(args[0], ATOM), PRECEDENCE[op]
    if op in ("^", "pos", "neg"):
        exponent = args[1][0] if op == "^" else "+" if op == "pos" else "-"
        return f"{{{_wrapped(args[0], ATOM)}}}^{{{exponent}}}", POWER
    title = _FUNCTION_NAMES.get(op, f"\\{op}")
    return rf"{title}\left({', '.join(text for text, _ in args)}\right)", POWER + 1
