"""One snapshot of a scene by an imperfect array."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.patterns import GaussianPattern, Pattern
from recon.visibilities import Visibilities
from simulators.arrays.earth import EarthScene
from simulators.arrays.errors import Errors, complex_normal, stream
from simulators.arrays.layouts import Layout
from simulators.arrays.response import PATTERN_MODES, earth_response

USUAL_PATTERN = GaussianPattern(70.0)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What the array reports, and the truth behind it."""

    visibilities: Visibilities
    layout: Layout
    """Where the imager takes the elements to be: drifted, but without position errors."""
    scene: EarthScene
    gains: NDArray[np.complex128]
    """Pair (i, j) was multiplied by ``gains[i] * conj(gains[j])``."""
    failed: NDArray[np.bool_]


def take_snapshot(
    array: Layout,
    scene: EarthScene,
    errors: Errors | None = None,
    seed: int = 0,
    *,
    pattern: Pattern = USUAL_PATTERN,
    bandwidth_hz: float | None = None,
) -> Snapshot:
    """Measure the zero baseline and every pair of elements.

    The zero baseline comes first. It stands for a separate, calibrated total-power radiometer,
    so of all the errors only noise reaches it.
    """
    errors = errors or Errors()
    array = errors.drifted(array, seed)
    count = len(array)
    first, second = (np.r_[0, elements] for elements in array.pairs)
    paired = first != second
    failed = errors.dead(count, seed)
    flag = np.r_[False, errors.lost(len(first) - 1, seed)]
    flag |= paired & (failed[first] | failed[second])

    actual = array.positions + errors.position * stream(seed, "position").normal(size=(count, 2))
    modes = None
    if errors.pattern_error:
        wrong = complex_normal(stream(seed, "pattern"), (count, PATTERN_MODES - 1))
        wrong *= errors.pattern_error / np.sqrt(2 * (PATTERN_MODES - 1))
        modes = (
            np.column_stack([np.ones(len(first)), wrong[first] * paired[:, None]]),
            np.column_stack([np.ones(len(first)), wrong[second] * paired[:, None]]),
        )
    values = earth_response(
        scene,
        actual[second] - actual[first],
        pattern,
        modes=modes,
        relative_bandwidth=_relative_bandwidth(array, bandwidth_hz),
        fan=array.direction,
    )
    gains = errors.gains(count, seed)
    values[paired] *= (gains[first] * gains[second].conj())[paired]
    values += errors.noise(len(values), seed)
    values[0] = values[0].real

    u, v = (array.positions[second] - array.positions[first]).T
    visibilities = Visibilities(
        u,
        v,
        np.where(flag, 0, values),
        sigma=np.full(len(u), errors.noise_k) if errors.noise_k else None,
        flag=flag,
        ant1=first,
        ant2=second,
        frequency_hz=array.frequency_hz,
        bandwidth_hz=bandwidth_hz,
        spacing=array.spacing,
        pattern=pattern,
        source=f"simulated {array.name}, seed {seed}",
        simulated=True,
    )
    return Snapshot(visibilities, array, scene, gains, failed)


def _relative_bandwidth(array: Layout, bandwidth_hz: float | None) -> float:
    if not bandwidth_hz:
        return 0.0
    if array.frequency_hz is None:
        raise DataError("a bandwidth needs the frequency too: give frequency_hz")
    if not 0 < bandwidth_hz < array.frequency_hz:
        raise DataError(f"bandwidth_hz must be between zero and the frequency, not {bandwidth_hz}")
    return bandwidth_hz / array.frequency_hz
