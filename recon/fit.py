"""How well a map explains the data."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import finufft
import numpy as np
from numpy.typing import NDArray

from recon.fourier import transform_cost
from recon.grid import PixelGrid, map_grid, nyquist_pixels, scene_radius
from recon.heights import WTerm, count_terms, depth
from recon.options import ImagingOptions
from recon.remarks import warn_and_remark
from recon.samples import merge_redundant
from recon.visibilities import Visibilities
from recon.windows import window_weights

SPARE_VALUES = 20
"""The fewest values, beyond those that a map can fit, from which to measure the noise."""
MISFIT = "The map does not fit the data"
_MOST_PIXELS = 1024
_MOST_WORK = 2e7


def real_values(vis: Visibilities) -> int:
    """Two for each sample, but one for a zero baseline."""
    return 2 * len(vis) - int(vis.zero_baseline.sum())


def redundant_scatter(vis: Visibilities) -> tuple[float, int]:
    """χ² of redundant samples about their means (with σ = 1 if none is given), and its freedom."""
    merged = merge_redundant(replace(vis, as_built=None))
    values = np.where(vis.zero_baseline, vis.values.real, vis.values)
    total = np.sum(np.abs(values) ** 2 * vis.precision)
    power = float(total - np.abs(merged.values) ** 2 @ merged.precision)
    return max(power, 0.0), real_values(vis) - real_values(merged)


def noise_ceiling(vis: Visibilities) -> float:
    """The most that sigma can be: the size of the longest baselines, which hold least signal."""
    length = np.hypot(vis.u, vis.v)
    whitened = vis.values if vis.weight is None else vis.values * np.sqrt(vis.weight)
    longest = whitened[length >= np.quantile(length, 0.9)]
    return float(np.sqrt(np.mean(np.abs(longest) ** 2) / 2))


def fourier_fit(
    vis: Visibilities,
    modified: NDArray[np.float64],
    xi: NDArray[np.float64],
    eta: NDArray[np.float64],
    window: str,
) -> dict[str, float]:
    """A T′ map's ``chi_square`` for each value, and its ``relative_residual``.

    The map's far-field transform is set against the windowed data, since the blur is wanted. A
    map with too many fringes across it to transform in little memory has neither figure.
    """
    shown = np.isfinite(modified)
    fringes = 2 * np.hypot(xi, eta)[shown].max(initial=0) * np.hypot(vis.u, vis.v).max()
    if (2 * fringes) ** xi.ndim > _MOST_PIXELS**2:
        return {}
    depths = depth(xi[shown], eta[shown])
    if vis.w is not None and count_terms(vis.w, depths) * (depths.size + len(vis)) > _MOST_WORK:
        return {}
    wanted = vis.values * window_weights(window, np.hypot(vis.u, vis.v))
    residual = wanted.copy()
    if shown.any():
        steps = [[np.median(np.diff(c, axis=k)) for c in (xi, eta)] for k in range(xi.ndim)]
        cell = np.sqrt(abs(np.linalg.det(np.inner(steps, steps))))
        points = 2 * np.pi * xi[shown], 2 * np.pi * eta[shown]
        transform, strengths = partial(_transform, points, vis=vis), cell * modified[shown]
        if vis.w is None:
            residual -= transform(strengths)
        else:
            residual -= WTerm(vis.w, depths).forward(transform, strengths)
    fit = {"relative_residual": float(np.linalg.norm(residual) / (np.linalg.norm(wanted) or 1))}
    sigma: NDArray[np.float64] | float | None = vis.sigma
    if sigma is None:
        power, spare = redundant_scatter(vis)
        sigma = float(np.sqrt(power / spare)) if spare >= SPARE_VALUES else noise_ceiling(vis)
        sigma = fit["estimated_sigma"] = max(sigma, 1e-6 * float(np.abs(vis.values).max())) or 1.0
        sigma = sigma / np.sqrt(vis.precision)
    return fit | {"chi_square": float(np.sum(np.abs(residual / sigma) ** 2)) / real_values(vis)}


def whole_field_fit(
    vis: Visibilities,
    modified: NDArray[np.float64],
    grid: PixelGrid,
    window: str,
    render: Callable[[PixelGrid], NDArray[np.float64]],
) -> dict[str, float]:
    """The ``fourier_fit`` of a map, which ``render`` makes anew if it is cropped or coarse."""
    radius = scene_radius(vis)
    least = nyquist_pixels(vis, radius)
    if grid.radius != radius or grid.pixels < least:
        if least ** len(grid.shape) * transform_cost(vis, radius) > _MOST_PIXELS**2:
            return {}
        grid = map_grid(vis, ImagingOptions())
        modified = render(grid)
    return fourier_fit(vis, np.where(grid.inside, modified, np.nan), grid.xi, grid.eta, window)


def _transform(
    points: tuple[NDArray[np.float64], ...], strengths: NDArray[np.inexact], vis: Visibilities
) -> NDArray[np.complex128]:
    along, across = vis.direction or (1.0, 0.0)
    # Turned so that a linear array's baselines, and its pixels, span only one axis of the NUFFT.
    turned = [
        part
        for first, second in (points, (vis.u, vis.v))
        for part in (along * first + across * second, along * second - across * first)
    ]
    x, y, u, v = turned
    return np.asarray(finufft.nufft2d3(x, y, strengths + 0j, u, v, eps=1e-8, isign=-1, nthreads=1))


def warn_of_misfit(chi_square: float, count: int, over: str = "a value") -> list[str]:
    """Warn if the residual is well beyond noise, and give the same words as a remark."""
    # A real calibration leaves errors of about half the noise, which should not raise an alarm.
    if chi_square <= 1.5 + 4 * np.sqrt(2 / max(count, 1)):
        return []
    message = (
        f"{MISFIT}: chi-square is {chi_square:.3g} {over}, where noise gives 1. Check sigma, the "
        "calibration, the pattern, the background and any bounds, or try another method."
    )
    return [warn_and_remark(message, "misfit")]
