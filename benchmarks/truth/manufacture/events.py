"""Events. A reward takes off the solution where the event lands, so Mu is whatever it is meant to be."""

from benchmarks.truth.manufacture.draft import SIZE, Draft, texts
from benchmarks.truth.writing import Table
from hjbvi_core.formulas.expression import ZERO, Expr, call, name
from hjbvi_core.formulas.parser import parse

KINDS = ("rate", "regime", "dates", "free")


def _event(
    draft: Draft, word: str, goal: Expr, u: Expr, sign: int, moves_place: bool = True, choosing: float = 0.5
) -> Table:
    """With Mu = goal at this u. It ends the problem, or lands near the middle, where no obstacle binds."""
    if moves_place and draft.maybe("event that ends", 0.15):
        return {"ends": True, "reward": texts(goal), "player": _player(sign)}
    to: dict[str, Expr] = {}
    event: Table = {"player": _player(sign)}
    for axis in draft.axes if moves_place else ():
        middle = round(axis.low + axis.length / 2, 2)
        to[axis.state] = (axis.x - middle) * draft.uniform(-0.1, 0.1) + middle
    if moves_place and draft.maybe("choice", choosing):
        first, choice = draft.axes[0], name("choice")
        event["choose"] = {"choice": {"range": [first.low, first.high]}}
        goal -= SIZE * call("^", choice - to[first.state], 2) * (sign * draft.uniform(0.5, 2))
        to[first.state] = choice
    if draft.layer is not ZERO:
        to["i"] = call("where", call("==", draft.layer, 2), 0, draft.layer + 1)
    landed = draft.define(f"landed_{word}", u.substitute(to))
    return event | {"to": {state: texts(move) for state, move in to.items()}, "reward": texts(goal - landed)}


def _player(sign: int) -> str:
    return "max" if sign > 0 else "min"


def _add(draft: Draft, word: str, event: Table) -> None:
    draft.entries.setdefault("events", {})[word] = event


def add_rate(draft: Draft, moves_place: bool) -> None:
    """It may be declined, have a mark that its player sees, or have its rate steered."""
    sign, rate = (
        draft.pick(1, -1),
        draft.ripple(draft.pick(draft.time, draft.axes[0].x), 0.6, 3) * draft.uniform(0.5, 6),
    )
    gain = call("sin", draft.axes[0].x * draft.uniform(0.5, 2) + draft.time + draft.layer) * draft.uniform(0.1, 0.4)
    spread, is_optional = draft.uniform(0.5, 1) * draft.maybe("marks", 0.3), draft.maybe("optional", 0.4)
    marked = gain + name("e") * spread if spread else gain
    event = _event(draft, "tick", name("solution") + SIZE * marked, draft.u, sign, moves_place, 0 if spread else 0.5)
    if is_optional:  # with a mark that is uniform on (-1, 1), the mean of the positive part is a parabola
        gain = call("^", gain * sign + spread, 2) * (sign / (4 * spread)) if spread else call("pos", gain * sign) * sign
    written = rate
    if draft.maybe("controlled rate", 0.3):
        cost = draft.uniform(0.3, 1)
        draft.controls["w"], draft.best["w"] = {"range": [0, 1]}, call("min", call("pos", rate * gain / cost), 1)
        draft.driver -= SIZE * call("^", name("w"), 2) * (cost / 2)
        gain, written = gain * draft.best["w"], rate * name("w")
    event |= {"density": "where(abs(e) < 1, 0.5, 0)"} if spread else {}
    _add(draft, "tick", event | {"rate": texts(written), "optional": is_optional})
    draft.jump_term += SIZE * rate * gain
    draft.note("event at a rate")


def add_dates(draft: Draft) -> None:
    """u steps by a constant on each, unless an obstacle or an end would stand in the way."""
    is_held = bool(draft.fronts) or any("initial" in axis.ends for axis in draft.axes)
    for n, share in enumerate(sorted((draft.uniform(0.05, 0.95) for _ in range(draft.pick(1, 2, 3))), reverse=True)):
        before, step = draft.u, ZERO if is_held else SIZE * draft.uniform(-0.3, 0.3)
        date = name("T") * (share - 0.002 * n)
        draft.u += step * call(">=", draft.time, name("T") - date)
        _add(
            draft,
            f"date{n}",
            _event(draft, f"date{n}", before + step, before, draft.pick(1, -1)) | {"dates": [texts(date)]},
        )
    draft.note("dates")


def replace_obstacles(draft: Draft) -> None:
    """Each becomes a free event whose Mu is that obstacle."""
    for key, sign in (("obstacle", 1), ("upper_obstacle", -1)):
        if key in draft.entries:
            word = f"by_{_player(sign)}"
            _add(draft, word, _event(draft, word, parse(draft.entries.pop(key)), draft.u, sign))
    draft.note("free events")
