"""Formulas and whole models as LaTeX. Only trees are typeset, so no user text reaches MathJax."""

import re

from hjbvi_core.model.expression import ZERO, Expr
from hjbvi_core.model.names import GREEK
from hjbvi_core.model.parser import PRECEDENCE
from hjbvi_core.model.spec import Control, Model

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
_SUM, _PRODUCT, _POWER, _ATOM = PRECEDENCE["+"], PRECEDENCE["*"], PRECEDENCE["^"], 10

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
    if op == "name":
        return symbol(node.leaf), _ATOM
    if op == "number":
        digits, _, power = f"{node.leaf:.12g}".partition("e")
        binding = _SUM if node.leaf < 0 else _PRODUCT if power else _ATOM
        return (rf"{digits}\cdot 10^{{{int(power)}}}" if power else digits), binding
    if op in _INFIX:
        level = PRECEDENCE[op]
        signed = op in "+-" and args[1][0].startswith("-")
        right = _wrapped(args[1], _ATOM if signed else level + (op != "+"))
        return f"{_wrapped(args[0], level + (level == PRECEDENCE['<']))} {_INFIX[op]} {right}", level
    if op in _ENCLOSED:
        return _ENCLOSED[op].format(*(text for text, _ in args)), {"/": _POWER, "where": 0}.get(op, _ATOM)
    return _product_or_function(op, args)


def _product_or_function(op: str, args: list[Piece]) -> Piece:
    if op == "*":
        right = _wrapped(args[1], _PRODUCT)
        gap = r"\cdot " if right[0].isdigit() or right.startswith(r"\frac") else r"\,"
        negated = args[0][1] == PRECEDENCE["negate"] or args[0][0].startswith("-")
        if right.startswith("-"):
            right = rf"\left({right}\right)"
        return _wrapped(args[0], _PRODUCT) + gap + right, _PRODUCT if not negated else PRECEDENCE["negate"]
    if op == "negate":
        return "-" + _wrapped(args[0], _ATOM if args[0][0].startswith("-") else _PRODUCT), PRECEDENCE[op]
    if op == "not":
        return r"\text{not }" + _wrapped(args[0], _ATOM), PRECEDENCE[op]
    if op in ("^", "pos", "neg"):
        exponent = args[1][0] if op == "^" else "+" if op == "pos" else "-"
        return f"{{{_wrapped(args[0], _ATOM)}}}^{{{exponent}}}", _POWER
    title = _FUNCTION_NAMES.get(op, f"\\{op}")
    return rf"{title}\left({', '.join(text for text, _ in args)}\right)", _POWER + 1


def main_equation(model: Model) -> str:
    """The variational inequality, with the driver as f and the jumps as K."""
    terms = _generator(model) + [r"\mathcal{K}u"] * (model.jumps is not None)
    terms += ["f"] * (model.equation.driver is not ZERO)
    body = " + ".join(terms).replace("+ -", "- ") or "0"
    players = "".join(_player(model, *pair) for pair in (("max", r"\sup"), ("min", r"\inf")))
    text = rf"u_t - {players}\left[{body}\right]"
    if "equation.obstacle" in model.written:
        text = rf"\min\left\{{u - \zeta,\; {text}\right\}}"
    if "equation.upper_obstacle" in model.written:
        text = rf"\max\left\{{u - \bar\zeta,\; {text}\right\}}"
    return text + " = 0"


def _generator(model: Model) -> list[str]:
    states = [symbol(word) for word in model.states]
    written, terms = model.written, []
    for n, state in enumerate(states):
        if (drift := written[f"equation.drift[{n}]"]) is not ZERO:
            terms.append(rf"{latex(drift, _PRODUCT)}\,u_{{{state}}}")
    if all(entry is ZERO for row in model.equation.diffusion for entry in row):
        return terms
    if len(states) == 1 and len(model.equation.z_names) == 1:
        volatility = latex(written["equation.diffusion[0][0]"], _ATOM)
        return [*terms, rf"\tfrac12 {{{volatility}}}^2 u_{{{states[0]} {states[0]}}}"]
    return [*terms, r"\tfrac12\operatorname{tr}(\Sigma\Sigma^{\top} D^2u)"]


def _player(model: Model, player: str, operator: str) -> str:
    names = [symbol(control.name) for control in model.controls.values() if control.player == player]
    return f"{operator}_{{{','.join(names)}}}" if names else ""


def supporting_equations(model: Model) -> list[str]:
    """What the main equation's symbols stand for."""
    written = model.written
    sides = {
        "equation.driver": "f =",
        "equation.initial": r"u|_{t=0} =",
        "equation.obstacle": r"\zeta =",
        "equation.upper_obstacle": r"\bar\zeta =",
        "equation.admissible": "",
    }
    lines = [f"{left} {latex(written[key])}" for key, left in sides.items() if written.get(key, ZERO) is not ZERO]
    lines += [_control_set(model, control) for control in model.controls.values()]
    lines += _diffusion(model) + (_jumps(model) if model.jumps else [])
    for key, formula in written.items():
        if key.startswith("definitions."):
            lines.append(f"{symbol(key.removeprefix('definitions.'))} = {latex(formula)}")
    return lines


def _control_set(model: Model, control: Control) -> str:
    prefix = f"controls.{control.name}."
    values = [formula for key, formula in model.written.items() if key.startswith(prefix)] or control.values
    members = ", ".join(latex(value) for value in values)
    return rf"{symbol(control.name)} \in " + (rf"\{{{members}\}}" if control.discrete else f"[{members}]")


def _diffusion(model: Model) -> list[str]:
    equation = model.equation
    rows = [
        [model.written[f"equation.diffusion[{i}][{j}]"] for j in range(len(row))]
        for i, row in enumerate(equation.diffusion)
    ]
    if len(rows) == len(rows[0]) == 1:
        state = symbol(next(iter(model.states)))
        return [rf"z_1 = {latex(rows[0][0], _PRODUCT)}\,u_{{{state}}}"] * equation.uses_z
    matrix = r" \\ ".join(" & ".join(latex(entry) for entry in row) for row in rows)
    return [rf"\Sigma = \begin{{pmatrix}}{matrix}\end{{pmatrix}}"] + [r"z = \Sigma^{\top} Du"] * equation.uses_z


def _jumps(model: Model) -> list[str]:
    written = model.written
    sizes = {symbol(word): latex(written[f"jumps.size[{n}]"], _PRODUCT) for n, word in enumerate(model.states)}
    landing = ", ".join(f"{state} + {size}" for state, size in sizes.items()).replace("+ -", "- ")
    compensator = "".join(rf" - {size}\,u_{{{state}}}" for state, size in sizes.items() if size != "0")
    lines = [
        rf"\mathcal{{K}}u = \int\left(d{compensator.replace('- -', '+ ')}\right)\nu(\mathrm{{d}}e)",
        f"d = u({landing}) - u",
        rf"\nu(\mathrm{{d}}e) = {latex(written['jumps.density'], _PRODUCT)}\,\mathrm{{d}}e",
    ]
    if "k" in model.equation.driver.names:
        transform = latex(written["jumps.transform"], _PRODUCT) if "jumps.transform" in written else "d"
        lines.append(rf"k = \int {transform}\cdot {latex(written['jumps.weight'], _PRODUCT)}\,\nu(\mathrm{{d}}e)")
    return lines
