"""The response to uniform scenes, which is subtracted so that only contrast is imaged."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.special import j0, j1, roots_legendre

from recon.as_built import GROUND_REACH, built_ground
from recon.errors import DataError
from recon.focused import horn_patterns, horn_positions, horn_view, pair_voltage
from recon.heights import fastest_fringe
from recon.kernel import kernel_blocks, washed_fringe
from recon.patterns import Pattern
from recon.visibilities import Visibilities

# The response holds no fringe faster than one turn a wavelength, so a spline this fine follows it.
_SPLINE_STEP = 1 / 16
_CLOSE = 0.002
"""Between lengths this near, as rounding or a jittering rail gives, a straight line follows it."""
_FARTHEST = 1000.0
"""Baselines longer than so many wavelengths see next to nothing of a uniform sky."""
_SEES_AZIMUTH = 40.0
"""On longer baselines, a beam's mean over azimuth gives what little is left of a uniform sky."""
_PANEL = roots_legendre(24)


def uniform_response(vis: Visibilities) -> NDArray[np.complex128]:
    """Each sample's response to an endless ground, or a whole sky, at 1 K.

    It is NaN for a flagged sample that has no position.
    """
    if not vis.has_pattern:
        raise DataError("the response to a uniform scene needs a pattern: give beamwidth_deg")
    band = vis.relative_bandwidth
    if vis.as_built:
        return _ground_as_built(vis)
    if vis.geometry == "focused":
        # Moving the pair along the arc only turns it about the scene's centre, which an endless
        # ground hardly notices: what counts is the distance between the horns.
        horns, patterns = horn_positions(vis) / vis.wavelength_m, horn_patterns(vis)
        height = (vis.height_m or 0) / vis.wavelength_m
        lengths = np.linalg.norm(horns[:, 0] - horns[:, 1], axis=1)
        return by_length(lengths, lambda length: _ground(length, height, patterns, band))
    if vis.pattern is None or vis.element_patterns:
        return _sky_by_element(vis)
    pattern, linear = vis.pattern, vis.direction is not None
    lengths = np.hypot(vis.u, vis.v)
    if vis.w is not None or (band and vis.channel_hz is not None):
        response = _sky_by_sample(vis, pattern.power, washed=True, linear=linear)
    else:
        response = by_length(lengths, lambda length: _sky(length, pattern, band, linear))
    if not pattern.is_round and (near := vis.used & (lengths < _SEES_AZIMUTH)).any():
        # A few short baselines may lie in one line, though the array does not.
        near |= vis.used & (vis.select(near).direction != vis.direction)
        response[near] = _sky_by_element(vis.select(near))
    return response


def flat_response(vis: Visibilities) -> NDArray[np.complex128]:
    """Each sample's response to T′ = 1 over the whole sky."""
    linear, length = vis.direction is not None, np.hypot(vis.u, vis.v)
    response = disc_response(length, linear=linear).astype(complex)
    if vis.w is not None:
        near = np.hypot(length, vis.w) < _FARTHEST
        sky = _sky_by_sample(vis.select(near), np.cos, washed=False, linear=linear)
        response[near] = sky * (2 if linear else np.pi)
    return response


def remove_receiver_term(vis: Visibilities) -> Visibilities:
    """The visibilities of T_B, from those of T_B − receiver_k."""
    if not vis.receiver_k:
        return vis
    if not vis.has_pattern:
        raise DataError("receiver_k needs an antenna pattern: give beamwidth_deg")
    term = vis.receiver_k * uniform_response(vis) * ~vis.zero_baseline
    return replace(vis, values=vis.values + term, receiver_k=None)


def disc_response(
    length: NDArray[np.float64], radius: float = 1.0, *, linear: bool = False
) -> NDArray[np.float64]:
    """The response to T′ = 1 within ``radius`` of the axis, at each baseline length."""
    if linear:
        return np.asarray(2 * radius * np.sinc(2 * radius * length))
    phase = np.maximum(2 * np.pi * radius * length, 1e-12)
    return np.asarray(2 * np.pi * radius**2 * j1(phase) / phase)


def by_length(
    lengths: NDArray[np.float64], response: Callable[[float], complex]
) -> NDArray[np.complex128]:
    """A response that depends on length alone, worked out once for each or through a spline."""
    known = np.isfinite(lengths)
    distinct, index = np.unique(lengths[known].round(5), return_inverse=True)
    nodes = np.arange(-2, distinct.max(initial=0) / _SPLINE_STEP + 3) * _SPLINE_STEP
    apart = np.diff(distinct // _CLOSE, prepend=-np.inf, append=np.inf) > 0
    ends = distinct[apart[:-1] | apart[1:]]
    if len(ends) <= len(nodes):
        values = np.array([response(length) for length in ends])
        values = np.interp(distinct, ends, values) if len(ends) else values
    else:
        values = scipy.interpolate.CubicSpline(nodes, [response(abs(length)) for length in nodes])(
            distinct
        )
    result = np.full(len(lengths), np.nan, dtype=complex)
    result[known] = values[index]
    return result


def _polar_rule(length: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Angles from the axis to the horizon, and weights, fine enough for that baseline's fringes."""
    panels = 6 + int(length / 4)
    nodes, weights = _PANEL
    width = np.pi / 2 / panels
    theta = (np.arange(panels)[:, None] + (nodes + 1) / 2) * width
    return theta.ravel(), np.tile(weights * width / 2, panels)


def _sky(length: float, pattern: Pattern, band: float, linear: bool) -> float:
    theta, weights = _polar_rule(length)
    # Fringe washing is the mean over the band, across which the baseline's length changes.
    detuning, shares = np.polynomial.legendre.leggauss(4 + int(3 * band * length))
    phase = 2 * np.pi * length * np.outer(1 + band * detuning / 2, np.sin(theta))
    weights = weights * pattern.power(theta) * (1 if linear else np.sin(theta))
    return float(shares / 2 @ (np.cos(phase) if linear else j0(phase)) @ weights / weights.sum())


def _sky_by_sample(
    vis: Visibilities,
    power: Callable[[NDArray[np.float64]], NDArray[np.float64]],
    *,
    washed: bool,
    linear: bool,
) -> NDArray[np.complex128]:
    """The same integral where it depends on more than length: on w, or on the sample's band."""
    across, w = np.hypot(vis.u, vis.v), np.zeros(len(vis)) if vis.w is None else vis.w
    length, bands = np.hypot(across, w), vis.sample_bandwidths * washed
    result = np.where(vis.used, 0j, np.nan)
    order = np.flatnonzero(vis.used & (length < _FARTHEST))
    order = order[np.argsort(length[order])]
    for start in range(0, len(order), 256):
        rows = order[start : start + 256]
        theta, weights = _polar_rule(longest := length[rows].max())
        weights = weights * power(theta) * (1 if linear else np.sin(theta))
        band = bands[rows].max()
        nodes = np.polynomial.legendre.leggauss(4 + int(6 * band * longest) if band else 1)
        for detuning, share in zip(*nodes, strict=True):
            stretch = 2 * np.pi * (1 + bands[rows] * detuning / 2)
            phase = np.outer(stretch * across[rows], np.sin(theta))
            ring = np.exp(-1j * np.outer(stretch * w[rows], np.cos(theta) - 1))
            ring *= np.cos(phase) if linear else j0(phase)
            result[rows] += share / 2 * ring @ weights / weights.sum()
    return result


def _sky_by_element(vis: Visibilities) -> NDArray[np.complex128]:
    used = vis.select(vis.used)
    longest = fastest_fringe(used, 1)
    theta, weights = _polar_rule(longest)
    if vis.direction:
        around, weights = np.outer([1, -1], vis.direction), weights * np.cos(theta)
    else:
        turns = 32 + int(7 * longest)
        phi = np.arange(turns) * 2 * np.pi / turns
        around = np.column_stack([np.cos(phi), np.sin(phi)])
        weights = weights * np.sin(2 * theta) * np.pi / turns
    xi, eta = (np.outer(component, np.sin(theta)).ravel() for component in around.T)
    weights = np.tile(weights, len(around))
    result = np.full(len(vis), np.nan, dtype=complex)
    result[vis.used] = np.concatenate([rows @ weights for rows in kernel_blocks(used, xi, eta)])
    return result


def _ground_as_built(vis: Visibilities) -> NDArray[np.complex128]:
    assert vis.as_built and vis.height_m is not None and vis.horns_m is not None
    built, height_m, wavelength_m = vis.as_built, vis.height_m, vis.wavelength_m
    patterns, band = horn_patterns(vis), vis.relative_bandwidth
    lengths = np.hypot(*(vis.horns_m[:, :2] - vis.horns_m[:, 2:]).T) / wavelength_m
    short = (lengths < GROUND_REACH) & ~vis.zero_baseline
    result = np.empty(len(vis), dtype=complex)
    result[short] = by_length(
        lengths[short],
        lambda length: built_ground(built, height_m, patterns, length, wavelength_m, band),
    )
    result[~short] = uniform_response(replace(vis.select(~short), as_built=None, horns_m=None))
    return result


def _ground(length: float, height: float, patterns: tuple[Pattern, ...], band: float) -> complex:
    """The exact integral over the ground (half, if that is as good), in wavelengths."""
    theta, weights = _polar_rule(length)
    halves = 1 if all(pattern.is_round for pattern in patterns) else 2
    turns = halves * (32 + int(4 * length))
    phi = (np.arange(turns) + 0.5) * halves * np.pi / turns
    z = np.sqrt(height**2 - length**2 / 4)
    rho = z * np.tan(theta)
    horns = np.array([[length / 2, 0, z], [-length / 2, 0, z]])
    x, y = np.outer(rho, np.cos(phi)).ravel(), np.outer(rho, np.sin(phi)).ravel()
    ranges, angles = horn_view(horns, x, y)
    delay = ranges[1] - ranges[0]
    first, second = patterns
    kernel = pair_voltage(patterns, horns[None], x, y, list(angles[:, None]))[0]
    product = ranges[0] * ranges[1]
    kernel *= (
        z / (product * np.sqrt(product)) / np.sqrt(first.solid_angle_sr * second.solid_angle_sr)
    )
    rings = 2 * np.pi * rho * z / np.cos(theta) ** 2 * weights
    return complex(rings @ (kernel * washed_fringe(delay, band)).reshape(-1, turns).mean(axis=1))
