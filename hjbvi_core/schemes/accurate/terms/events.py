"""The events that come at a rate, as formulas. Kernels put each one's gain, Mu - u, into the table."""

from hjbvi_core.formulas.expression import ZERO, Expr, call, name
from hjbvi_core.model.spec import Model
from hjbvi_core.schemes.accurate.terms.total import Total


def further_rows(model: Model) -> tuple[str, ...]:
    """What programs read behind the `Table`: the discrete states, and then each event's gain."""
    return (*model.discrete, *(_gain(n).leaf for n in range(len(model.events))))


def add_to(total: Total) -> None:
    """H gains rate * gain. Where an event cannot happen its gain is 0, and its rate need not be defined."""
    for n, event in enumerate(total.model.events.values()):
        if event.rate is not None:
            total.value += call("where", _gain(n), event.rate * _gain(n), 0)


def formulas(total: Total) -> dict[str, tuple[Expr, ...]]:
    """The program that gives the rates for Newton's system."""
    rates = tuple(total.unless_leaving(event.rate or ZERO) for event in total.model.events.values())
    return {"event_rates": rates} if total.model.rate_events else {}


def _gain(n: int) -> Expr:
    return name(f"#gain{n}")
