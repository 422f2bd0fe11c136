"""Rings with many more samples than they need, against the matrix of every sample."""

from dataclasses import replace

import numpy as np
import pytest

from recon.as_built import AsBuilt
from recon.background import by_length
from recon.errors import DataWarning
from recon.forward import MatrixModel
from recon.grid import PixelGrid
from recon.imaging import reconstruct
from recon.options import ImagingOptions
from recon.patterns import GaussianPattern
from recon.solvers.modes import fewer_rows
from recon.solvers.problem import Problem
from recon.solvers.reduced import ReducedModel
from recon.visibilities import Visibilities
from simulators.scenes import Scene

GRID = PixelGrid(32, 1 / (2 * 1.57))
EDGE = Scene.from_rectangles([(0.3, 0.12, 0.14, 0.2, 77), (-0.15, -0.28, 0.2, 0.12, 20)], 290)


def dense(kind, count=150):
    """Four rings at random angles, with unequal noise, of a random map that fills the corners."""
    random = np.random.default_rng(1)
    lengths = np.repeat(1.57 * np.arange(1, 5), count)
    if kind == "no rings":
        lengths = random.uniform(1, 6.3, 3 * len(lengths))
    elif kind == "thin rings":
        lengths = np.repeat(0.05 * np.arange(10, 126), 12)
    turn = {"whole turns": 2 * np.pi, "short arcs": 0.3}.get(kind, np.pi)
    plan = np.append(0, lengths * np.exp(1j * random.uniform(0, turn, len(lengths))))
    sigma = 0.1 * np.exp(random.uniform(-1, 1, len(plan)))
    vis = Visibilities(
        *(plan.real, plan.imag, 0 * plan, sigma),
        geometry="far" if kind == "far" else "focused",
        frequency_hz=16.25e9,
        bandwidth_hz=1e8,
        spacing=1.57,
        height_m=1.354,
        pattern=GaussianPattern(48),
        background_k=0.0,
    )
    if kind == "surveyed":
        horns_m = np.c_[vis.u, vis.v, -vis.u, -vis.v] * vis.wavelength_m / 2
        built = AsBuilt(1.37, 0.002, 0.003, 0.002, 0.001, 0.05, 2, -2)
        vis = replace(vis, horns_m=horns_m, as_built=built)
    image = random.normal(50, 300, GRID.shape)
    full = MatrixModel(vis, GRID)
    noise = sigma * (random.standard_normal((len(plan), 2)) @ [1, 1j])
    return replace(vis, values=full.forward(image) + noise), full, image


@pytest.mark.parametrize(
    "kind", ["rings", "whole turns", "short arcs", "thin rings", "no rings", "far", "surveyed"]
)
@pytest.mark.slow
def test_a_few_samples_give_all_the_others(kind):
    vis, full, image = dense(kind)
    model = ReducedModel(vis, GRID)
    assert model.shape[0] < 0.7 * len(vis)  # Of twice as many rows.
    # Noise alone gives a norm of 35 to 60.
    assert np.linalg.norm((model.forward(image) - full.forward(image)) / vis.sigma) < 1
    assert np.vdot(model.forward(image), vis.values).real == pytest.approx(
        np.vdot(image, model.adjoint(vis.values))
    )


@pytest.mark.parametrize("unknowns", [{}, {"fit_offset": True}])
@pytest.mark.parametrize("background_k", [0.0, None])
def test_the_reduced_rows_rank_maps_as_all_the_samples_do(unknowns, background_k):
    vis, _, image = dense("rings")
    problem = Problem(
        replace(vis, background_k=background_k), ImagingOptions(pixels=32, **unknowns)
    )
    system, left_out = problem.system, []
    for trial in (image, 0 * image, image.T):
        few = system.data - system.matrix @ system.basis.gather(trial)
        left_out.append(np.sum((problem.data - problem.apply(trial)) ** 2) - few @ few)
    assert left_out == pytest.approx([left_out[0]] * 3, rel=1e-6)
    assert left_out[0] / (problem.count - len(system.data)) == pytest.approx(1, abs=0.15)


def test_noise_that_is_not_stated_is_measured_from_all_the_samples(observe):
    vis = replace(observe(EDGE, rings=4, angles=120, noise_k=0.2), sigma=None)
    assert reconstruct(vis).parameters["estimated_sigma"] == pytest.approx(0.2, rel=0.08)


@pytest.mark.slow
def test_ten_times_the_samples_give_the_same_map_in_the_same_memory(observe, error_k):
    # The matrix of all 2001 samples and its factors would need four times this.
    options = ImagingOptions(memory_mb=40)
    usual, many = (
        reconstruct(observe(EDGE, 8, 0.065 * np.sqrt(times), angles=25 * times), options=options)
        for times in (1, 10)
    )
    assert usual.method == many.method == "tv"
    assert error_k(many, EDGE) < 1.3 * error_k(usual, EDGE)
    assert many.parameters["chi_square"] == pytest.approx(1, abs=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The map falls")
def test_many_samples_do_not_hide_a_target_outside_the_field(observe, error_k):
    scene = Scene.from_rectangles([(0, 0, 0.2, 0.2, 77), (0.55, 0.1, 0.12, 0.4, 10)], 290)
    vis = observe(scene, rings=10, angles=440, noise_k=0.55)
    with pytest.warns(DataWarning, match="once redundant samples are averaged"):
        confined = reconstruct(vis, "tv")
    assert confined.parameters["chi_square"] < 1.5  # Too low for the plain warning.
    assert error_k(reconstruct(vis), scene) < 0.7 * error_k(confined, scene)


def test_a_tall_system_keeps_its_misfits_in_fewer_rows():
    random = np.random.default_rng(0)
    matrix = random.standard_normal((90, 12)) * np.geomspace(1, 1e-4, 12) @ random.random((12, 20))
    data, trials = random.standard_normal(90), random.normal(0, 100, (3, 20))
    few, turned = fewer_rows(matrix, data)
    assert few.shape == (12, 20)
    left_out = [np.sum((data - matrix @ x) ** 2) - np.sum((turned - few @ x) ** 2) for x in trials]
    assert left_out == pytest.approx([data @ data - turned @ turned] * 3)


def test_lengths_that_jitter_share_their_integrals():
    lengths = np.repeat([1.57, 3.14], 500) + np.random.default_rng(0).normal(0, 1e-3, 1000)
    asked = []
    found = by_length(lengths, lambda length: asked.append(length) or np.exp(2j * np.pi * length))
    assert found == pytest.approx(np.exp(2j * np.pi * lengths), abs=1e-4)
    assert len(asked) < 25
