"""Measured data as the subject of a study: errors are put into it, and there is no truth."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.copies import SHARED
from recon.errors import DataError
from recon.grid import scene_radius
from recon.lattice import find_lattice
from recon.options import ImagingOptions
from recon.readiness import ready_samples
from recon.visibilities import Visibilities
from sarad.imaging import load_visibilities
from sarad.studies.subjects import Truth, radii_within
from simulators.arrays.errors import Errors

_NEED_THE_SCENE = ("position", "pattern_error", "shift", "turn_deg")
_EARTH = ("altitude_km", "tilt_deg", "sky_k")


@dataclass(frozen=True, eq=False)
class MeasuredSubject:
    """Samples, none flagged. The zero baseline stands for a radiometer of its own.

    With no antenna numbers, each sample draws its own gain and phase, as the bench's do.
    """

    vis: Visibilities
    options: ImagingOptions

    @property
    def name(self) -> str:
        return Path(self.vis.source).name or "measured data"

    @property
    def unit(self) -> str:
        return self.vis.unit

    @property
    def method(self) -> str:
        return "final" if scene_radius(self.vis) < 1 else "auto"

    @property
    def radii_deg(self) -> list[float]:
        radius, lattice = 0.99 * scene_radius(self.vis), find_lattice(self.vis)
        if lattice is not None:
            radius = min(radius, lattice.repeat / 2)
        return radii_within(min(radius, 64 / np.hypot(self.vis.u, self.vis.v).max()))

    @cached_property
    def channels(self) -> NDArray[np.int64]:
        """The antennas' numbers; none if the data have none."""
        pairs = self.vis.select(~self.vis.zero_baseline)
        if pairs.ant1 is None or pairs.ant2 is None:
            return np.empty(0, np.int64)
        return np.union1d(pairs.ant1, pairs.ant2)

    def check(self, errors: Errors) -> None:
        if asked := [name for name in _NEED_THE_SCENE if getattr(errors, name)]:
            raise DataError(
                f"{asked[0]} cannot be put into measured data, since its effect depends on the "
                "scene: study a simulated layout for it"
            )
        if errors.failed and not len(self.channels):
            raise DataError(
                f"{self.name} has no ant1 and ant2, so it has no channels to fail: measure a "
                "layout with plan=array:LAYOUT, or let sarad emulate make one of this scan"
            )
        if errors.failed:
            errors.dead(len(self.channels), 0)

    def measure(self, errors: Errors, seed: int) -> tuple[Visibilities, Truth]:
        self.check(errors)
        vis, paired = self.vis, ~self.vis.zero_baseline
        lost = np.zeros(len(vis), dtype=bool)
        lost[paired] = errors.lost(int(paired.sum()), seed)
        if count := len(self.channels):
            ends = np.searchsorted(self.channels, np.array([vis.ant1, vis.ant2])).clip(0, count - 1)
            first, second = errors.gains(count, seed)[ends]
            lost |= errors.dead(count, seed)[ends].any(axis=0) & paired
        else:
            first, second = errors.gains(2 * len(vis), seed).reshape(2, -1)
        noise = errors.noise(len(vis), seed)
        values = np.where(
            paired, vis.values * first * second.conj() + noise, vis.values + noise.real
        )
        # Pairs that shared a reading no longer hold the same value.
        apart = errors.gain or errors.phase_deg or errors.noise_k
        disturbed = replace(
            vis,
            values=values,
            flag=lost,
            sigma=None if vis.sigma is None else np.hypot(vis.sigma, errors.noise_k),
            notes={key: text for key, text in vis.notes.items() if not (apart and key == SHARED)},
        )
        return disturbed, lambda found: np.full(found.tb.shape, np.nan)

    def pairs_of(self, channel: int) -> NDArray[np.bool_]:
        """True for each sample that needs a channel."""
        used = (self.vis.ant1 == channel) | (self.vis.ant2 == channel)
        return np.asarray(used & ~self.vis.zero_baseline)


def measured_subject(
    source: str | Path | Visibilities, *, subtract_earth: bool = False, **settings: Any
) -> MeasuredSubject:
    """``settings`` go to ``load_visibilities``, or with ``subtract_earth`` place the Earth."""
    if unused := [name for name in ("scene", "pixel_km") if name in settings]:
        raise DataError(f"{unused[0]} is for a simulation: measured data have their own scene")
    earth = {name: settings.pop(name) for name in _EARTH if name in settings}
    if subtract_earth and "altitude_km" not in earth:
        raise DataError("subtract_earth needs altitude_km for measured data")
    vis = ready_samples(load_visibilities(source, **settings))[0]
    return MeasuredSubject(vis, ImagingOptions(**earth))
