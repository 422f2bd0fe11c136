"""The final map: the dusty map with its sampling errors iterated away.

Steepest descent on P A*A φ = P y (Laursen and Skou 1998, eqs. 22 to 24), where y is the dusty map,
P keeps the circle that holds the scene, and A*A is the convolution with the dusty beam. The window
is in y alone: were it in the beam too, the iteration would undo it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from recon.contrast import known_background, remove_level
from recon.density import nominal_spacing, sample_weights
from recon.fit import fourier_fit, real_values, warn_of_misfit
from recon.fourier import GridTransform, HeightTransform, inverse_sum, weighted_sum
from recon.grid import PixelGrid, map_grid, nyquist_pixels, scene_radius
from recon.heights import foreshortening
from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.patterns import Pattern
from recon.samples import Samples, hermitian_samples
from recon.visibilities import Visibilities
from recon.windows import window_weights

SETTINGS = ("window", "weighting", "iterations")

Image = NDArray[np.float64]

# The iteration stops when the residue map has fallen to this fraction of the dusty map, or after
# this many steps. Further steps mostly fit noise and the far-field approximation's own error.
_RESIDUE = 1e-3
_STEPS = 20
# The window and the far-field approximation alone can leave this much of the data unexplained.
_APPROXIMATION = 0.05


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    window, weighting = options.window or "hamming", options.weighting or "density"
    shown = map_grid(vis, options)
    # The support is the scene's, however much of it is shown and however coarsely.
    radius = scene_radius(vis)
    grid = map_grid(vis, ImagingOptions())
    if shown.radius == radius and 1.5 * nyquist_pixels(vis, radius) <= shown.pixels <= 1024:
        grid = shown
    # Around a known background the contrast is zero outside the support, as P assumes.
    contrast = remove_level(vis, known_background(vis))
    samples = hermitian_samples(contrast.vis)
    weights = sample_weights(samples, nominal_spacing(vis), weighting, linear=bool(grid.direction))
    taper = window_weights(window, samples.length)
    if vis.w is not None:
        # Windowed data would then be those of no scene, so the window can only weight them.
        weights, taper = weights * taper, np.ones(len(samples))
    support = grid.inside & (foreshortening(vis, grid.xi, grid.eta) > 0)
    normal = beam_convolution(samples, weights, grid)

    def solve(dusty: Image) -> tuple[Image, list[float]]:
        return descend(dusty * support, lambda image: normal(image) * support, options)

    dusty = weighted_sum(samples, weights * taper, grid)
    modified, residues = solve(dusty)
    turns = vis.geometry == "focused" and vis.pattern and not vis.pattern.is_round
    if (vis.as_built or turns) and not grid.direction:
        # The map is tapered already, and so is what it predicts.
        excess = replace(contrast.vis, values=turning_beam_excess(contrast.vis, modified, grid))
        modified, residues = solve(dusty - weighted_sum(hermitian_samples(excess), weights, grid))
    fit = fourier_fit(
        contrast.vis, modified, grid.xi, grid.eta, window if vis.w is None else "none"
    )
    remarks = []
    if fit.get("relative_residual", 0) > _APPROXIMATION:
        remarks = warn_of_misfit(fit["chi_square"], real_values(vis))
    if grid != shown:
        # Dividing by the interpolated support keeps the rim from fading toward the zeros outside.
        cover = grid.resample(grid.inside.astype(float), shown)
        modified = grid.resample(modified, shown) / np.where(cover > 0, cover, np.nan)
    modified[np.hypot(shown.xi, shown.eta) >= min(radius, shown.radius)] = np.nan
    parameters = {
        "window": window,
        "weighting": weighting,
        "iterations": len(residues) - 1,
        "residue_history": residues,
    }
    result = contrast.to_map(modified, shown.xi, shown.eta, parameters | fit)
    return replace(result, remarks=tuple(remarks))


def turning_beam_excess(
    vis: Visibilities, modified: Image, grid: PixelGrid
) -> NDArray[np.complex128]:
    """What a surveyed beam's squint and ovality add to each sample of a map of T′.

    They turn with the rail, so no one map explains them. To first order, a beam exp(−cθ²) gains
    2c squint·θ + c oval (θ_along² − θ_across²).
    """
    built, pattern = vis.as_built, vis.pattern
    if pattern is None or (built is None and pattern.is_round):
        return np.zeros(len(vis), dtype=complex)
    if built is None:
        return _harmonic_excess(vis, pattern, modified, grid)
    edge_rad = grid.radius / 2
    curvature = -np.log(max(float(pattern.power(np.array(edge_rad))), 0.01)) / edge_rad**2
    transform = GridTransform(vis.u, vis.v, grid).to_samples
    place, turn = grid.xi + 1j * grid.eta, np.exp(1j * np.arctan2(vis.v, vis.u))
    squint_rad = complex(*np.radians([built.squint_along_deg, built.squint_across_deg])) * turn
    excess = sum(
        part(size) * transform(part(shape) * modified)
        for size, shape in ((2 * squint_rad, place), (built.oval * turn**2, place**2))
        for part in (np.real, np.imag)
    )
    return np.asarray(curvature * grid.cell * excess * ~vis.zero_baseline)


def _harmonic_excess(
    vis: Visibilities, pattern: Pattern, modified: Image, grid: PixelGrid
) -> NDArray[np.complex128]:
    """The same for a stated pattern, from its first few harmonics in azimuth."""
    theta_rad, phi_rad = np.linspace(0, np.pi / 2, 361), np.arange(32) * np.pi / 16
    power = np.abs(pattern.voltage(theta_rad[:, None], phi_rad)) ** 2
    harmonics = fft.fft(power) / np.maximum(power.sum(axis=1, keepdims=True), 1e-30)
    transform = GridTransform(vis.u, vis.v, grid).to_samples
    sine, azimuth_rad = np.hypot(grid.xi, grid.eta), np.arctan2(grid.eta, grid.xi)
    excess = np.zeros(len(vis), dtype=complex)
    for order in (-4, -3, -2, -1, 1, 2, 3, 4):
        shape = np.interp(sine, np.sin(theta_rad), harmonics[:, order])
        turned = np.exp(-1j * order * np.arctan2(vis.v, vis.u))
        excess += turned * transform(shape * np.exp(1j * order * azimuth_rad) * modified)
    return np.asarray(grid.cell * excess * ~vis.zero_baseline)


def beam_convolution(
    samples: Samples, weights: NDArray[np.float64], grid: PixelGrid
) -> Callable[[Image], Image]:
    """P A*A, by FFT on a grid twice as wide. With a w term it is no convolution, but two sums."""
    if (members := samples.members) is not None:
        at = members.point
        both = HeightTransform(samples.u[at], samples.v[at], members.w, grid)
        shares = weights[at] * members.share * grid.cell
        return lambda image: both.to_pixels(shares * both.to_samples(image)).real * grid.inside
    lags = 2 * grid.pixels - 1
    wide = PixelGrid(lags, lags * grid.step / 2, grid.direction)
    beam = inverse_sum(samples, weights, wide) * grid.cell
    shape = [fft.next_fast_len(lags, real=True)] * len(grid.shape)
    spectrum = fft.rfftn(beam, shape)
    centre = (slice(grid.pixels - 1, lags),) * len(grid.shape)

    def convolve(image: Image) -> Image:
        return np.asarray(
            fft.irfftn(fft.rfftn(image, shape) * spectrum, shape)[centre] * grid.inside
        )

    return convolve


def descend(
    dusty: Image, normal: Callable[[Image], Image], options: ImagingOptions
) -> tuple[Image, list[float]]:
    """The map, and the size of the residue map relative to the dusty map after each step."""
    steps = options.iterations or _STEPS
    scale = float(np.linalg.norm(dusty)) or 1.0
    image = dusty.copy()
    residue = dusty - normal(image)
    history = [float(np.linalg.norm(residue)) / scale]
    while len(history) <= steps and history[-1] > (1e-12 if options.iterations else _RESIDUE):
        options.report(len(history) - 1, steps)
        blurred = normal(residue)
        relaxation = np.vdot(residue, residue) / np.vdot(residue, blurred)
        image += relaxation * residue
        residue -= relaxation * blurred
        history.append(float(np.linalg.norm(residue)) / scale)
    return image, history
