"""Heston's put, by Lewis's integral. The bent contour needs a correlation between -0.8 and 0.8."""

import math
from dataclasses import dataclass

import numpy as np

from benchmarks.truth import fourier
from benchmarks.truth.writing import Numbers


@dataclass(frozen=True)
class HestonPut:
    p: Numbers

    def _riccati(self, t: float, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log E (price/forward)^power = C + D v, in the form of Albrecher and others, which stays on one branch."""
        kappa, theta, xi, rho = (self.p[name] for name in ("kappa", "theta", "xi", "rho"))
        b = kappa - rho * xi * power
        d = np.sqrt(b**2 + xi**2 * power * (1 - power))
        rise = -np.expm1(-d * t)
        ratio = 1 + (b - d) / (2 * d) * rise
        return kappa * theta / xi**2 * ((b - d) * t - 2 * np.log(ratio)), power * (power - 1) * rise / (2 * d * ratio)

    def slopes(self, t: float, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, the gradient and the Hessian."""
        p, (S, v) = self.p, x
        discount = math.exp(-p["r"] * t)
        if fourier.NEGLIGIBLE * p["K"] > S:
            return discount * p["K"] - S, np.array([-1.0, 0]), np.zeros((2, 2))
        contour = fourier.bent(math.log(S / discount / p["K"]))
        C, D = self._riccati(t, contour.p)
        terms = discount * fourier.put_terms(contour, S / discount, p["K"], C + D * v)
        factors = np.array([contour.p / S, D])
        gradient = (factors @ terms).real
        hessian = ((factors * terms) @ factors.T).real - np.diag([gradient[0] / S, 0])
        return float(discount * p["K"] + terms.sum().real), gradient, hessian
