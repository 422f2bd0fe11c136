"""Where on the rail each sample was taken, and how what is known of rings reaches any length."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from recon.as_built import Floats
from recon.visibilities import Visibilities

_TOLERANCE_DEG = 0.5


def sent_to(vis: Visibilities) -> Floats:
    """x₁, y₁, x₂, y₂ of each sample, in metres: as read back, or else as the drawing has them."""
    if vis.horns_m is not None:
        return vis.horns_m
    half_m = np.column_stack([vis.u, vis.v]) * vis.wavelength_m / 2
    return np.hstack([half_m, -half_m])


def rail_angles_deg(vis: Visibilities, turn_deg: tuple[float, float]) -> Floats:
    """The rail's angle for each sample, counted from the middle of a turn."""
    return np.asarray((np.degrees(np.arctan2(vis.v, vis.u)) - np.mean(turn_deg) + 180) % 360 - 180)


def turn_covered(vis: Visibilities) -> tuple[float, float]:
    """The rail's first angle, and one step past its last: it does not cross the widest gap."""
    angles_deg = np.unique(np.degrees(np.arctan2(vis.v, vis.u)).round(2) % 360)
    gaps_deg = np.diff(angles_deg, prepend=angles_deg[-1] - 360)
    widest = int(np.argmax(gaps_deg >= gaps_deg.max() - _TOLERANCE_DEG))
    first_deg = float(angles_deg[widest] - 360 * (angles_deg[widest] >= 180))
    span_deg = 360 - gaps_deg[widest]
    step_deg = np.delete(gaps_deg, widest).max(initial=0)
    whole_deg = 180 if span_deg <= 180 + _TOLERANCE_DEG else 360
    return first_deg, first_deg + float(min(span_deg + step_deg, whole_deg))


def beyond_turn(vis: Visibilities, turn_deg: tuple[float, float]) -> NDArray[np.bool_]:
    outside = np.abs(rail_angles_deg(vis, turn_deg)) > np.ptp(turn_deg) / 2 + _TOLERANCE_DEG
    return np.asarray(outside & vis.used & ~vis.zero_baseline)


def unmirrored(vis: Visibilities, turn_deg: tuple[float, float]) -> tuple[Visibilities, int]:
    """Samples beyond the half turn as the conjugates that a table may give, and how many.

    Read-back positions show where the rail really stood, so such data are left alone.
    """
    half_deg = (turn_deg[0], turn_deg[0] + 180)
    if vis.horns_m is not None or turn_deg[1] > half_deg[1] or not beyond_turn(vis, half_deg).any():
        return vis, 0
    angle_deg = rail_angles_deg(vis, half_deg)
    mirrored = (angle_deg < -90 - _TOLERANCE_DEG) | (angle_deg > 90 - 1e-3)
    mirrored &= ~vis.zero_baseline
    sign = np.where(mirrored, -1, 1)
    values = np.where(mirrored, vis.values.conj(), vis.values)
    return replace(vis, u=sign * vis.u, v=sign * vis.v, values=values), int(mirrored.sum())


def ring_lengths(lengths: Floats, spacing: float) -> Floats:
    """The mean of each run of lengths that spans less than half a spacing."""
    rest, rings = np.sort(lengths), []
    while len(rest):
        count = np.searchsorted(rest, rest[0] + spacing / 2)
        rings.append(rest[:count].mean())
        rest = rest[count:]
    return np.array(rings)


def smooth_shares(rings: Floats, lengths: Floats) -> Floats:
    """(lengths, rings): a cubic spline through the rings, level from one step past either end."""
    from scipy.interpolate import CubicSpline

    reach = np.clip(lengths, 2 * rings[0] - rings[1], 2 * rings[-1] - rings[-2])
    inside = np.clip(lengths, rings[0], rings[-1])
    spline = CubicSpline(rings, np.eye(len(rings)))
    return np.asarray(spline(inside) + (reach - inside)[:, None] * spline(inside, 1))


def linear_shares(rings: Floats, lengths: Floats) -> Floats:
    """(lengths, rings): straight lines between the rings, level beyond them."""
    return np.column_stack([np.interp(lengths, rings, one) for one in np.eye(len(rings))])
