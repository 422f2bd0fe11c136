"""What can be wrong with an array, and random draws of it."""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from simulators.arrays.layouts import Layout


@dataclass(frozen=True)
class Errors:
    """The size of each error. All but ``shift`` and ``turn_deg`` are unknown to the imager."""

    noise_k: float = 0.0
    """Standard deviation of each of a sample's real and imaginary parts."""
    gain: float = 0.0
    """Standard deviation of the logarithm of each channel's voltage gain: 0.01 is 1%."""
    phase_deg: float = 0.0
    """Standard deviation of each channel's phase."""
    position: float = 0.0
    """Standard deviation of each element's x and y, in wavelengths."""
    pattern_error: float = 0.0
    """RMS relative error of each element's voltage pattern over the unit circle."""
    failed: int = 0
    """How many channels are dead. Their samples are flagged."""
    missing: float = 0.0
    """The fraction of samples that is lost, and flagged."""
    shift: float = 0.0
    """How far each satellite of a formation has drifted, in wavelengths, in a random direction."""
    turn_deg: float = 0.0
    """The most that each satellite has turned about its centre."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            if not 0 <= value < np.inf:
                raise DataError(f"{entry.name} must be zero or more, not {value}")
        if self.failed != int(self.failed):
            raise DataError(f"failed is a number of channels, so it cannot be {self.failed}")
        if self.missing >= 1:
            raise DataError(f"missing is a fraction below 1, so it cannot be {self.missing}")
        object.__setattr__(self, "failed", int(self.failed))

    def gains(self, count: int, seed: int) -> NDArray[np.complex128]:
        """The complex voltage gain of each of ``count`` channels."""
        amplitude = self.gain * stream(seed, "gain").standard_normal(count)
        phase = np.radians(self.phase_deg) * stream(seed, "phase").standard_normal(count)
        return np.asarray(np.exp(amplitude + 1j * phase))

    def noise(self, count: int, seed: int) -> NDArray[np.complex128]:
        """Complex noise for each of ``count`` samples."""
        return self.noise_k * complex_normal(stream(seed, "noise"), (count,))

    def lost(self, count: int, seed: int) -> NDArray[np.bool_]:
        """True for each of ``count`` samples that goes missing."""
        return stream(seed, "missing").permutation(count) < round(self.missing * count)

    def dead(self, count: int, seed: int) -> NDArray[np.bool_]:
        """True for each of ``count`` channels that has failed."""
        if self.failed > count - 2:
            raise DataError(f"with {self.failed} of {count} channels failed, no pair is left")
        return stream(seed, "failed").permutation(count) < self.failed

    def drifted(self, array: Layout, seed: int) -> Layout:
        """The formation after each satellite has shifted and turned."""
        if not (self.shift or self.turn_deg):
            return array
        if array.platform is None:
            raise DataError(
                f"{array.name} is one rigid array: shifts and turns need a formation, "
                "such as golay6 or a file with a platform column"
            )
        _, platform, members = np.unique(array.platform, return_inverse=True, return_counts=True)
        points = array.positions @ [1, 1j]
        centres = np.zeros(len(members), dtype=complex)
        np.add.at(centres, platform, points / members[platform])
        shifts = self.shift * np.exp(2j * np.pi * stream(seed, "shift").random(len(members)))
        turns = np.radians(self.turn_deg) * stream(seed, "turn").uniform(-1, 1, len(members))
        moved = (centres + shifts)[platform]
        moved += (points - centres[platform]) * np.exp(1j * turns)[platform]
        return replace(array, positions=np.column_stack([moved.real, moved.imag]))


def stream(seed: int, purpose: str) -> np.random.Generator:
    """A generator for one purpose, so that changing one error leaves the others' draws alone."""
    if seed < 0:
        raise DataError(f"a seed must be zero or more, not {seed}")
    return np.random.default_rng([seed, *purpose.encode()])


def complex_normal(random: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.complex128]:
    """Numbers whose real and imaginary parts are standard normal."""
    return np.asarray(random.standard_normal((*shape, 2)) @ [1, 1j])
