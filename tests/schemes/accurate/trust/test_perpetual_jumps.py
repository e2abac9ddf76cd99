"""A perpetual put on a price that falls by exponential jumps, against its closed form."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.schemes.events.judging import assert_accurate
from tests.support import forever, make_model

K = 100


class Market(NamedTuple):
    r: float
    q: float
    sigma: float
    rate: float  # of the jumps
    eta: float  # one over their mean, in the logarithm

    def model(self):
        return make_model(
            horizon="inf",
            states={"S": {"range": [0, "inf"], "at": K}},
            drift=f"{self.r - self.q}*S",
            diffusion=f"{self.sigma}*S",
            driver=f"-{self.r}*u",
            initial=0,
            obstacle=f"pos({K} - S)",
            jumps={
                "density": f"where(e > 0, {self.rate * self.eta}*exp(-{self.eta}*e), 0)",
                "size": ["S*(exp(-e) - 1)"],
            },
        )

    def excess_growth(self, b):
        """Of S^-b, over the discount rate."""
        drift = self.r - self.q + self.rate / (self.eta + 1)
        return -drift * b + self.sigma**2 / 2 * b * (b + 1) + self.rate * b / (self.eta - b) - self.r

    def put(self):
        """Above its threshold, the sum of two powers that meets the payoff smoothly."""
        slow, fast = (brentq(self.excess_growth, *span) for span in ((0, self.eta - 1e-12), (self.eta + 1e-12, 1e4)))
        edge = K * (1 + 1 / self.eta) * slow / (1 + slow) * fast / (1 + fast)
        first = (fast * (K - edge) - edge) / (fast - slow)
        return first * (edge / K) ** slow + (K - edge - first) * (edge / K) ** fast


CASES = {
    "most cells lie far beyond the view": (Market(0.041, 0.126, 0.191, 0.563, 5.209), 1e-4),
    "the jumps turn the drift round": (Market(0.117, 0.047, 0.248, 1.166, 3.613), 1e-3),
    "the runs agree by the threshold's place in its cell": (Market(0.044, 0.13, 0.365, 5.663, 7.446), 1e-4),
}


@pytest.mark.parametrize("name", CASES)
def test_the_estimate_covers_the_error(name):
    market, tol = CASES[name]
    assert_accurate(market.model(), market.put(), tol, doubt=0)


def test_ruin_once_the_cells_are_shorter_than_the_claims(rate=1.76, eta=0.314, load=0.268, x=8.95, r=0.0143):
    """With exponential claims, the discounted chance of ruin is an exponential too."""
    premium, claim = (1 + load) * rate / eta, {"rate": rate, "density": f"where(e > 0, {eta}*exp(-{eta}*e), 0)"}
    states = {"x": {"range": [0, "inf"], "at": x, "boundary": [{"value": 1}, "open"]}}
    model = forever(states=states, drift=premium, driver=f"-{r}*u", events={"claim": {**claim, "to": {"x": "x - e"}}})
    decay = max(np.roots([premium, rate + r - premium * eta, -r * eta]))
    assert_accurate(model, (1 - decay / eta) * np.exp(-decay * x), 1e-5)
