"""The instrument's response to one direction: what every forward model is made from."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from recon.as_built import BuiltPairs
from recon.errors import DataError
from recon.focused import ground_position, horn_patterns, horn_positions, horn_view, pair_voltage
from recon.heights import depth
from recon.patterns import ElementPattern, Pattern
from recon.visibilities import Visibilities

Points = NDArray[np.float64]

# Entries worked on at once: few enough to stay in the processor's cache.
_BLOCK = 1 << 14


def kernel_blocks(
    vis: Visibilities, xi: Points, eta: Points, least_zeta: float = 0.0
) -> Iterator[NDArray[np.complex128]]:
    """dV / (T dξ dη) as (samples, directions), a few rows at a time, in the samples' order.

    T is T_B, or T′ if there is no pattern. ``least_zeta`` caps the obliquity factor 1/ζ.
    """
    rows = max(1, _BLOCK // len(xi))
    blocks = [slice(start, start + rows) for start in range(0, len(vis), rows)]
    visible = np.hypot(xi, eta) < 1
    xi, eta = xi * visible, eta * visible
    zeta = np.maximum(np.sqrt(1 - xi**2 - eta**2), least_zeta)
    amplitudes = _far if vis.geometry == "far" else _as_built if vis.as_built else _focused
    bands = vis.sample_bandwidths[:, None]
    for block, (amplitude, delay) in zip(
        blocks, amplitudes(vis, xi, eta, zeta, blocks), strict=True
    ):
        yield amplitude * visible * washed_fringe(delay, bands[block])


def washed_fringe(delay: Points, relative_bandwidth: Points | float) -> NDArray[np.complex128]:
    """sinc(B delay / f) exp(−2πi delay), to 3 parts in 10⁷, for a delay in wavelengths."""
    # With the whole turns taken out, single precision serves, and its sines are ten times quicker.
    phase = (np.rint(delay) - delay).astype(np.float32) * np.float32(2 * np.pi)
    real, imaginary = np.cos(phase), np.sin(phase)
    if np.any(relative_bandwidth):
        washing = np.sinc(delay.astype(np.float32) * np.float32(relative_bandwidth))
        real, imaginary = real * washing, imaginary * washing
    fringe = np.empty(delay.shape, dtype=complex)
    fringe.real, fringe.imag = real, imaginary
    return fringe


def mean_power(vis: Visibilities, xi: Points, eta: Points) -> NDArray[np.float64]:
    """|F|² / Ω, averaged over the elements."""
    patterns: Sequence[ElementPattern]
    if vis.geometry == "focused":  # Over a scan they turn, and only their mean is left.
        patterns = [each if each.is_round else each.tabulated() for each in horn_patterns(vis)]
    else:
        patterns = _elements(vis)[0]
    direction = vis.direction
    powers = (np.abs(_voltage(pattern, xi, eta, direction)) ** 2 for pattern in patterns)
    return np.asarray(sum(powers) / len(patterns))


def _far(
    vis: Visibilities, xi: Points, eta: Points, zeta: Points, blocks: list[slice]
) -> Iterator[tuple[NDArray[np.inexact], Points]]:
    """The amplitude, and the path difference in wavelengths."""
    amplitude: NDArray[np.inexact] = np.ones(len(xi))
    if vis.element_patterns:
        (patterns, first, second), direction = _elements(vis), vis.direction
        fields = np.array([_voltage(pattern, xi, eta, direction) for pattern in patterns])
    elif vis.has_pattern:
        amplitude = mean_power(vis, xi, eta) / zeta
    depths = depth(xi, eta)
    for rows in blocks:
        if vis.element_patterns:
            amplitude = fields[first[rows]] * fields[second[rows]].conj() / zeta
        delay = np.outer(vis.u[rows], xi) + np.outer(vis.v[rows], eta)
        yield amplitude, delay if vis.w is None else delay + np.outer(vis.w[rows], depths)


def _focused(
    vis: Visibilities, xi: Points, eta: Points, zeta: Points, blocks: list[slice]
) -> Iterator[tuple[NDArray[np.inexact], Points]]:
    """F₁F₂ √(z₁z₂ / R₁R₂) / (Ω R₁R₂) · dx dy / dξ dη, and (R₂ − R₁) / λ."""
    assert vis.height_m is not None
    horns = horn_positions(vis)
    patterns = horn_patterns(vis) if vis.has_pattern else None
    x_m, y_m = ground_position(xi, eta, vis.height_m)
    scale = vis.height_m**2 / zeta**4
    if patterns:
        scale /= np.sqrt(patterns[0].solid_angle_sr * patterns[1].solid_angle_sr)
    for rows in blocks:
        (range1, angle1), (range2, angle2) = (horn_view(horns[rows, k], x_m, y_m) for k in (0, 1))
        product = range1 * range2
        squared = horns[rows, 0, 2:] * horns[rows, 1, 2:] / product
        beams = (
            pair_voltage(patterns, horns[rows], x_m, y_m, (angle1, angle2)) if patterns else zeta
        )
        yield np.sqrt(squared) * beams / product * scale, (range2 - range1) / vis.wavelength_m


def _as_built(
    vis: Visibilities, xi: Points, eta: Points, zeta: Points, blocks: list[slice]
) -> Iterator[tuple[NDArray[np.inexact], Points]]:
    """The same for a surveyed bench."""
    assert vis.as_built and vis.height_m is not None and vis.horns_m is not None
    pairs, patterns = BuiltPairs(vis.as_built, vis.height_m, vis.horns_m), horn_patterns(vis)
    x_m, y_m = ground_position(xi, eta, vis.height_m)
    scale = vis.height_m**2 / zeta**4
    scale /= np.sqrt(patterns[0].solid_angle_sr * patterns[1].solid_angle_sr)
    for rows in blocks:
        amplitude, path_m = pairs.sight(patterns, x_m, y_m, rows=rows)
        yield amplitude * scale, path_m / vis.wavelength_m


def _elements(
    vis: Visibilities,
) -> tuple[list[ElementPattern], NDArray[np.int64], NDArray[np.int64]]:
    """The elements' patterns, and which of them each sample's two ends have."""
    if vis.pattern is not None and not vis.element_patterns:
        return [vis.pattern], np.zeros(len(vis), dtype=int), np.zeros(len(vis), dtype=int)
    if vis.ant1 is None or vis.ant2 is None:
        raise DataError("a pattern for each element needs the columns ant1 and ant2")
    names, index = np.unique(np.concatenate([vis.ant1, vis.ant2]), return_inverse=True)
    patterns = []
    for name in names.tolist():
        pattern = (vis.element_patterns or {}).get(name, vis.pattern)
        if pattern is None:
            raise DataError(f"element {name} has no pattern: give it one, or one for all the rest")
        patterns.append(pattern)
    return patterns, index[: len(vis)], index[len(vis) :]


def _voltage(
    pattern: ElementPattern, xi: Points, eta: Points, direction: tuple[float, float] | None
) -> NDArray[np.inexact]:
    """F / √Ω, so that a uniform scene gives its own temperature on the zero baseline."""
    if isinstance(pattern, Pattern) and (pattern.is_round or not direction):
        angle = pattern.plane_angle_rad if direction else pattern.solid_angle_sr
    elif direction:
        sine = np.sin((np.arange(2000) + 0.5) * np.pi / 2000 - np.pi / 2)
        angle = np.pi * np.mean(np.abs(pattern(*np.outer(direction, sine))) ** 2)
    else:
        nodes, weights = np.polynomial.legendre.leggauss(64)
        sine = np.sin((nodes + 1) * np.pi / 4)
        points = np.outer(sine, np.exp(2j * np.pi * np.arange(64) / 64))
        rings = np.mean(np.abs(pattern(points.real, points.imag)) ** 2, axis=1)
        angle = np.pi**2 / 2 * np.sum(weights * sine * rings)
    if not 0 < angle < np.inf:
        raise DataError("an element's pattern is zero everywhere, or not finite")
    visible = np.hypot(xi, eta) < 1
    return np.asarray(pattern(xi * visible, eta * visible) * visible / np.sqrt(angle))
