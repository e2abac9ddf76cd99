"""What either scheme says when a problem with no horizon has no steady state."""

from hjbvi_core.errors import SolveError


def infinite(symptom: str) -> SolveError:
    return SolveError(
        f"The value seems to be infinite, or nearly so: {symptom}. The likely cause is growth above the discount rate, "
        "or rewards that go on for ever undiscounted. Raise the discount, as in a driver with -r*u, or give a horizon."
    )


def unsettled(effort: str) -> SolveError:
    return SolveError(
        f"The stationary equation did not converge in {effort}. It may have no solution, as with growth above the "
        "discount rate or with no discounting. If it has one, give `initial` as a first guess, a finite range with a "
        "value at its end, or a horizon."
    )
