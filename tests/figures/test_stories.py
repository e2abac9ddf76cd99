"""What the surface and the legends tell."""

import numpy as np
import pytest

from hjbvi_core import Accurate, Monotone, load_model, solve
from hjbvi_core.figures.distribution import distribution_plot
from hjbvi_core.figures.mesh import mesh_of
from hjbvi_core.figures.overlay import legend_names
from hjbvi_core.figures.style import unpacked
from hjbvi_core.figures.surface import value_surface
from tests.support import main_equation


def test_a_mesh_is_cut_along_the_edge_of_a_disc():
    mesh = mesh_of(np.linspace(-2, 2, 21), np.linspace(-2, 2, 17), lambda x, y: x * x + y * y < 1.1)

    def area(triangles):
        (ax, bx), (ay, by) = mesh.places[:, triangles[1:]] - mesh.places[:, None, triangles[0]]
        return abs(ax * by - ay * bx).sum() / 2

    assert area(mesh.inside) == pytest.approx(1.1 * np.pi, rel=0.02)
    assert area(mesh.inside) + area(mesh.outside) == pytest.approx(16)
    assert np.hypot(*mesh.places[:, mesh.edge.ravel()]) == pytest.approx(1.1**0.5, abs=0.011)


def test_the_value_less_the_obstacle_vanishes_in_the_stopping_region():
    solution = solve(load_model("american-put"))
    _, region, _, point = value_surface(solution, 1, less_obstacle=True)["data"]
    assert unpacked(region["z"])[unpacked(region["i"])] == pytest.approx(0, abs=5e-3)
    assert unpacked(point["x"]) == [100]


def test_legends_name_what_differs():
    put, call = load_model("american-put"), load_model("barrier-put")
    usual, calm = solve(put), solve(put, {"sigma": 0.1, "r": 0.02})

    def names(*solutions):
        return list(legend_names(dict(zip("ABC", solutions, strict=False))).values())

    assert names(usual, calm) == ["r = 0.05, σ = 0.25", "r = 0.02, σ = 0.1"]
    assert names(usual, solve(call)) == ["American put", "Up-and-out American put"]
    assert names(usual, solve(put, scheme=Monotone(h=5))) == ["Accurate", "Monotone"]
    assert len(set(names(usual, usual, solve(put, scheme=Accurate(0.01))))) == 3


def test_short_formulas_stand_in_the_equation_and_long_ones_have_a_symbol():
    put, recursive = (main_equation(load_model(name)) for name in ("american-put", "epstein-zin"))
    assert r"{\left(K - S\right)}^{+}" in put and r"-r\,u" in put and r"\zeta" not in put
    assert "+ f" in recursive


@pytest.mark.parametrize(("corner", "is_capped"), [(2.0, False), (400.0, True)])
def test_an_atom_does_not_take_all_the_colours_of_a_map_of_the_density(corner, is_capped):
    densities, edges = np.ones((1, 40, 40)), [np.linspace(0, 1, 41).tolist()] * 2
    densities[0, 0, 0] = corner
    solution = solve(load_model("epstein-zin"), scheme=Accurate(1))
    [heatmap] = distribution_plot(solution, {"edges": edges, "densities": densities.tolist()})["data"]
    assert heatmap.get("zmax") == (1.0 if is_capped else None)
    assert ("capped" in heatmap["colorbar"]["title"]["text"]) == is_capped
