"""Instruments and scores that the imaging tests share."""

import numpy as np
import pytest

from recon.visibilities import Visibilities
from simulators.linear_array import LinearArray
from simulators.near_field import ideal_visibilities


@pytest.fixture(scope="session")
def observe():
    """A scene's visibilities on a bench of so many rings, by default on the economical plan."""

    def visibilities(scene, rings=10, noise_k=0.065, seed=0, angles=None):
        plan = [0j]
        for ring in range(1, rings + 1):
            count = angles or int(np.ceil(np.pi * ring))
            plan += list(1.57 * ring * np.exp(1j * np.pi * np.arange(count) / count))
        baselines = np.column_stack([np.real(plan), np.imag(plan)])
        return ideal_visibilities(scene, baselines, noise_k=noise_k, seed=seed)

    return visibilities


@pytest.fixture(scope="session")
def error_k():
    """A bench map's RMS error from the scene itself, within 15° of nadir."""

    def score(brightness, scene):
        near = np.hypot(brightness.xi, brightness.eta) < np.sin(np.radians(15))
        truth = scene.at(brightness.x_m[near], brightness.y_m[near])
        return np.sqrt(np.mean((brightness.tb[near] - truth) ** 2))

    return score


@pytest.fixture(scope="session")
def line():
    return LinearArray()


@pytest.fixture(scope="session")
def y_sky():
    """All pairs of a Y array on a sky of T′ = Gaussian blobs, whose transform is known exactly."""
    blobs = [(0.2, -0.1, 0.15, 40.0), (-0.25, 0.2, 0.1, 25.0)]

    def truth(xi, eta):
        return sum(
            t * np.exp(-((xi - a) ** 2 + (eta - b) ** 2) / (2 * w**2)) for a, b, w, t in blobs
        )

    def visibilities(per_arm=8, noise=0.0, turn=0.3, jitter=0.0):
        random = np.random.default_rng(0)
        arms = np.exp(1j * (turn + 2 * np.pi * np.arange(3) / 3))
        places = np.append(0, 0.57 * np.outer(arms, np.arange(1, per_arm + 1)))
        places += jitter * random.standard_normal((len(places), 2)) @ [1, 1j]
        ant1, ant2 = (np.append(0, ants) for ants in np.triu_indices(len(places), 1))
        u, v = (places[ant2] - places[ant1]).real, (places[ant2] - places[ant1]).imag
        values = sum(
            2
            * np.pi
            * w**2
            * t
            * np.exp(-2 * np.pi**2 * w**2 * (u**2 + v**2) - 2j * np.pi * (u * a + v * b))
            for a, b, w, t in blobs
        )
        values = values + noise * random.standard_normal((len(u), 2)) @ [1, 1j]
        sigma = np.full(len(u), noise) if noise else None
        return Visibilities(u, v, values, sigma, ant1=ant1, ant2=ant2)

    return visibilities, truth
