"""The exact response of a rail that is not its drawing, to a scene and to a beacon.

It is the integral of `near_field`, with each horn where the build really has it, and with that
horn's own beam and cable. Nothing here is shared with the survey's fit.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recon.errors import DataError
from recon.visibilities import SPEED_OF_LIGHT_M_S, Visibilities
from simulators.build import Beacon, Build
from simulators.near_field import Horn, NearField, Optics, ideal_visibilities, table_of
from simulators.scenes import Scene

_Floats = NDArray[np.float64]
_BENCH_1998 = Optics()


class _Mount(NamedTuple):
    """One horn in the rail's frame: along, across, and up from the ground."""

    place_m: _Floats
    axes: _Floats
    """Rows: the beam's own along, across and forward."""
    cable_rad: float


class AsBuilt(NearField):
    """Horns are given where the carriages say they are. The rail's half turn starts at 0°."""

    def __init__(self, scene: Scene, optics: Optics, build: Build) -> None:
        if not optics.focused:
            raise DataError("only the rail can be simulated as built, not a flat structure")
        super().__init__(scene, optics)
        self.build = build
        theta_rad = np.linspace(0, np.pi / 2, 2000)
        power = np.minimum.accumulate(optics.pattern.power(theta_rad))
        width_deg = 2 * math.degrees(np.interp(-0.5, -power, theta_rad))
        wider = 1 + build.widening_deg / width_deg
        self._stretch = wider * (1 + build.oval / 2), wider * (1 - build.oval / 2)

    def uniform(self, horn1: Horn, horn2: Horn) -> complex:
        # An endless ground looks the same at every angle, so only the twist is left to add.
        first, second = math.hypot(*horn1), math.hypot(*horn2)
        if horn1 == horn2:
            return super().uniform(horn1, horn2)
        square_on = super().uniform((0.0, first), (0.0, -second))
        return square_on * self._twist(self._angle_rad(horn1, horn2))

    def beacon(self, horn1: Horn, horn2: Horn, beacon: Beacon, on: bool = True) -> complex:
        """What a beacon adds to the ground's response, in kelvin."""
        angle_rad = self._angle_rad(horn1, horn2)
        turn = complex(math.cos(angle_rad), -math.sin(angle_rad))
        place = complex(beacon.x_m, beacon.y_m) * turn
        lean = complex(*np.tan(np.radians(beacon.tilt_deg))) * turn
        axis = np.array([lean.real, lean.imag, 1]) / math.hypot(1, abs(lean))
        point_m = np.array([place.real, place.imag, beacon.z_m])
        amplitude, ranges_m = 1.0, []
        mounts = self._mounts(horn1, horn2)
        for mount in mounts:
            way_m = point_m - mount.place_m
            range_m = float(np.linalg.norm(way_m))
            sent = max(float(-way_m @ axis) / range_m, 0.0) ** beacon.exponent
            amplitude *= math.sqrt(sent * self._power(*(mount.axes @ way_m))) / range_m
            ranges_m.append(range_m)
        ratio = 10 ** (beacon.axial_ratio_db / 10)
        skew_rad = 2 * (angle_rad - math.radians(beacon.major_axis_deg))
        amplitude *= 1 + (ratio - 1) / (ratio + 1) * math.cos(skew_rad)
        flux = (beacon.strength_k * on + beacon.off_k) * self.optics.height_m**2
        fringe = self._fringe(np.asarray(ranges_m[1] - ranges_m[0]), mounts, angle_rad)
        return complex(flux * self._solid_angle_sr * amplitude * fringe)

    def ring_phase_deg(self, length: float) -> float:
        """The phase of a point on the axis, for a baseline of this many wavelengths at 90°."""
        half_m = length * self.optics.wavelength_m / 2
        return float(np.angle(self.beacon((0, half_m), (0, -half_m), Beacon()), deg=True))

    def _kernel(self, horn1: Horn, horn2: Horn, x: _Floats, y: _Floats) -> NDArray[np.complex128]:
        angle_rad = self._angle_rad(horn1, horn2)
        cos, sin = math.cos(angle_rad), math.sin(angle_rad)
        along_m, across_m = x * cos + y * sin, y * cos - x * sin
        mounts = self._mounts(horn1, horn2)
        squared, ranges_m = np.float64(1), []
        for mount in mounts:
            a, b, z_m = along_m - mount.place_m[0], across_m - mount.place_m[1], mount.place_m[2]
            range_m = np.sqrt(a * a + b * b + z_m**2)
            power = self._power(*(p * a + q * b - r * z_m for p, q, r in mount.axes))
            squared = squared * power * z_m / (range_m * range_m * range_m)
            ranges_m.append(range_m)
        fringe = self._fringe(ranges_m[1] - ranges_m[0], mounts, angle_rad)
        fringe = self._with_azimuth(fringe, horn1, horn2, x, y)
        return np.asarray(np.sqrt(squared) * fringe)

    def _fringe(
        self, path_m: _Floats, mounts: tuple[_Mount, _Mount], angle_rad: float
    ) -> NDArray[np.complex128]:
        first, second = mounts
        washing = np.sinc(self.optics.bandwidth_hz * path_m / SPEED_OF_LIGHT_M_S)
        phase_rad = (
            first.cable_rad - second.cable_rad - 2 * np.pi / self.optics.wavelength_m * path_m
        )
        twist = 1 if first is second else self._twist(angle_rad)
        return np.asarray(washing * np.exp(1j * phase_rad) * (twist / self._beam_sr))

    def _twist(self, angle_rad: float) -> complex:
        return complex(np.exp(1j * math.radians(self.build.twist_deg) * (angle_rad / np.pi - 0.5)))

    def _power(self, along: _Floats, across: _Floats, forward: _Floats) -> _Floats:
        """|F|² towards a direction in the beam's own frame: the stated pattern, stretched."""
        along2, across2 = along * along, across * across
        side2 = along2 + across2 + 1e-30
        squeeze2 = (along2 / self._stretch[0] ** 2 + across2 / self._stretch[1] ** 2) / side2
        return self.optics.pattern.power(np.arctan2(np.sqrt(side2), forward) * np.sqrt(squeeze2))

    @cached_property
    def _beam_sr(self) -> float:
        nodes, weights = np.polynomial.legendre.leggauss(200)
        theta, phi = (nodes[:, None] + 1) * np.pi / 4, np.arange(16) * np.pi / 8
        sine = np.sin(theta)
        power = self._power(sine * np.cos(phi), sine * np.sin(phi), np.cos(theta))
        return float(np.pi**2 / 2 * weights @ (power * sine).mean(axis=1))

    @staticmethod
    def _angle_rad(horn1: Horn, horn2: Horn) -> float:
        """The rail's turn. One horn alone is on the half of the rail that brings it below 179°."""
        if horn1 == horn2:
            return math.radians((math.degrees(math.atan2(horn1[1], horn1[0])) + 1) % 180 - 1)
        turn_rad = math.atan2(horn1[1] - horn2[1], horn1[0] - horn2[0])
        return (turn_rad + math.pi / 2) % (2 * math.pi) - math.pi / 2

    def _mounts(self, horn1: Horn, horn2: Horn) -> tuple[_Mount, _Mount]:
        if horn1 != horn2:
            return self._mount(1, math.hypot(*horn1)), self._mount(2, math.hypot(*horn2))
        angle_rad = self._angle_rad(horn1, horn2)
        along_m = horn1[0] * math.cos(angle_rad) + horn1[1] * math.sin(angle_rad)
        alone = self._mount(1 if along_m >= 0 else 2, abs(along_m))
        return alone, alone

    def _mount(self, horn: int, offset_m: float) -> _Mount:
        build, radius_m = self.build, self.optics.height_m
        arc_m = radius_m * math.asin(offset_m / radius_m) + build.zeros_m[horn - 1]
        arc_m *= 1 if horn == 1 else -1
        slope_rad, out_m = arc_m / radius_m, radius_m + build.radial_m(arc_m)
        up_m = out_m * math.cos(slope_rad) - build.raised_m
        along_rad, across_rad = map(math.radians, build.squint_deg[horn - 1])
        sin, cos = math.sin(along_rad - slope_rad), math.cos(along_rad - slope_rad)
        sin_across, cos_across = math.sin(across_rad), math.cos(across_rad)
        axes = [
            [cos, 0, sin],
            [-sin * sin_across, cos_across, cos * sin_across],
            [sin * cos_across, sin_across, -cos * cos_across],
        ]
        return _Mount(
            np.array([out_m * math.sin(slope_rad), build.across_m, up_m]),
            np.array(axes),
            math.radians(build.cable_deg(horn, arc_m)),
        )


def near_field(scene: Scene, optics: Optics, build: Build) -> NearField:
    """The response of a build; for a perfect one, that of the drawing to the last digit."""
    return NearField(scene, optics) if build.is_perfect else AsBuilt(scene, optics, build)


def empty_ground(background_k: float) -> Scene:
    return Scene.from_rectangles([(0, 0, 0.01, 0.01, background_k)], background_k, "empty")


def built_visibilities(
    seen: Scene | Beacon,
    baselines: ArrayLike,
    build: Build,
    optics: Optics = _BENCH_1998,
    noise_k: float = 0.0,
    seed: int = 0,
) -> Visibilities:
    """What a build with perfect receivers measures of a scene, or of a beacon on less off.

    The table states the drawing's geometry, and its values follow the true one.
    """
    if isinstance(seen, Scene) and build.is_perfect:
        return ideal_visibilities(seen, baselines, optics, noise_k, seed)
    scene = seen if isinstance(seen, Scene) else empty_ground(0.0)
    field = AsBuilt(scene, optics, build)

    def measure(u: float, v: float) -> complex:
        if v < -1e-9:
            return measure(-u, -v).conjugate()
        x_m, y_m = u * optics.wavelength_m / 2, v * optics.wavelength_m / 2
        if isinstance(seen, Scene):
            return field.visibility((x_m, y_m), (-x_m, -y_m))
        return field.beacon((x_m, y_m), (-x_m, -y_m), replace(seen, off_k=0.0))

    values = np.array([measure(u, v) for u, v in np.asarray(baselines, dtype=float)])
    table = table_of(scene, values, baselines, optics, noise_k, seed)
    if isinstance(seen, Scene):
        return table
    return replace(table, background_k=None, source="simulated beacon")
