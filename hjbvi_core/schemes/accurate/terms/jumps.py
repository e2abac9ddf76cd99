"""The jumps: the integral of u(x + size) - u - size . Du. Kernels put the sums over the marks into the table."""

from hjbvi_core.formulas.derivative import derivative
from hjbvi_core.formulas.expression import ZERO, Expr, name
from hjbvi_core.model.derived import exterior_value
from hjbvi_core.model.spec import Model
from hjbvi_core.schemes.accurate.layout import CHANGING, SMOOTHING, WEIGHT, Integrand, JumpSizes
from hjbvi_core.schemes.accurate.terms.total import Total

DIFFERENCE = name("#d")


def add_to(total: Total) -> None:
    """H gains the large jumps' differences, their compensator as a drift, and the small jumps as a diffusion.

    Newton's system gains minus the large jumps' rate. Where they land is left to the iteration, which is slow to pass
    on smooth errors if jumps are frequent. So every other iteration (`smoothing`) takes the frequent ones as a
    diffusion, which is slow on rough errors. Frequent jumps damp wiggles, so their compensator needs no upwinding.
    """
    if total.model.jumps is None:
        return
    jumps, smoothing = total.row.jumps, name(CHANGING[SMOOTHING])
    total.value += total.row.jump_gain
    total.in_u -= jumps.rate
    total.in_u += smoothing * jumps.frequent_rate
    for n in total.states:
        total.drift[n] -= jumps.mean[n]
        total.variance[n] += jumps.variance[n]
        total.damped_drift[n] += jumps.damped_mean[n]
        total.in_du[n] += smoothing * jumps.frequent_mean[n]
        total.in_d2u[n] += smoothing * jumps.frequent_variance[n] * 0.5
    if len(total.states) > 1:
        total.covariance += jumps.covariance


def formulas(model: Model) -> dict[str, tuple[Expr, ...]]:
    """The programs that the kernels run for each mark."""
    if model.jumps is None:
        return {}
    sizes, integrand = JumpSizes.formulas(), Integrand.formulas()
    sizes.size[: len(model.states)] = model.jumps.size
    integrand.value = model.jump_integrand(DIFFERENCE) * name(CHANGING[WEIGHT])
    integrand.slope = derivative(integrand.value, DIFFERENCE.leaf)
    programs = {"sizes": tuple(sizes.array)}
    if model.boundary_values:
        programs["outside"] = (exterior_value(model, name("t")),)
    if integrand.value is not ZERO:
        programs["integrand"] = tuple(integrand.array)
    return programs
