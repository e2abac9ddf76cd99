"""A figure for a paper: the exercise boundary of a put for three volatilities, each within its error band."""

import matplotlib.pyplot as plt

from hjbvi_core import Accurate, load_model, solve

LOOKS = {0.15: ("#0072B2", "-"), 0.25: ("#D55E00", "--"), 0.4: ("#009E73", "-.")}  # these differ in grey too

figure, axes = plt.subplots(figsize=(4.5, 3), layout="constrained")
for sigma, (colour, dashes) in LOOKS.items():
    solution = solve(load_model("american-put"), {"sigma": sigma, "q": 0}, Accurate(tol=1e-6))
    print(solution)
    [boundary] = solution.free_boundary.branches
    axes.plot(boundary.t, boundary.x, dashes, color=colour, label=rf"$\sigma = {sigma}$")
    if boundary.error is not None:
        axes.fill_between(boundary.t, boundary.x - boundary.error, boundary.x + boundary.error, color=colour, alpha=0.2)
axes.set(xlabel="Time to expiry", ylabel="Exercise boundary")
axes.legend(frameon=False)
figure.savefig("boundaries.pdf")
print("Wrote boundaries.pdf")
