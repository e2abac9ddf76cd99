"""A model with its parameters, scheme and point of interest: the unit of links, jobs and studies."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from hjbvi_core.errors import InputError
from hjbvi_core.formulas.evaluate import evaluate
from hjbvi_core.formulas.names import canonical
from hjbvi_core.model.loading import parse_model
from hjbvi_core.model.problem import Interval, Problem, parameter_values
from hjbvi_core.model.spec import Model, Preset
from hjbvi_core.options.accurate import DEFAULT_TOLERANCE
from hjbvi_core.options.monotone import Monotone
from hjbvi_core.options.schemes import Scheme, make_scheme, settings_of
from hjbvi_core.schemes.monotone.domain import is_piloted
from hjbvi_core.schemes.solve import domain_of, solve
from hjbvi_core.solution.solution import Solution


@dataclass(frozen=True)
class Scenario:
    """`parameters` and `at` hold only what was given; the model supplies the rest."""

    model: Model
    parameters: Mapping[str, float]
    scheme: Scheme
    at: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of_preset(cls, model: Model, preset: Preset) -> Scenario:
        parameters = {name: float(evaluate(value, {})) for name, value in preset.parameters.items()}
        problem = Problem.pose(model, parameters)
        settings = {key.replace("_", "-"): problem.number(value) for key, value in (preset.monotone or {}).items()}
        return cls(model, parameters, make_scheme(None if preset.monotone is None else "monotone", settings))

    @cached_property
    def problem(self) -> Problem:
        return Problem.pose(self.model, self.parameters)

    @cached_property
    def ranges(self) -> tuple[Interval, ...]:
        return domain_of(self.problem, self.scheme)

    @cached_property
    def located(self) -> dict[str, float]:
        """The point of interest, with its t if it was given one."""
        return self.problem.locate(self.at, self.ranges)

    @cached_property
    def point(self) -> dict[str, float]:
        """Its states alone."""
        return {name: self.located[name] for name in self.model.all_states}

    @cached_property
    def held(self) -> dict[str, float]:
        """What stays as parameters vary. A discrete state that was not given follows them, since its values may."""
        given = {canonical(name) for name in self.at}
        return {name: v for name, v in self.located.items() if name in given or name not in self.model.discrete}

    def minimal(self) -> Scenario:
        """The same scenario, less whatever equals its default."""
        return self._minimal

    @cached_property
    def _minimal(self) -> Scenario:
        problem, parameters = self.problem, dict(self.parameters)
        for name in self.parameters:
            others = {key: value for key, value in parameters.items() if key != name}
            if parameter_values(self.model, others) == problem.parameters:
                parameters = others
        defaults = {
            "tol": None if getattr(self.scheme, "rtol", None) else DEFAULT_TOLERANCE,
            "rtol": 0.0,
            "domain": 1.0,
            **{key: problem.number(value) for key, value in self.model.monotone.items()},
        }
        settings = {f: v for f, v in settings_of(self.scheme).items() if v != defaults.get(f.replace("-", "_"))}
        at = {name: value for name, value in self.located.items() if value != problem.point.get(name)}
        scheme = make_scheme(self.scheme.name, settings)
        if (parameters, scheme, at) == (self.parameters, self.scheme, self.at):
            return self
        return Scenario(self.model, parameters, scheme, at)

    def with_scheme(self, scheme: Scheme) -> Scenario:
        return replace(self, scheme=scheme)

    def with_settings(self, **settings: Any) -> Scenario:
        return replace(self, scheme=replace(self.scheme, **settings))

    def solve(self, progress: Callable[[float], None] | None = None) -> Solution:
        return solve(self.model, self.parameters, self.scheme, at=self.at, progress=progress)

    def to_json(self) -> dict[str, Any]:
        """All that determines the solution, spelt the same for equal scenarios.

        The monotone grid does not depend on the point of interest, so moving the point needs no new solve; unless
        that scheme chooses where to cut a range, or which sizes of a control to try.
        """
        return {
            "model": {"name": self.model.name, "text": self.model.text},
            "parameters": self.problem.parameters,
            "scheme": {"name": self.scheme.name, "settings": settings_of(self.minimal().scheme)},
            "at": self._anchor(),
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Scenario:
        scheme = make_scheme(data["scheme"]["name"], data["scheme"]["settings"])
        return cls(parse_model(data["model"]["text"], data["model"]["name"]), data["parameters"], scheme, data["at"])

    def _anchor(self) -> dict[str, float]:
        if not isinstance(self.scheme, Monotone):
            return self.located
        if is_piloted(self.model):
            return self.point
        own = self.problem.point
        try:
            self.problem.locate(own, self.ranges)
        except InputError:
            return self.point
        return {}
