"""tb_sigma against the scatter of maps over fresh noise."""

from dataclasses import replace

import numpy as np
import pytest

from recon.imaging import reconstruct
from recon.options import ImagingOptions
from simulators.near_field import ideal_visibilities
from simulators.scenes import Scene

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::recon.errors.DataWarning")]


@pytest.mark.parametrize(
    ("method", "depth_k", "settings", "repeats"),
    [
        ("tsvd", 2, {"pixels": 24}, 12),
        ("tv", 100, {}, 1),
        ("bounded", 100, {"lower_k": 190, "upper_k": 290}, 1),
        ("least-squares", 100, {"iterations": 20}, 1),
    ],
)
def test_error_bars_are_the_scatter(method, depth_k, settings, repeats):
    plan = np.append(0, np.outer(1.57 * np.arange(1, 5), np.exp(1j * np.pi * np.arange(12) / 12)))
    scene = Scene.from_rectangles([(0.03, 0, 0.3, 0.25, 290 - depth_k)], 290)
    clean, rng = ideal_visibilities(scene, np.c_[plan.real, plan.imag]), np.random.default_rng(1)

    def imaged(error_bars):
        noise = rng.normal(0, 0.065, (len(plan), 2)) @ [1, 1j]
        vis = replace(clean, values=clean.values + noise, sigma=np.full(len(plan), 0.065))
        return reconstruct(vis, method, ImagingOptions(error_bars=error_bars, **settings))

    scatter = np.var([imaged(False).tb for _ in range(10 + repeats)], axis=0, ddof=1)
    stated = [imaged(True).tb_sigma ** 2 for _ in range(repeats)]
    assert 0.75 < np.sqrt(np.nanmean(stated) / np.nanmean(scatter)) < 1.4
