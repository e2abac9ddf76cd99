"""A model of one's own: steering a noisy state to zero, where both distance and effort cost their square."""

import math

from hjbvi_core import Accurate, parse_model, solve

model = parse_model("""
format = 1
horizon = "T"

[parameters]
sigma = 0.5
T = 1

[states.x]
range = ["-inf", "inf"]
at = 1

[controls.a]
range = ["-inf", "inf"]

[equation]
drift = ["a"]
diffusion = [["sigma"]]
driver = "-x^2 - a^2"
initial = 0
""")

solution = solve(model, {"T": 2}, Accurate(tol=1e-5))
print(solution)  # with its error estimate, and any warning
print(f"The best push at x = 1 is {solution.controls()['a']:.4f}")

# This one has a closed form: u = -tanh(t) x^2 - sigma^2 log cosh(t), and a = -tanh(t) x.
exact = -math.tanh(2) - 0.5**2 * math.log(math.cosh(2))
print(f"true error = {abs(solution.value() - exact):.1e}")
