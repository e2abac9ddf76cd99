"""The benchmark's truths, put into the equations that their model files state. Nothing here solves."""

import math
import warnings
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import IntegrationWarning, quad
from scipy.optimize import minimize_scalar

from benchmarks.truth import FAMILIES, manufactured
from benchmarks.truth.manufacture.events import KINDS
from hjbvi_core import parse_model
from hjbvi_core.formulas.evaluate import forgiving
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import SLOPES

SMALL_MARK = 1e-4


def slope(f, h):
    return (8 * (f(h) - f(-h)) - f(2 * h) + f(-2 * h)) / (12 * h)


class Audit:
    def __init__(self, case, seed=0):
        self.case, self.random = case, np.random.default_rng(seed)
        self.problem = Problem.pose(parse_model(case.text))
        self.model, self.equation = self.problem.model, self.problem.model.equation

    def at(self, formula, t, x, **more):
        return self.problem.evaluate(formula, {"t": t, **dict(zip(self.model.all_states, x, strict=True)), **more})

    def sample(self, spans=None):
        x = [self.random.uniform(*span) for span in spans or self.problem.views]
        x = np.array(x + [self.random.choice(values) for values in self.problem.layers.values.values()])
        return self.random.uniform(0.05, 0.99) * self.problem.horizon, x

    def landed(self, t, x):
        """u where a jump lands, as the model's ends see it."""
        for place, state, (low, high) in zip(x, self.model.states.values(), self.problem.ranges, strict=False):
            end = state.boundary[int(place > high)]
            if not low <= place <= high and end.exact:
                return float(self.at(end.value, t, x))
        return self.case.value(t, x)

    def slopes(self, t, x):
        """With no gradient given, by differences."""
        if self.case.gradient:
            return self.case.gradient(t, x), self.case.hessian(t, x)
        if not self.model.states:
            return np.zeros(0), np.zeros((0, 0))
        step = np.eye(len(x))[0] * 1e-3 * np.ptp(self.problem.views[0])
        gradient = slope(lambda h: self.case.value(t, x + h * step), 1) / step[0]
        bend = slope(lambda k: slope(lambda h: self.case.value(t, x + (h + k) * step), 1), 1) / step[0] ** 2
        return np.array([gradient]), np.array([[bend]])

    def effect(self, event, t, x, u, **known):
        """Mu, for u as a function of the states."""
        if event.density and "e" not in known:

            def weighted(e):
                density = self.at(event.density, t, x, e=e)
                return density and density * self.effect(event, t, x, u, e=e, **known)

            return sum(quad(weighted, *piece, epsabs=1e-9)[0] for piece in pairwise([-3, -1, 0, 1, 3, 20, 150]))

        def offer(**chosen):
            given = known | chosen
            if not self.at(event.where, t, x, **given):
                return -event.sign * math.inf
            to = [
                self.at(event.to[s], t, x, **given) if s in event.to else x[n]
                for n, s in enumerate(self.model.all_states)
            ]
            return self.at(event.reward, t, x, **given) + (0 if event.ends else u(np.array(to, float)))

        best = offer() if not event.choices else self.best_offer(event, t, x, offer)
        declines = math.isinf(best) or (event.optional and not event.is_free and event.sign * (best - u(x)) < 0)
        return u(x) if declines else best

    def best_offer(self, event, t, x, offer):
        [choice] = event.choices.values()
        options = [float(self.at(value, t, x)) for value in choice.options.values]
        if choice.options.kind == "range":
            found = minimize_scalar(
                lambda c: -event.sign * offer(**{choice.name: c}), bounds=options, options={"xatol": 1e-9}
            )
            options.append(found.x)
        return event.sign * max(event.sign * offer(**{choice.name: c}) for c in options)

    def check_dates(self):
        calendar, events = self.problem.calendar, list(self.model.events.values())
        for date, t in enumerate(calendar.times):
            [number], x, hair = calendar.events_on(date), self.sample()[1], 1e-12 * self.problem.horizon
            after = partial(self.case.value, t - hair) if t else partial(self.at, self.equation.initial, 0.0)
            effect = self.effect(events[number], t + hair, x, after)
            assert self.case.value(t + hair, x) == pytest.approx(effect, abs=1e-6 * self.case.scale)

    def jump_terms(self, t, x, controls):
        jumps = self.model.jumps
        if jumps is None:
            return 0, 0
        u, (gradient, hessian) = self.case.value(t, x), self.slopes(t, x)

        @cache
        def integrands(e):
            density = self.at(jumps.density, t, x, e=e)
            if density < 1e-14:
                return 0, 0
            size = np.array([self.at(entry, t, x, e=e, **controls) for entry in jumps.size], dtype=float)
            bend = size @ hessian @ size / 2
            if abs(e) > SMALL_MARK or np.abs(size).max() > 0.01 * (1 + abs(x[0])):
                bend = self.landed(t, x + np.pad(size, (0, len(self.model.discrete)))) - u - size @ gradient
            weight = self.at(jumps.weight, t, x, e=e, **controls)
            return bend * density, self.at(jumps.transform, t, x, d=bend + size @ gradient) * weight * density

        def integral(n):
            cuts = [0, SMALL_MARK, 0.01, *np.arange(0.1, 1.05, 0.1), 3, 40, math.inf]
            cuts = sorted({*cuts, min(abs(x[0]), 40)})  # a claim of this size ruins, so u steps there
            pieces = [sorted((side * a, side * b)) for side in (-1, 1) for a, b in pairwise(cuts)]
            with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
                return sum(quad(lambda e: integrands(e)[n], *p, epsabs=1e-8 * self.case.scale)[0] for p in pieces)

        return integral(0), integral(1) if "k" in self.equation.driver.names else 0

    def hamiltonian(self, t, x):
        """As a function of the controls."""
        u, (gradient, hessian) = self.case.value(t, x), self.slopes(t, x)
        steering = self.model.jumps.names if self.model.jumps else ()
        jump_terms = cache(lambda **controls: self.jump_terms(t, x, controls))

        @cache
        def gain(event, **controls):
            return self.effect(event, t, x, partial(self.case.value, t), **controls) - u

        def at(controls):
            drift = np.array([self.at(entry, t, x, **controls) for entry in self.equation.drift])
            noise = np.array([[self.at(entry, t, x, **controls) for entry in row] for row in self.equation.diffusion])
            noise = noise.reshape(len(gradient), len(self.equation.z_names))
            nonlocal_term, k = jump_terms(**{name: a for name, a in controls.items() if name in steering})
            for event in self.model.rate_events:
                used = {name: a for name, a in controls.items() if name in event.names}
                nonlocal_term += self.at(event.rate, t, x, **controls) * gain(event, **used)
            unknowns = {"u": u, "k": k, **dict(zip(self.equation.z_names, gradient @ noise, strict=True))}
            unknowns |= dict(zip(SLOPES, gradient, strict=False))
            driver = self.at(self.equation.driver, t, x, **controls, **unknowns)
            return drift @ gradient + np.trace(noise.T @ hessian @ noise) / 2 + nonlocal_term + driver

        return at

    def options(self, control, t, x):
        return [float(np.clip(self.at(value, t, x), -100, 100)) for value in control.values]

    def deviation(self, controls, player, t, x):
        """The controls with those of one player moved, far or only a little; None if that is not admissible."""
        moved, reach = dict(controls), 10 ** self.random.uniform(-4, 0) if self.random.random() < 0.6 else 1
        for name, control in self.model.controls.items():
            values = self.options(control, t, x)
            if control.player == player:
                other = self.random.choice(values) if control.discrete else self.random.uniform(*values)
                start = controls.get(name, other)
                moved[name] = float(other if control.discrete else start + reach * (other - start))
        return moved if self.is_admissible(moved) else None

    def is_admissible(self, controls):
        return not self.equation.admissible or self.problem.evaluate(forgiving(self.equation.admissible), controls)

    def residual(self, t, x):
        """Of the variational inequality, in units of u. It is None where the truth names no controls."""
        case, horizon = self.case, self.problem.horizon
        controls = case.controls(t, x) if case.controls else {}
        if len(controls) < len(self.model.controls):
            return None
        hamiltonian = self.hamiltonian(t, x)
        best = hamiltonian(controls)
        assert self.is_admissible(controls)
        for name, control in self.model.controls.items():
            values = self.options(control, t, x)
            assert controls[name] in values if control.discrete else values[0] <= controls[name] <= values[1]
        for player, sign in [("max", 1), ("min", -1)] * 40 * bool(controls):
            if moved := self.deviation(controls, player, t, x):
                assert sign * (hamiltonian(moved) - best) < 1e-7 * case.scale / horizon
        residual = (slope(lambda h: case.value(t + h, x), 2e-5 * horizon) - best) * horizon
        for event in self.model.free_events:
            gap = case.value(t, x) - self.effect(event, t, x, partial(case.value, t))
            residual = event.sign * min(event.sign * residual, event.sign * gap)
        if self.equation.obstacle:
            residual = min(residual, case.value(t, x) - self.at(self.equation.obstacle, t, x))
        if self.equation.upper_obstacle:
            residual = max(residual, case.value(t, x) - self.at(self.equation.upper_obstacle, t, x))
        return residual

    def check_equation(self, points):
        residuals = [self.residual(*self.sample()) for _ in range(points)]
        assert max(abs(r or 0) for r in residuals) < 2e-5 * self.case.scale

    def check_payoff(self):
        if self.model.is_stationary:
            return
        for spans in (self.problem.views, self.problem.ranges) * 3 * (not self.problem.calendar.acts_on_payoff):
            x = self.sample(spans)[1]
            payoff = self.at(self.equation.initial, 0.0, x)
            assert abs(self.case.value(1e-7 * self.problem.horizon, x) - payoff) < 1e-3 * (
                self.case.scale + abs(payoff)
            )

    def check_slopes(self):
        t, x = self.sample()
        widths = np.diff(self.problem.views)[:, 0]
        for n, step in enumerate(1e-5 * widths[:, None] * np.eye(len(widths), len(x))):
            first = slope(lambda h, step=step: self.case.value(t, x + h * step), 1) / step[n]
            second = slope(lambda h, step=step: self.case.gradient(t, x + h * step), 1) / step[n]
            unit = self.case.scale / widths[n]
            assert self.case.gradient(t, x)[n] == pytest.approx(first, rel=1e-6, abs=1e-6 * unit)
            assert self.case.hessian(t, x)[n] == pytest.approx(second, rel=1e-5, abs=1e-4 * unit / widths.min())

    def check_ends(self):
        for n, state in enumerate(self.model.states.values()):
            for end, place in zip(state.boundary, self.problem.ranges[n], strict=True):
                if end.is_open:
                    continue
                t, x = self.sample()
                x[n] = place
                u, gradient = self.case.value(t, x), self.case.gradient(t, x)
                assert np.isfinite([u, *gradient, *self.case.hessian(t, x).flat]).all()
                is_met = end.exact or self.case.family.startswith("manufactured")
                if is_met and end.value is not None and "ruin" not in self.case.family:
                    assert u == pytest.approx(self.at(end.value, t, x), abs=1e-9 * self.case.scale)
                if is_met and end.kind == "neumann":
                    assert abs(gradient[n] - (self.at(end.slope, t, x) if end.slope else 0)) < 1e-9 * self.case.scale

    def check_boundary(self):
        """u touches an obstacle on just one side of each free boundary."""
        t, step = self.sample()[0], 1e-3 * np.ptp(self.problem.views[0])
        obstacles = [formula for formula in (self.equation.obstacle, self.equation.upper_obstacle) if formula]
        for place in self.case.boundary(t):
            sides = [np.array([place - step]), np.array([place + step])]
            gaps = [min(abs(self.case.value(t, x) - self.at(f, t, x)) for f in obstacles) for x in sides]
            assert min(gaps) < 1e-12 * self.case.scale < 1e-3 * max(gaps)

    def check(self, points=6):
        assert self.case.doubt <= 1e-8 * self.case.scale
        self.check_equation(1 + points // 6 if self.model.jumps else points)
        self.check_payoff()
        self.check_dates()
        if self.case.gradient:
            self.check_slopes()
            self.check_ends()
        if self.case.boundary and not (self.model.free_events or self.model.discrete):
            self.check_boundary()


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_solves_its_model(family):
    case = FAMILIES[family](np.random.default_rng(0))
    assert case.family == family
    Audit(case).check()


@pytest.mark.parametrize("states", [1, 2])
@pytest.mark.parametrize("seed", range(12))
def test_a_manufactured_solution_solves_its_model(seed, states):
    Audit(manufactured(np.random.default_rng(seed), states)).check(points=4)


@pytest.mark.parametrize("event", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_a_manufactured_solution_with_events_solves_its_model(seed, event):
    Audit(manufactured(np.random.default_rng(seed), 1 + seed // 3, event)).check(points=3)


@pytest.mark.parametrize(("seed", "event"), list(enumerate((None, None, "free", "rate", "regime", None))))
def test_a_manufactured_solution_with_no_horizon_solves_its_model(seed, event):
    Audit(manufactured(np.random.default_rng(seed), 1 + seed // 5, event, forever=True)).check(points=3)


def test_the_audit_sees_a_wrong_truth():
    case = FAMILIES["call"](np.random.default_rng(0))
    wrong = replace(case, value=lambda t, x: case.value(t, x) * math.exp(1e-3 * t))
    with pytest.raises(AssertionError):
        Audit(wrong).check_equation(6)
