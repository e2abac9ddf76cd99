"""Which volatility explains the price of an American put?"""

from scipy.optimize import brentq

from hjbvi_core import Solution, load_model, solve

PRICE = 12.0
model = load_model("american-put")


def put_at(sigma: float) -> Solution:
    return solve(model, {"sigma": sigma, "r": 0.05, "q": 0, "K": 100, "T": 1}, at={"S": 95})


sigma = brentq(lambda sigma: put_at(sigma).value() - PRICE, 0.05, 1, xtol=1e-8)
fitted = put_at(sigma)

# An error in the price moves the fit by that error over the price's slope in sigma.
vega = (put_at(sigma + 0.01).value() - put_at(sigma - 0.01).value()) / 0.02
print(f"sigma = {sigma:.6f} +- {fitted.error_estimate() / vega:.0e}", *fitted.warnings)
