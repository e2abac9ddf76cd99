"""The interest rate at which households, who save against losing their job, hold a given supply of wealth."""

from scipy.optimize import brentq

from hjbvi_core import load_model, solve

SUPPLY = 1.5
model = load_model("savings")


def mean_wealth(r: float) -> float:
    return solve(model, {"r": r}).distribution().attrs["mean"]["a"]


r = brentq(lambda r: mean_wealth(r) - SUPPLY, 0.01, 0.045, xtol=1e-6)
facts = solve(model, {"r": r}).distribution().attrs
print(f"r = {r:.5f}, with a mean wealth of {facts['mean']['a']:.3f} +- {facts['mean_error']['a']:.0e}")
for atom in facts["atoms"]:
    print(f"A share of {atom['mass']:.2%} has {atom['state']} = {atom['at']:g}")
print(*facts["warnings"], sep="\n", end="")
