import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, Voronoi

from recon.grid import PixelGrid
from recon.triangle_integrals import LinearPatches
from recon.triangles import triangulate
from simulators.arrays.layouts import layout

VALUES = np.array([3 - 1j, -2 + 0.5j, 1 + 4j])
CORNERS = np.array([[1.5, 0.2], [0.6, 1.1], [0.6, 0.2]])


def by_brute_force(corners, xi, eta):
    """Equation 4 of the paper, on 60 × 60 Gauss-Legendre nodes."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    alpha = (nodes[:, None] + 1) / 2 + 0 * nodes
    beta = (1 - alpha) * (nodes + 1) / 2
    shares = np.stack([alpha, beta, 1 - alpha - beta], axis=-1)
    integrand = shares @ VALUES * np.exp(2j * np.pi * shares @ corners @ [xi, eta])
    return (weights @ (integrand * (1 - alpha)) @ weights).real / 4


@pytest.mark.parametrize("offset", [0, 1e-13, 1e-8, 2e-4, 0.0088, 0.0089, 0.05])
@pytest.mark.parametrize("line", [(0, 0), (0, 0.7), (0.7, 0), (0.5, 0.5)])
def test_the_closed_form_holds_on_and_near_its_singular_lines(line, offset):
    xi, eta = line[0] + offset, line[1] - offset / 3
    found = LinearPatches(CORNERS[None], VALUES[None]).closed_form(np.array(xi), np.array(eta))
    assert found == pytest.approx(by_brute_force(CORNERS, xi, eta), abs=1e-10)


@given(st.lists(st.floats(-3, 3), min_size=6, max_size=6), st.floats(-1, 1), st.floats(-1, 1))
def test_the_closed_form_holds_on_any_triangle(coordinates, xi, eta):
    corners = np.reshape(coordinates, (3, 2))
    found = LinearPatches(corners[None], VALUES[None]).closed_form(np.array(xi), np.array(eta))
    assert found == pytest.approx(by_brute_force(corners, xi, eta), abs=1e-10)


@pytest.mark.parametrize("size", [0.01, 1, 6])
def test_the_gauss_rule_keeps_up_with_the_triangles_size(size):
    patches, grid = LinearPatches(size * CORNERS[None], VALUES[None]), PixelGrid(21, 1.0)
    difference = patches.by_quadrature(grid) - patches.closed_form(grid.xi, grid.eta)
    assert np.abs(difference[grid.inside]).max() < 1e-7


def test_voronoi_areas_match_scipys_cells():
    points = np.random.default_rng(0).uniform(0, 12, (200, 2))
    mesh, diagram = triangulate(points, 1.0), Voronoi(points)
    areas = mesh.voronoi_areas(nominal=7.0)
    assert (~mesh.on_boundary).sum() > 120
    assert np.all(areas[mesh.on_boundary] == 7)
    for index in np.flatnonzero(~mesh.on_boundary):
        cell = diagram.vertices[diagram.regions[diagram.point_region[index]]]
        assert areas[index] == pytest.approx(ConvexHull(cell).volume)


def test_the_bays_of_a_star_are_not_bridged():
    points, _ = layout("y:12", 1.0).coverage()
    mesh, cell = triangulate(points, 1.0), np.sqrt(3) / 2
    star = 12 * 12**2 * cell / 2
    assert star <= mesh.areas.sum() < 1.02 * star < ConvexHull(points).volume / 1.4
    np.testing.assert_allclose(mesh.voronoi_areas(cell), cell, rtol=0.5)
