"""A whole model as LaTeX."""

from hjbvi_core.formulas.expression import ZERO
from hjbvi_core.formulas.latex import ATOM, PRODUCT, latex, symbol
from hjbvi_core.model import event_typesetting
from hjbvi_core.model.spec import Control, Model, is_infinite


def main_equation(model: Model) -> str:
    """The variational inequality, with the driver as f, the jumps as K and the events as M."""
    terms = _generator(model) + [r"\mathcal{K}u"] * (model.jumps is not None)
    terms += event_typesetting.rate_terms(model) + ["f"] * (model.equation.driver is not ZERO)
    body = " + ".join(terms).replace("+ -", "- ") or "0"
    players = "".join(_player(model, *pair) for pair in (("max", r"\sup"), ("min", r"\inf")))
    text = rf"{'' if model.is_stationary else 'u_t '}- {players}\left[{body}\right]"
    for op, player, key, obstacle in (
        ("min", "max", "obstacle", r"\zeta"),
        ("max", "min", "upper_obstacle", r"\bar\zeta"),
    ):
        bounds = [obstacle] * (f"equation.{key}" in model.written) + event_typesetting.free_bounds(model, player)
        if bounds:
            gaps = "".join(rf"u - {bound},\; " for bound in bounds)
            text = rf"\{op}\left\{{{gaps}{text}\right\}}"
    return r",\qquad ".join([text + " = 0", *event_typesetting.on_dates(model)])


def _generator(model: Model) -> list[str]:
    states = [symbol(word) for word in model.states]
    written, terms = model.written, []
    for n, state in enumerate(states):
        if (drift := written[f"equation.drift[{n}]"]) is not ZERO:
            terms.append(rf"{latex(drift, PRODUCT)}\,u_{{{state}}}")
    if all(entry is ZERO for row in model.equation.diffusion for entry in row):
        return terms
    if len(states) == 1 and len(model.equation.z_names) == 1:
        volatility = latex(written["equation.diffusion[0][0]"], ATOM)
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
        **({} if model.is_stationary else {"equation.initial": r"u|_{t=0} ="}),
        "equation.obstacle": r"\zeta =",
        "equation.upper_obstacle": r"\bar\zeta =",
        "equation.admissible": "",
    }
    lines = [f"{left} {latex(written[key])}" for key, left in sides.items() if written.get(key, ZERO) is not ZERO]
    lines += [_control_set(model, control) for control in model.controls.values()]
    lines += (_diffusion(model) if model.states else []) + (_jumps(model) if model.jumps else [])
    lines += event_typesetting.definitions(model)
    for key, formula in written.items():
        if key.startswith("definitions."):
            lines.append(f"{symbol(key.removeprefix('definitions.'))} = {latex(formula)}")
    return lines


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


def _jumps(model: Model) -> list[str]:
    written = model.written
    sizes = {symbol(word): latex(written[f"jumps.size[{n}]"], PRODUCT) for n, word in enumerate(model.states)}
    landing = ", ".join(f"{state} + {size}" for state, size in sizes.items()).replace("+ -", "- ")
    compensator = "".join(rf" - {size}\,u_{{{state}}}" for state, size in sizes.items() if size != "0")
    lines = [
        rf"\mathcal{{K}}u = \int\left(d{compensator.replace('- -', '+ ')}\right)\nu(\mathrm{{d}}e)",
        f"d = u({landing}) - u",
        rf"\nu(\mathrm{{d}}e) = {latex(written['jumps.density'], PRODUCT)}\,\mathrm{{d}}e",
    ]
    if "k" in model.equation.driver.names:
        transform = latex(written["jumps.transform"], PRODUCT) if "jumps.transform" in written else "d"
        lines.append(rf"k = \int {transform}\cdot {latex(written['jumps.weight'], PRODUCT)}\,\nu(\mathrm{{d}}e)")
    return lines
