"""Obstacles that bind beyond a moving front: the lower one at low x, the upper one at high x."""

from benchmarks.truth.manufacture.draft import SIZE, Draft, texts
from hjbvi_core.formulas.expression import ONE, ZERO, Expr, call, name

_WIDTH = 0.11  # of the range; so the gap is constant to rounding at the far end, and keeps the condition there


def add_obstacle(draft: Draft, side: int, kinked: bool) -> None:
    """Side 1 is the lower obstacle and -1 the upper. The gap to u opens quadratically, which is smooth fit.

    As in a real problem, it is u whose curvature jumps at the front, if `kinked`. Jump integrals need a smooth u, so
    with jumps it is the obstacle's.
    """
    key = "obstacle" if side > 0 else "upper_obstacle"
    front, slant = _front(draft, side)
    clearance = (draft.axes[0].x - front) * side
    width, height = round(_WIDTH * draft.axes[0].length, 3), draft.uniform(0.1, 0.3)
    opening = call("pos", clearance) / width
    gap = SIZE * (ONE - call("exp", -(opening * opening))) * height
    if kinked:
        draft.u += gap * side
        # This much makes the source continuous across the front.
        across = [a - b * slant for a, b in zip(draft.diffusion[0], draft.diffusion[-1], strict=True)]
        slack = sum((entry * entry for entry in across), ZERO) * (height / width**2) * call("<=", clearance, 0)
    else:
        slack = call("tanh", call("neg", clearance) / width) * draft.uniform(0.5, 2)
    draft.slack += SIZE * slack * side
    draft.entries[key] = texts(name("solution") - gap if side > 0 else name("solution") + gap)
    draft.fronts.append(front)
    draft.clearances.append(clearance)
    draft.note(key.replace("_", " "))


def _front(draft: Draft, side: int) -> tuple[Expr, float]:
    """Where it is, between 15% and 41% of the way from its end, and its slope in the second state."""
    first, last = draft.axes[0], draft.axes[-1]
    middle = (first.low if side > 0 else first.high) + side * 0.28 * first.length
    swing = call("sin", draft.time * draft.uniform(1, 4) + draft.uniform(0, 6)) * draft.uniform(
        0.1, 0.08 * first.length
    )
    front = swing + round(middle, 2)
    # A slanted front would break any condition on a slope at the ends of the second state.
    if last is first or not {"value", "equation"}.issuperset(last.ends):
        return front, 0
    slant = draft.uniform(-0.09, 0.09) * first.length / last.length
    draft.note("slanted front")
    return front + (last.x - (last.low + last.high) / 2) * slant, slant
