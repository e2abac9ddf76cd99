import numpy as np
import pytest
from scipy.special import gamma

from hjbvi_core import InputError
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.controls import control_set
from hjbvi_core.numerics.quadrature import Quadrature
from hjbvi_core.numerics.quadrature_kernels import gauss_rules
from tests.support import make_model


def quadrature(density, size="e"):
    problem = Problem.pose(make_model(jumps={"density": density, "size": size}))
    return Quadrature(problem, problem.model.jumps, control_set(problem, []))


@pytest.mark.parametrize(
    ("density", "second_moment"),
    [
        ("exp(-5*abs(e))/abs(e)", 2 / 25),
        ("exp(-5*abs(e))/abs(e)^2.9", 2 * gamma(0.1) / 5**0.1),
        ("exp(-(e + 0.9)^2/2e-12)/sqrt(2e-12*pi)", 0.81),
        ("where(abs(e - 300) < 0.01, 50, 0)", 90000 + 1e-4 / 3),
        ("where(e > 0.2 and e < 0.5, 1, 0)", 0.039),
        ("where(e > 0, exp(-log(e)^2/2)/(e*sqrt(2*pi)), 0)", np.e**2),
        ("0", 0),
    ],
)
def test_rules_have_positive_weights_and_the_right_variance(density, second_moment):
    maker = quadrature(density)
    rules = maker.large(0.01, 8), maker.small(0.01)
    assert all((rule.weights > 0).all() for rule in rules)
    assert sum(rule.weights @ rule.marks**2 for rule in rules) == pytest.approx(second_moment, rel=1e-6)


def test_panels_end_at_the_kinks_and_like_marks_merge():
    rule = quadrature("exp(-abs(e))", "min(abs(e), 0.7)").large(0, 4)
    assert rule.weights @ np.minimum(abs(rule.marks), 0.7) == pytest.approx(2 * (1 - np.exp(-0.7)), rel=1e-8)
    assert len(rule) == 7


@pytest.mark.parametrize(
    ("density", "size", "message"),
    [
        ("e*exp(-e^2)", "e", "not negative"),
        ("exp(-abs(e))/abs(e)^3", "e", "no finite variance"),
        ("1/(1 + e^2)", "e", "no finite mean"),
        ("exp(-0.5*abs(e))", "exp(e) - 1", "no finite mean"),
        ("exp(-abs(e))/abs(e)", "1", "vanish at e = 0"),
    ],
)
def test_impossible_measures_are_named(density, size, message):
    with pytest.raises(InputError, match=message):
        maker = quadrature(density, size)
        maker.large(maker.radius(np.array([0.01])), 8)


@pytest.mark.parametrize(
    ("density", "second_moment"),
    [
        ("where(e < 0, exp(5*e)/abs(e)^2.5, 0)", gamma(0.5) / 5**0.5),
        ("where(e > 0, exp(-5*e)/e^2.5, 0)", gamma(0.5) / 5**0.5),
        ("where(0.001 < e < 0.002 or 0.5 < e < 0.6, 3, 0)", 7e-9 + 0.091),
        ("where(-0.4 < e < -0.3 or 0 < e < 0.1, 3, 0)", 0.037 + 0.001),
    ],
)
@pytest.mark.parametrize("radius", [1e-4, 0.01, 0.35, 100])
def test_one_sided_and_gapped_densities_count_each_jump_once(density, second_moment, radius):
    maker = quadrature(density)
    large, small = maker.large(radius, 5), maker.small(radius)
    assert (abs(large.marks) > radius).all() and (abs(small.marks) < radius).all()
    marks, weights = np.r_[large.marks, small.marks], np.r_[large.weights, small.weights]
    assert weights @ marks**2 == pytest.approx(second_moment, rel=1e-6)
    assert (maker.problem.evaluate(maker.measure.density, {"e": marks}) > 0).all()


def test_jumps_that_are_all_small_keep_their_rate():
    maker = quadrature("where(0 < e < 1, 7, 0)", "0.001")
    radius = maker.radius(np.array([0.01]))
    assert maker.large(radius, 4).weights.sum() + maker.small(radius).weights.sum() == pytest.approx(7)


def test_gauss_rules_of_an_even_measure_are_legendres():
    atoms, masses = np.polynomial.legendre.leggauss(8)
    marks = np.r_[atoms, 1e6 + 1e-3 * atoms]
    nodes, weights = gauss_rules(marks, np.r_[masses, 1e-80 * masses], np.array([0, 8, 16]))
    root, shares = 0.6**0.5 * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 9
    assert nodes[:, 0] == pytest.approx(root, abs=1e-14) and weights[:, 0] == pytest.approx(shares, rel=1e-13)
    assert nodes[:, 1] - 1e6 == pytest.approx(1e-3 * root, abs=1e-9)
    assert weights[:, 1] * 1e80 == pytest.approx(shares, rel=1e-6)


@pytest.mark.parametrize("masses", [[0, 0, 0, 0], [0, 2, 0, 0], [0, 2, 0, 1], [1, 2, 0, 1]])
def test_a_panel_with_few_atoms_keeps_them(masses):
    marks, masses = np.array([1.0, 2, 3, 5]), np.array(masses, float)
    nodes, weights = (each.ravel() for each in gauss_rules(marks, masses, np.array([0, 4])))
    assert (weights >= 0).all()
    assert [weights @ nodes**power for power in range(6)] == pytest.approx(
        [masses @ marks**power for power in range(6)]
    )
