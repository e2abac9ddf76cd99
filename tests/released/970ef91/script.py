"""A user's program, written against the documented interface of this release. It prints what it found as JSON."""

import json

import hjbvi_core
from hjbvi_core import (
    Accurate,
    InputError,
    Model,
    ModelError,
    Monotone,
    Simulation,
    Solution,
    SolveError,
    compare,
    gallery_names,
    load_model,
    load_solution,
    parse_model,
    sensitivities,
    simulate,
    solve,
    sweep,
)

model = load_model("american-put")
shares: list[float] = []
solution = solve(model, {"sigma": 0.3}, Accurate(1e-4), at=[{"S": 90}, {"S": 100}], progress=shares.append)
monotone = solve(model, parameters={"sigma": 0.3}, scheme=Monotone(h=2, dt_ratio=0.005, theta=0, penalty=1e6))
assert isinstance(model, Model) and isinstance(solution, Solution) and shares[-1] == 1
assert solution.error_estimate() <= 1e-4 and monotone.error_estimate() is None
assert solution.max_iterations >= 1 and solution.seconds > 0 and not solution.warnings
assert solution.model == parse_model(model.text) and solution.times[-1] == solution.horizon
assert solution.free_boundary.c0 >= 0 and solution.free_boundary.band >= 0
assert all(solution.plot(kind).data for kind in ("value", "policy", "slice"))
solution.save("put.npz")
assert load_solution("put.npz").value() == solution.value()

for kind, mistake in (
    (InputError, lambda: solve(model, {"sigmaa": 1})),
    (InputError, lambda: Accurate(tol=0)),
    (ModelError, lambda: parse_model("format = 1")),
    (SolveError, lambda: solve(parse_model(model.text.replace('"-r*u"', '"u^2"')))),
):
    try:
        mistake()
    except kind:
        continue
    raise AssertionError(f"no {kind.__name__}")

portfolio = solve(load_model("merton-portfolio"))
simulation = simulate(solution, 200, steps=10, seed=1, tracked=3)
assert isinstance(simulation, Simulation)
[branch] = solution.free_boundary.branches
frames = {
    "solution": solution.to_frame(),
    "monotone": monotone.to_frame(t=0.5),
    "portfolio": portfolio.to_frame(),
    "sweep": sweep(model, {"sigma": [0.2, 0.3]}, {"r": 0.04}, Accurate(1e-2), at={"S": 90}),
    "sensitivities": sensitivities(model, scheme=Accurate(1e-2)),
    "compare": compare({"accurate": solution, "monotone": monotone}, points=5),
    "summary": simulation.summary,
    "outcomes": simulation.outcomes,
    "paths": simulation.paths,
}
found = {
    "names": hjbvi_core.__all__,
    "defaults": {name: solve(load_model(name), scheme=Accurate(1)).parameters for name in gallery_names()},
    "columns": {name: list(frame) for name, frame in frames.items()},
    "exact": [solution.stopped(S=[40, 100], t=0.5).tolist(), branch.side, branch.obstacle, list(solution.grid)],
    "numbers": [
        solution.value(),
        *solution.value(S=[100, 110]),
        solution.value(t=0.5),
        monotone.value(),
        solution.gradient(S=100)[0],
        solution.hessian(S=100)[0, 0],
        portfolio.controls()["pi"],
        branch.t[-1],
        *frames["sweep"]["value"] / 100,
    ],
}
print(json.dumps(found))
