"""A whole model as LaTeX."""

from hjbvi_core.formulas.expression import ZERO
from hjbvi_core.formulas.latex import ATOM, PRODUCT, SUM, latex, symbol
from hjbvi_core.model import event_typesetting
from hjbvi_core.model.spec import Control, Model, is_infinite
from hjbvi_core.model.terms import Term, term

# The formulas that have a symbol, and the most operations, names and numbers at which they stand in its place.
_SYMBOLS = {"driver": ("f", 20), "obstacle": (r"\zeta", 10), "upper_obstacle": (r"\bar\zeta", 10)}


def main_terms(model: Model) -> list[Term]:
    """The variational inequality, with the jumps as K and the events as M, in pieces that can be typeset alone."""
    body = _generator(model) + [term(r"\mathcal{K}u", "jumps")] * (model.jumps is not None)
    body += event_typesetting.rate_terms(model) + _named(model, "driver", 0) * (model.equation.driver is not ZERO)
    signed = [Term("{}" + "+ " * (not each.latex.startswith("-")) + each.latex, each.keys) for each in body[1:]]
    players = [each for pair in (("max", r"\sup"), ("min", r"\inf")) for each in _player(model, *pair)]
    sign = term("-" if model.is_stationary else "u_t - {}", "horizon")
    terms = [sign, *players, term(r"\Bigl["), *(body[:1] or [term("0")]), *signed, term(r"\Bigr]")]
    for op, player, key in (("min", "max", "obstacle"), ("max", "min", "upper_obstacle")):
        if bounds := _named(model, key, PRODUCT) + event_typesetting.free_bounds(model, player):
            gaps = [Term(rf"u - {bound.latex},\;", bound.keys) for bound in bounds]
            terms = [term(rf"\{op}\Bigl\{{"), *gaps, *terms, term(r"\Bigr\}")]
    dates = event_typesetting.on_dates(model)
    return [*terms, term("{}= 0" + r",\qquad" * bool(dates)), *dates]


def _named(model: Model, key: str, binding: int) -> list[Term]:
    """A formula of [equation], if it is there: itself if it is short, and else its symbol."""
    if f"equation.{key}" not in model.written:
        return []
    return [term(_in_place(model, key, binding) or _SYMBOLS[key][0], f"equation.{key}")]


def _in_place(model: Model, key: str, binding: int = 0) -> str | None:
    formula = model.written[f"equation.{key}"]
    formula = model.written.get(f"definitions.{formula.leaf}", formula)
    if formula.size > _SYMBOLS[key][1] or any(part.op == "where" for part in formula.parts):
        return None
    text = latex(formula, max(binding, SUM))
    return rf"\left({text}\right)" if binding and text.startswith("-") else text


def _generator(model: Model) -> list[Term]:
    states = [symbol(word) for word in model.states]
    written, terms = model.written, []
    for n, state in enumerate(states):
        if (drift := written[f"equation.drift[{n}]"]) is not ZERO:
            terms.append(term(rf"{latex(drift, PRODUCT)}\,u_{{{state}}}", "equation.drift"))
    if all(entry is ZERO for row in model.equation.diffusion for entry in row):
        return terms
    if len(states) == 1 and len(model.equation.z_names) == 1:
        volatility = latex(written["equation.diffusion[0][0]"], ATOM)
        return [*terms, term(rf"\tfrac12 {{{volatility}}}^2 u_{{{states[0]} {states[0]}}}", "equation.diffusion")]
    return [*terms, term(r"\tfrac12\operatorname{tr}(\Sigma\Sigma^{\top} D^2u)", "equation.diffusion")]


def _player(model: Model, player: str, operator: str) -> list[Term]:
    names = [control.name for control in model.controls.values() if control.player == player]
    keys = (f"controls.{name}" for name in names)
    return [term(f"{operator}_{{{','.join(map(symbol, names))}}}", *keys)] if names else []


def supporting_terms(model: Model) -> list[Term]:
    """What the main equation's symbols stand for."""
    written = model.written
    present = [key for key in _SYMBOLS if f"equation.{key}" in written]
    sides = {key: f"{_SYMBOLS[key][0]} =" for key in present if not _in_place(model, key)}
    sides |= {"admissible": ""} if model.is_stationary else {"initial": r"u|_{t=0} =", "admissible": ""}
    lines = [
        term(f"{left} {latex(formula)}", f"equation.{key}")
        for key, left in sides.items()
        if (formula := written.get(f"equation.{key}", ZERO)) is not ZERO
    ]
    lines += [term(_control_set(model, control), f"controls.{name}") for name, control in model.controls.items()]
    lines += [term(line, "equation.diffusion") for line in (_diffusion(model) if model.states else [])]
    lines += (_jumps(model) if model.jumps else []) + event_typesetting.definitions(model)
    for key, formula in written.items():
        if key.startswith("definitions."):
            lines.append(term(f"{symbol(key.removeprefix('definitions.'))} = {latex(formula)}", key))
    return lines


def keys_behind(model: Model, shown: Term) -> list[str]:
    """A term's own keys, and those that declare the names in it."""
    own = [formula for key, formula in model.written.items() if key.startswith(shown.keys)]
    names = frozenset().union(*(formula.names for formula in own))
    declared = [f"parameters.{name}" for name in model.parameters] + [f"tables.{name}" for name in model.tables]
    declared += [key for key in model.written if key.startswith("definitions.")]
    return [*shown.keys, *(key for key in declared if key.partition(".")[2] in names)]


def _control_set(model: Model, control: Control) -> str:
    prefix = f"controls.{control.name}."
    values = [formula for key, formula in model.written.items() if key.startswith(prefix)] or control.values
    members = ", ".join(latex(value) for value in values)
    left, right = "[("[is_infinite(control.values[0])], "])"[is_infinite(control.values[-1])]
    return rf"{symbol(control.name)} \in " + (rf"\{{{members}\}}" if control.discrete else left + members + right)


def _diffusion(model: Model) -> list[str]:
    equation = model.equation
    rows = [
        [model.written[f"equation.diffusion[{i}][{j}]"] for j in range(len(row))]
        for i, row in enumerate(equation.diffusion)
    ]
    if len(rows) == len(rows[0]) == 1:
        state = symbol(next(iter(model.states)))
        return [rf"z_1 = {latex(rows[0][0], PRODUCT)}\,u_{{{state}}}"] * equation.uses_z
    matrix = r" \\ ".join(" & ".join(latex(entry) for entry in row) for row in rows)
    return [rf"\Sigma = \begin{{pmatrix}}{matrix}\end{{pmatrix}}"] + [r"z = \Sigma^{\top} Du"] * equation.uses_z


def _jumps(model: Model) -> list[Term]:
    written = model.written
    sizes = {symbol(word): latex(written[f"jumps.size[{n}]"], PRODUCT) for n, word in enumerate(model.states)}
    landing = ", ".join(f"{state} + {size}" for state, size in sizes.items()).replace("+ -", "- ")
    compensator = "".join(rf" - {size}\,u_{{{state}}}" for state, size in sizes.items() if size != "0")
    lines = [
        term(rf"\mathcal{{K}}u = \int\left(d{compensator.replace('- -', '+ ')}\right)\nu(\mathrm{{d}}e)", "jumps.size"),
        term(f"d = u({landing}) - u", "jumps.size"),
        term(rf"\nu(\mathrm{{d}}e) = {latex(written['jumps.density'], PRODUCT)}\,\mathrm{{d}}e", "jumps.density"),
    ]
    if "k" in model.equation.driver.names:
        transform = latex(written["jumps.transform"], PRODUCT) if "jumps.transform" in written else "d"
        integrand = rf"{transform}\cdot {latex(written['jumps.weight'], PRODUCT)}"
        lines.append(term(rf"k = \int {integrand}\,\nu(\mathrm{{d}}e)", "jumps.weight", "jumps.transform"))
    return lines
