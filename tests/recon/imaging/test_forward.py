from dataclasses import replace

import numpy as np
import pytest

from recon.background import disc_response, uniform_response
from recon.errors import DataError
from recon.focused import ground_position
from recon.forward import FourierModel, MatrixModel, forward_model
from recon.grid import PixelGrid
from recon.imaging import reconstruct
from recon.patterns import GaussianPattern, Pattern, SampledPattern
from recon.visibilities import Visibilities
from simulators.near_field import NearField, Optics
from simulators.scenes import NAMED_SCENES, Scene

RANDOM = np.random.default_rng(1)
U, V = RANDOM.uniform(-8, 8, (2, 30))
FAR = Visibilities(
    U, V, np.zeros(30), frequency_hz=16.25e9, bandwidth_hz=2e9, pattern=GaussianPattern(48)
)
LINE = replace(FAR, u=0.6 * U, v=0.8 * U)
PAIRS = replace(
    FAR,
    ant1=np.arange(30) % 3,
    ant2=np.arange(30) % 4,
    element_patterns={0: GaussianPattern(60), 1: lambda xi, eta: (1 - eta**2) * np.exp(1j * xi)},
)
HORNS = np.column_stack([U, V, -U, -V]) * FAR.wavelength_m / 2 + RANDOM.normal(0, 0.003, (30, 4))
BENCH = replace(FAR, geometry="focused", height_m=1.354, bandwidth_hz=1e8, horns_m=HORNS)


class Cosine(Pattern):
    """|F|² = cos θ cancels the obliquity factor."""

    def power(self, theta_rad):
        return np.cos(theta_rad)


@pytest.mark.parametrize(
    ("kind", "vis", "grid"),
    [
        (FourierModel, FAR, PixelGrid(24, 1.0)),
        (FourierModel, replace(FAR, pattern=None), PixelGrid(25, 0.4)),
        (FourierModel, LINE, PixelGrid(50, 1.0, LINE.direction)),
        (MatrixModel, PAIRS, PixelGrid(24, 1.0)),
        (MatrixModel, BENCH, PixelGrid(64, 0.3)),
        (MatrixModel, BENCH, PixelGrid(12, 0.3)),
    ],
)
def test_adjoint(kind, vis, grid):
    model = forward_model(vis, grid)
    random = np.random.default_rng(2)
    image, values = random.standard_normal(grid.shape), random.standard_normal((30, 2)) @ [1, 1j]
    assert type(model) is kind
    expected = np.vdot(values, model.forward(image)).real
    assert np.vdot(image, model.adjoint(values)) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("kind", [FourierModel, MatrixModel])
@pytest.mark.parametrize("grid", [PixelGrid(40, 0.7), PixelGrid(61, 0.3)])
def test_far_field_is_the_direct_sum(kind, grid):
    image = np.random.default_rng(3).random(grid.shape)
    sine = np.hypot(grid.xi, grid.eta)
    modified = image * FAR.pattern.power(np.arcsin(sine)) / 0.7625 / np.sqrt(1 - sine**2)
    delay = np.multiply.outer(U, grid.xi) + np.multiply.outer(V, grid.eta)
    fringes = np.sinc(delay * 2 / 16.25) * np.exp(-2j * np.pi * delay)
    expected = np.sum(modified * fringes, axis=(1, 2)) * grid.step**2
    assert kind(FAR, grid).forward(image) == pytest.approx(expected, abs=3e-4 * abs(expected).max())


def test_focused_model_matches_the_simulator_at_the_read_back_positions():
    def blob(x_m, y_m):
        return 200 * np.exp(-((x_m - 0.15) ** 2 + (y_m + 0.1) ** 2) / (2 * 0.05**2))

    x_m = (np.arange(900) - 449.5) / 1000
    field = NearField(Scene.from_grid(blob(x_m, -x_m[:, None]), 0.9, 0.0))
    expected = [field.contrast(tuple(horns[:2]), tuple(horns[2:])) for horns in HORNS]
    grid = PixelGrid(96, 0.32)
    image = blob(*ground_position(grid.xi, grid.eta, 1.354))
    assert forward_model(BENCH, grid).forward(image) == pytest.approx(expected, abs=1e-3)
    nominal = forward_model(replace(BENCH, horns_m=None), grid).forward(image)
    assert np.abs(nominal - expected).max() > 0.05


def test_element_patterns_match_the_linear_simulator(line):
    def scene(xi):
        return 90 + 10 * np.sin(9 * xi)

    vis = line.observe(scene)
    grid = PixelGrid(500, 1.0, vis.direction)
    assert forward_model(vis, grid).forward(scene(grid.xi)) == pytest.approx(vis.values, abs=2e-3)
    assert uniform_response(vis) == pytest.approx(line.observe(np.ones_like).values, abs=1e-6)


def test_endless_ground_matches_the_simulator():
    ring = replace(BENCH, u=np.linspace(0, 29, 30), v=np.zeros(30), horns_m=None)
    field = NearField(NAMED_SCENES["ln2"], Optics())
    expected = [field.uniform((x, 0), (-x, 0)) for x in ring.u * ring.wavelength_m / 2]
    assert uniform_response(ring) == pytest.approx(expected, abs=1e-6)


def test_uniform_sky_is_a_disc_for_a_cosine_pattern():
    many = np.linspace(0, 6, 400)  # More lengths than the spline has nodes.
    vis = Visibilities(many * np.cos(many), many * np.sin(many), many, pattern=Cosine())
    assert uniform_response(vis) == pytest.approx(disc_response(many) / np.pi, abs=1e-4)


def test_uniform_sky_is_the_same_by_element():
    each = replace(PAIRS, element_patterns={0: lambda xi, eta: 3j * FAR.pattern(xi, eta)})
    phase = 1j ** ((each.ant1 == 0) * 1 - (each.ant2 == 0))
    assert uniform_response(each) == pytest.approx(phase * uniform_response(FAR), abs=1e-5)


def test_receiver_term_is_put_back(line):
    plain = line.observe("smooth", 0.05)
    term = 290 * line.observe(np.ones_like).values * (plain.u != 0)
    seen = replace(plain, values=plain.values - term, receiver_k=290.0)
    assert reconstruct(seen, "band-limited").tb == pytest.approx(
        reconstruct(plain, "band-limited").tb, abs=0.01, nan_ok=True
    )


def test_sampled_pattern_is_linear_between_its_points():
    xi, eta = np.meshgrid([-0.5, 0.5], [-0.5, 0.5])
    pattern = SampledPattern(xi, eta, 1 + xi + 1j * eta)
    assert pattern(np.array([0.2, 0.9]), np.array([0.1, 0])) == pytest.approx([1.2 + 0.1j, 0])


@pytest.mark.parametrize(
    ("vis", "cause"),
    [
        (replace(PAIRS, pattern=None), "element 2 has no pattern"),
        (replace(PAIRS, ant1=None), "ant1 and ant2"),
        (replace(BENCH, height_m=0.01), "cannot be on a rail"),
        (replace(BENCH, element_patterns=PAIRS.element_patterns), "elements 1 and 2"),
    ],
)
def test_impossible_instruments_are_named(vis, cause):
    with pytest.raises(DataError, match=cause):
        forward_model(vis, PixelGrid(16, 0.3))


def test_memory_limit():
    with pytest.raises(DataError, match="over the limit of 1 MB"):
        forward_model(PAIRS, PixelGrid(512, 1.0), memory_mb=1)
