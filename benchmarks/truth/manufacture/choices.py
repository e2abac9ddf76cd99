"""Controls whose optimum is a formula. Each enters a term of its own, so they are optimised one by one."""

from benchmarks.truth.manufacture.draft import SIZE, Draft
from hjbvi_core.formulas.expression import ZERO, Expr, call, name


def _push(draft: Draft, control: Expr) -> Expr:
    """Adds the control to a drift, and returns what a unit of it earns, relative to the size of u."""
    n = int(draft.random.integers(len(draft.axes)))
    strength = draft.axes[n].taper("equation") * draft.uniform(0.4, 1)
    draft.drift[n] += control * strength
    return strength * draft.slope(n) / SIZE


def _add_quadratic_cost(draft: Draft, word: str, player: str) -> None:
    control, sign = name(word), 1 if player == "max" else -1
    low, high, cost = -draft.uniform(0.3, 2), draft.uniform(0.3, 2), sign * draft.uniform(0.6, 2)
    draft.controls[word] = {"range": [low, high], "player": player}
    draft.best[word] = call("min", call("max", _push(draft, control) / cost, low), high)
    draft.driver -= SIZE * call("^", control, 2) * (cost / 2)


def add_continuous_control(draft: Draft) -> None:
    _add_quadratic_cost(draft, "a", "max")
    draft.note("continuous control")


def add_min_player(draft: Draft) -> None:
    _add_quadratic_cost(draft, "b", "min")
    draft.note("min player")


def add_discrete_control(draft: Draft) -> None:
    """A further noise in one state, which is turned up where u is convex."""
    steered = int(draft.random.integers(len(draft.axes)))
    low, high = draft.uniform(0, 0.2), draft.uniform(0.3, 0.6)
    for n, (row, axis) in enumerate(zip(draft.diffusion, draft.axes, strict=True)):
        row.append(name("m") * axis.taper("equation") if n == steered else ZERO)
    draft.controls["m"] = {"values": [low, high]}
    draft.best["m"] = call("where", call(">", draft.slope(steered, steered), 0), high, low)
    draft.margins["m"] = draft.slope(steered, steered) * draft.axes[steered].taper("equation")
    draft.note("discrete control")


def add_admissible_disc(draft: Draft) -> None:
    """Two controls with linear rewards, whose optimum is on the edge of the unit disc."""
    first, second = _push(draft, name("p")), draft.uniform(0.2, 0.8)
    draft.driver += SIZE * name("q") * second
    norm = call("sqrt", call("^", first, 2) + second**2)
    draft.controls |= {word: {"range": [-1, 1]} for word in "pq"}
    draft.best |= {"p": first / norm, "q": call("/", second, norm)}
    draft.entries["admissible"] = "p^2 + q^2 <= 1"
    draft.note("admissible")


def add_controls(draft: Draft) -> None:
    options = [add_continuous_control, add_min_player, add_discrete_control, add_admissible_disc]
    for n in draft.random.permutation(len(options))[: draft.pick(0, 0, 1, 1, 2)]:
        options[n](draft)
