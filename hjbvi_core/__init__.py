"""Optimal control and stopping with jumps and nonlinear preferences.

    model = load_model("ambiguity-best")
    solution = solve(model, {"sigma": 0.3})
    solution.value(x=1.0)

The names below are the public interface. Submodules are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hjbvi_core.errors import InputError, ModelError, SolveError
from hjbvi_core.version import __version__

if TYPE_CHECKING:
    from hjbvi_core.model.loading import gallery_names, load_model, parse_model
    from hjbvi_core.model.spec import Model
    from hjbvi_core.options.accurate import Accurate
    from hjbvi_core.options.monotone import Monotone
    from hjbvi_core.schemes.solve import solve
    from hjbvi_core.solution.solution import Solution, load_solution
    from hjbvi_core.studies.frames import Simulation, compare, sensitivities, simulate, sweep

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

# Each is imported when it is first used: the solver brings in Numba, which `hjbvi --help` has no need of.
_HOMES = {
    "model.loading": (
        "gallery_names",
        "load_model",
        "parse_model",
    ),
    "model.spec": ("Model",),
    "options.accurate": ("Accurate",),
    "options.monotone": ("Monotone",),
    "schemes.solve": ("solve",),
    "solution.solution": (
        "Solution",
        "load_solution",
    ),
    "studies.frames": (
        "Simulation",
        "compare",
        "sensitivities",
        "simulate",
        "sweep",
    ),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"{__name__}.{home}"), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
