"""The events that come at a rate, as formulas. Kernels put each one's gain, Mu - u, into the table."""

from hjbvi_core.formulas.expression import ZERO, Expr, call, name
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.events.programs import forgiven
from hjbvi_core.schemes.accurate.terms.total import Total


def further_rows(model: Model) -> tuple[str, ...]:
    """What programs read behind the `Table`: the discrete states, and then each event's gain."""
    return (*model.discrete, *(_gain(n) for n in range(len(model.events))))


def paid_as_income(model: Model) -> frozenset[str]:
    """The events of which the controls steer the reward alone. It joins H itself, so a search need not aim them."""
    return frozenset(
        event.name
        for event in model.rate_events
        if not (event.is_decided or event.density)
        and [formula for formula in event.formulas if not formula.names.isdisjoint(model.controls)] == [event.reward]
    )


def add_to(total: Total) -> None:
    """H gains rate * gain. Where an event cannot happen its gain is 0, and its rate need not be defined."""
    for n, event in enumerate(total.model.events.values()):
        if event.rate is not None:
            total.value += call("where", name(_gain(n)), event.rate * name(_gain(n)), 0)
            if event.name in paid_as_income(total.model):
                where, reward = (forgiven(total.model, event, formula) for formula in (event.where, event.reward))
                total.value += call("where", where, call("where", event.rate, event.rate * reward, 0), 0)


def formulas(total: Total) -> dict[str, tuple[Expr, ...]]:
    """The program that gives the rates for Newton's system."""
    rates = tuple(total.unless_leaving(event.rate or ZERO) for event in total.model.events.values())
    return {"event_rates": rates} if total.model.rate_events else {}


def _gain(n: int) -> str:
    return f"#gain{n}"
