"""The rings of a turning rail: samples of one baseline length, at many angles."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from recon.visibilities import SAME_BASELINE, Visibilities

SAME_RING = 0.02
"""Lengths within this many wavelengths of each other are of one ring."""
_FEWEST_SAMPLES = 3


@dataclass(frozen=True, eq=False)
class Ring:
    """The samples of one length, in the order of their angles."""

    length: float
    """In wavelengths."""
    samples: NDArray[np.intp]
    """Indices into the visibilities."""
    angle_rad: NDArray[np.float64]
    """The direction of (u, v), rising, and less than a whole turn from first to last."""


def find_rings(vis: Visibilities) -> list[Ring]:
    """The rings among the samples that are not flagged, shortest first.

    A sample may be on none: the zero baseline, or one of a length that hardly another shares.
    """
    length = np.hypot(vis.u, vis.v)
    order = np.flatnonzero(vis.used & (length >= SAME_BASELINE))
    order = order[np.argsort(length[order])]
    rings = []
    for samples in np.split(order, np.flatnonzero(np.diff(length[order]) > SAME_RING) + 1):
        if len(samples) >= _FEWEST_SAMPLES and np.ptp(length[samples]) <= 2 * SAME_RING:
            angle_rad = unwrapped_angles(vis.u[samples], vis.v[samples])
            rising = np.argsort(angle_rad, kind="stable")
            rings.append(Ring(float(length[samples].mean()), samples[rising], angle_rad[rising]))
    return rings


def unwrapped_angles(u: NDArray[np.float64], v: NDArray[np.float64]) -> NDArray[np.float64]:
    """The directions of (u, v), with the cut of 2π put in the widest gap between them."""
    angle_rad = np.arctan2(v, u)
    rising = np.sort(angle_rad)
    first_rad = rising[np.argmax(np.diff(rising, prepend=rising[-1] - 2 * np.pi))]
    return np.asarray(np.where(angle_rad < first_rad, angle_rad + 2 * np.pi, angle_rad))
