"""What can be studied: an array in orbit, or the bench."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from instrument.plans import ring_baselines
from recon.errors import DataError
from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.patterns import GaussianPattern
from recon.visibilities import Visibilities
from sarad.arrays.mission import Mission, array_mission
from sarad.arrays.performance import design_lattice
from simulators.arrays.errors import Errors, stream
from simulators.as_built import near_field
from simulators.build import Build
from simulators.near_field import Optics, ideal_visibilities
from simulators.scenes import Scene, load_scene

Truth = Callable[[BrightnessMap], NDArray[np.float64]]
"""Gives the scene at a map's pixels."""

_BENCH_PLANS = ("tud-1998", "economical")
_BENCH_BEAMWIDTH_DEG = 48.0
_KNOT_STEP = 0.02


class Subject(Protocol):
    """An instrument that can be measured with errors. It must be picklable."""

    @property
    def name(self) -> str: ...

    @property
    def method(self) -> str:
        """The method to use if none is named."""

    @property
    def radii_deg(self) -> list[float]:
        """The fields to score if none is named."""

    @property
    def options(self) -> ImagingOptions: ...

    def check(self, errors: Errors) -> None:
        """Refuse errors that this instrument cannot have."""

    def measure(self, errors: Errors, seed: int) -> tuple[Visibilities, Truth]: ...


def radii_within(sine: float) -> list[float]:
    """A few round radii, in degrees, out to a field's edge or to 60°."""
    widest = min(60.0, np.degrees(np.arcsin(min(sine, 1))))
    step = next((step for step in (10, 5, 2, 1) if widest >= 4 * step), widest / 4)
    return [float(step * n) for n in range(1, int(widest / step) + 1)]


@dataclass(frozen=True, eq=False)
class ArraySubject:
    """An array over the Earth."""

    mission: Mission
    subtract_earth: bool = False

    @property
    def method(self) -> str:
        # For a formation, auto would change method as soon as it drifts off its lattice.
        return "auto" if self.mission.layout.platform is None else "least-squares"

    @property
    def name(self) -> str:
        return self.mission.layout.name

    @property
    def radii_deg(self) -> list[float]:
        """Up to 60°, or to where the image starts to repeat."""
        lattice = design_lattice(self.mission.layout)
        return radii_within(1.0 if lattice is None else lattice.repeat / 2)

    @property
    def options(self) -> ImagingOptions:
        if not self.subtract_earth:
            return ImagingOptions()
        return ImagingOptions(**vars(self.mission.view), sky_k=self.mission.sky_k)

    def check(self, errors: Errors) -> None:
        errors.dead(len(errors.drifted(self.mission.layout, 0)), 0)

    def measure(self, errors: Errors, seed: int) -> tuple[Visibilities, Truth]:
        shot = self.mission.snapshot(errors, seed)
        return shot.visibilities, lambda found: shot.scene.brightness_k(found.xi, found.eta)


@dataclass(frozen=True, eq=False)
class BenchSubject:
    """The 1998 bench, after calibration.

    It takes one sample at a time, so gain, phase and position errors are drawn anew for each
    sample. ``pattern_error`` is the relative error of the horns' beamwidth. Each seed draws its
    own ``build``, which is not surveyed.
    """

    scene: Scene
    plan: str = _BENCH_PLANS[0]
    method: str = "final"
    build: str = "perfect"

    def __post_init__(self) -> None:
        Build.draw(self.build, 0)
        if self.plan not in _BENCH_PLANS:
            raise DataError(f"the bench's plan is {' or '.join(_BENCH_PLANS)}, not {self.plan!r}")

    @property
    def name(self) -> str:
        build = "" if self.build == "perfect" else f", {self.build} build"
        return f"bench:{self.plan}{build}, scene {self.scene.name}"

    @property
    def radii_deg(self) -> list[float]:
        return [3.0, 6.0, 9.0, 12.0, 15.0, 18.0]

    @property
    def options(self) -> ImagingOptions:
        return ImagingOptions()

    def check(self, errors: Errors) -> None:
        if errors.failed:
            raise DataError("the bench has two channels and needs both: vary missing instead")
        if errors.shift or errors.turn_deg:
            raise DataError("shifts and turns are a formation's: for the bench, vary position")
        if errors.position > 0.5 or errors.pattern_error > 0.5:
            raise DataError("the bench's position and pattern_error can be at most 0.5")

    def measure(self, errors: Errors, seed: int) -> tuple[Visibilities, Truth]:
        self.check(errors)
        ideal, count = self._ideal, len(self._ideal)
        displaced = errors.position or errors.pattern_error or self.build != "perfect"
        values = self._displaced(errors, seed) if displaced else ideal.values.copy()
        first, second = errors.gains(2 * count, seed).reshape(2, count)
        values[1:] *= (first * second.conj())[1:]
        values += errors.noise(count, seed)
        values[0] = values[0].real
        measured = replace(
            ideal,
            values=values,
            sigma=np.full(count, errors.noise_k) if errors.noise_k else None,
            flag=np.r_[False, errors.lost(count - 1, seed)],
        )
        return measured, self._truth

    @cached_property
    def _ideal(self) -> Visibilities:
        optics = Optics(pattern=GaussianPattern(_BENCH_BEAMWIDTH_DEG))
        return ideal_visibilities(self.scene, [(0.0, 0.0), *ring_baselines(self.plan)], optics)

    def _truth(self, found: BrightnessMap) -> NDArray[np.float64]:
        assert found.x_m is not None and found.y_m is not None
        return self.scene.at(found.x_m, found.y_m)

    def _displaced(self, errors: Errors, seed: int) -> NDArray[np.complex128]:
        """The response with the horns, and their beamwidth, not quite as the imager believes."""
        widening = np.exp(errors.pattern_error * stream(seed, "pattern").standard_normal())
        optics = Optics(pattern=GaussianPattern(_BENCH_BEAMWIDTH_DEG * widening))
        build = Build.draw(self.build, seed)
        field, wavelength_m = near_field(self.scene, optics, build), optics.wavelength_m
        half = np.column_stack([self._ideal.u, self._ideal.v]) / 2
        horns = np.stack([half, -half], axis=1)
        horns[1:] += errors.position * stream(seed, "position").standard_normal(horns[1:].shape)
        contrast = [field.contrast(tuple(a), tuple(b)) for a, b in horns * wavelength_m]
        # The endless background is costly, and depends only on the horns' distance: interpolate it.
        apart = np.linalg.norm(horns[:, 0] - horns[:, 1], axis=1)
        knots = np.unique([np.floor(apart / _KNOT_STEP), np.ceil(apart / _KNOT_STEP)]) * _KNOT_STEP
        square_on = [field.uniform((0, y_m), (0, -y_m)) for y_m in knots * wavelength_m / 2]
        twist = np.radians(build.twist_deg) * (np.arctan2(half[:, 1], half[:, 0]) / np.pi - 0.5)
        uniform = np.interp(apart, knots, square_on) * np.exp(1j * twist * (apart > 0))
        return np.asarray(contrast + self.scene.background_k * uniform)


def study_subject(
    instrument: str | Path, *, subtract_earth: bool = False, build: str = "perfect", **settings: Any
) -> ArraySubject | BenchSubject:
    """``bench`` or ``bench:PLAN`` (``scene``, ``build``), or a layout (`array_mission`'s keys)."""
    kind, _, plan = str(instrument).partition(":")
    if kind != "bench":
        if build != "perfect":
            raise DataError("only the bench has a build; give an array's errors one by one")
        return ArraySubject(array_mission(instrument, **settings), subtract_earth)
    scene = load_scene(settings.pop("scene", "ln2"))
    if unused := [*settings, *["subtract_earth"] * subtract_earth]:
        raise DataError(f"only an array has {', '.join(unused)}: the bench is as built in 1998")
    return BenchSubject(scene, plan or _BENCH_PLANS[0], build=build)
