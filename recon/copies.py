"""Rows that only repeat another row, as it is or as its conjugate at (−u, −v).

A real repeat has noise of its own. A copy has none, so counting it would halve the variance that
sigma states, and make the noise that is measured from repeats zero.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from recon.visibilities import SAME_BASELINE, Visibilities

SHARED = "shared_readings"
"""The key that says that several pairs of antennas share a reading, and its weight."""

_EXACT = 1e-6
"""A relative difference that single precision explains."""
_ROUNDED = 1e-3
"""A relative difference that four figures of an amplitude and a phase explain."""
_MOST = 0.9
_FARTHEST = 0.01
"""The most, in wavelengths, by which rounding is taken to have moved a baseline."""
_NEIGHBOURS = 6


def without_copies(vis: Visibilities) -> Visibilities:
    """The first of each set of copies, among samples that are not flagged.

    Rows of different pairs of antennas are different readings, however alike, unless the key
    ``shared_readings`` says otherwise.
    """
    if str(vis.notes.get(SHARED)).lower() == "true":
        vis = _readings(vis)
    first, second, sign = _candidates(vis)
    apart = np.hypot(vis.u[first] - sign * vis.u[second], vis.v[first] - sign * vis.v[second])
    near = apart <= SAME_BASELINE + _rounding(vis.u, vis.v, first, second)
    if vis.ant1 is not None and vis.ant2 is not None:
        pairs = np.sort([vis.ant1, vis.ant2], axis=0)
        near &= np.all(pairs[:, first] == pairs[:, second], axis=0)
    first, second, sign = first[near], second[near], sign[near]
    real, imaginary = vis.values.real, vis.values.imag
    gap = np.hypot(real[first] - real[second], imaginary[first] - sign * imaginary[second])
    size = np.abs(vis.values[first]) + _EXACT * np.abs(vis.values).max()
    copies = gap <= _EXACT * size
    # Two rows that were rounded differently differ a little, and so may two real readings, by
    # chance. It is no chance when nearly every repeated row has such a twin.
    close = gap <= _ROUNDED * size + _rounding(real, imaginary, first, second)
    if vis.sigma is not None:
        close &= gap < vis.sigma[first]
    twinned = len(np.union1d(first[close], second[close]))
    if twinned >= max(8, _MOST * len(np.union1d(first, second))):
        copies |= close
    if not copies.any():
        return vis
    return vis.select(np.setdiff1d(np.arange(len(vis)), np.maximum(first, second)[copies]))


def _readings(vis: Visibilities) -> Visibilities:
    """One row for each reading that pairs share, with the weight that they had between them."""
    # A survey corrects each row at its own baseline, so their values may differ a little.
    alike = vis.values.real if vis.horns_m is None or vis.sigma is None else vis.sigma
    place = np.abs([vis.values.imag]).T if vis.horns_m is None else vis.horns_m
    keys = np.column_stack([alike, place])
    _, first, reading = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    if vis.horns_m is None:  # Values alone might be equal by symmetry.
        length = np.hypot(vis.u, vis.v)
        if np.abs(length - length[first][reading]).max() > _FARTHEST:
            return vis
    if vis.sigma is not None:
        precision = np.bincount(reading, vis.precision).astype(float)
        vis = replace(vis, sigma=precision[reading] ** -0.5)
    return vis.select(np.sort(first))


def _candidates(vis: Visibilities) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """Pairs of rows at about one baseline and next in value, with −1 where one is mirrored."""
    count = len(vis)
    u, v = np.concatenate([vis.u, -vis.u]), np.concatenate([vis.v, -vis.v])
    found = []
    # Two close points share a cell in at least one of three grids that are a third of a cell apart.
    for shift in (0.17, 0.5, 0.83):
        column, row = (np.floor(part / (3 * _FARTHEST) + shift) for part in (u, v))
        order = np.lexsort((np.tile(vis.values.real, 2), row, column))
        for lag in range(1, _NEIGHBOURS + 1):
            one, other = order[:-lag], order[lag:]
            kept = (column[one] == column[other]) & (row[one] == row[other])
            kept &= (one < count) & (one != other % count)
            kept &= np.hypot(u[one] - u[other], v[one] - v[other]) <= _FARTHEST
            found.append([one[kept], other[kept]])
    first, second = np.concatenate(found, axis=1)
    return first, second % count, np.where(second < count, 1, -1)


def _rounding(
    x: NDArray[np.float64],
    y: NDArray[np.float64],
    first: NDArray[np.intp],
    second: NDArray[np.intp],
) -> NDArray[np.float64]:
    """How far apart rounding can put two rows' (x, y), from the decimal places that each has."""
    columns = np.array([x, y])
    place = np.zeros(columns.shape)
    for decimals in range(7, -1, -1):
        place[np.abs(columns.round(decimals) - columns) < 1e-12] = 10.0**-decimals
    # A whole number, such as zero, says nothing of the rounding: the row's other figure does.
    place = np.where(place == 1, place.min(axis=0) % 1, place)
    return np.asarray(0.51 * np.hypot(*np.maximum(place[:, first], place[:, second])))
