"""The drift and the driver as the operators take them: with what the ends and `admissible` add."""

from dataclasses import replace
from functools import lru_cache

from hjbvi_core.formulas.evaluate import forgiving
from hjbvi_core.formulas.expression import ZERO, Expr, call, name, number
from hjbvi_core.model.derived import ENDS, distance_of_cut, in_slopes, is_at, is_pole, steers_to_pole
from hjbvi_core.model.spec import SLOPES, Equation, Model
from hjbvi_core.numerics.ends import End, ends_of

STEERED_GROWTH = 0.5  # of the discount rate: with no horizon, the fastest that a player makes a state grow at a cut

# Constants of a run. Formulas take them by name, so that another mesh compiles nothing.
RUN_CONSTANTS = ("#dt", "#k", "#time scale", "#h1", "#h2", *ENDS)


@lru_cache(maxsize=256)
def closed_equation(model: Model) -> Equation:
    """Its driver is in the slopes, and is undefined where a control is not admissible."""
    equation = model.equation
    drift, driver = list(equation.drift), in_slopes(equation.driver, equation)
    for (n, side), end in ends_of(model).items():
        is_there, outward = is_at(model, n, side), 2 * side - 1
        if end.slope:
            driver = driver.substitute({SLOPES[n]: name(SLOPES[n]) + call("where", is_there, end.slope, 0)})
            driver += _push(model, (n, side), end.slope)
        is_cut = end.kind == "linear" and not end.exact
        if is_cut and (player := steers_to_pole(model, (n, side))):
            # Going on straight would let the player spend what is not there. Instead, moving out costs |u|.
            outflow = call("where", is_there, call("pos", equation.drift[n] * outward), 0)
            distance = distance_of_cut(model, (n, side))
            risk = call("where", is_there, _chosen_variance(model, n), 0) / distance * 0.5
            charge = (outflow + risk) / distance * call("abs", name("u"))
            drift[n], driver = drift[n] - outflow * outward, driver - charge if player == "max" else driver + charge
        elif is_cut and not is_pole(model, (n, side)) and (pull := _pull(model, (n, side))) is not ZERO:
            drift[n] -= call("where", is_there, pull, 0) * outward
    if model.admissible_varies and equation.admissible:
        driver = call("where", forgiving(equation.admissible), driver, number(float("nan")))
    return replace(equation, drift=tuple(drift), driver=driver)


def _push(model: Model, end: End, slope: Expr) -> Expr:
    """The operators put back what leaves through this end. That is worth the slope, times the way, times the rate."""
    (n, side), equation = end, model.equation
    outward, k = 2 * side - 1, name("#k")
    if len(model.states) == 1:
        pushed = equation.variance(n) / name("#h1") + call("pos", equation.drift[n] * outward)
        return call("where", is_at(model, n, side), slope * pushed * outward, 0)
    state, place = list(model.states)[n], name(ENDS[2 * n + side])
    room = (place - name(state)) * outward
    pushed = call("pos", equation.drift[n] * k * outward - room)
    for entry in equation.diffusion[n]:
        pushed += call("pos", call("abs", entry) * call("sqrt", k) - room) * 0.5
    return slope.substitute({state: place}) * pushed * outward / k


def _pull(model: Model, end: End) -> Expr:
    """An inward drift at a "linear" cut, where a player would else take any risk, or outgrow the discount."""
    (n, side), equation, distance = end, model.equation, distance_of_cut(model, end)
    pull = _chosen_variance(model, n) / distance * 0.5
    if model.is_stationary and not equation.drift[n].names.isdisjoint(model.controls):
        fastest = distance * STEERED_GROWTH / name("#time scale")
        pull += call("pos", equation.drift[n] * (2 * side - 1) - pull - fastest)
    return pull


def _chosen_variance(model: Model, n: int) -> Expr:
    """The variance, if a player trades it for drift. A "linear" end has no diffusion, so risk would be free there."""
    variance = model.equation.variance(n)
    return variance if variance.names & model.equation.drift[n].names & model.controls.keys() else ZERO
