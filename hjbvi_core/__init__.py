"""Optimal control and stopping with jumps and nonlinear preferences.

    model = load_model("ambiguity-best")
    solution = solve(model, {"sigma": 0.3})
    solution.value(x=1.0)

The names below are the public interface. Submodules are internal and may change.
"""

from hjbvi_core.errors import InputError, ModelError, SolveError
from hjbvi_core.model.loading import gallery_names, load_model, parse_model
from hjbvi_core.model.spec import Model
from hjbvi_core.options.accurate import Accurate
from hjbvi_core.options.monotone import Monotone
from hjbvi_core.schemes.solve import solve
from hjbvi_core.solution.solution import Solution, load_solution
from hjbvi_core.studies.frames import Simulation, compare, sensitivities, simulate, sweep
from hjbvi_core.version import __version__

__all__ = [
    "Accurate",
    "InputError",
    "Model",
    "ModelError",
    "Monotone",
    "Simulation",
    "Solution",
    "SolveError",
    "__version__",
    "compare",
    "gallery_names",
    "load_model",
    "load_solution",
    "parse_model",
    "sensitivities",
    "simulate",
    "solve",
    "sweep",
]
