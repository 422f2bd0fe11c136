"""The exact response of two horns over a scene, by quadrature on the ground.

V = (1/Ω) ∬ T_B F(θ₁) F(θ₂) √(z₁z₂ / R₁R₂) / (R₁R₂) · sinc(BΔR/c) · exp(−2πiΔR/λ) dx dy,
with ΔR = R₂ − R₁. Nothing here comes from recon's forward model, so that the two check each other.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike, NDArray

from recon.patterns import GaussianPattern, Pattern
from recon.visibilities import SPEED_OF_LIGHT_M_S, Visibilities
from simulators.scenes import Scene

Horn = tuple[float, float]
"""A horn's horizontal offset from the axis, in metres."""
_Floats = NDArray[np.float64]

_gauss = cache(legendre.leggauss)
_METAL_BELOW_K = 30.0
_RAIL_WIDTH_M = 0.06
_RAIL_LENGTH_M = 0.7


@dataclass(frozen=True)
class Optics:
    """How the horns hang and what they receive. The defaults are the 1998 bench."""

    frequency_hz: float = 16.25e9
    bandwidth_hz: float = 100e6
    height_m: float = 1.354
    pattern: Pattern = GaussianPattern(48.0)  # noqa: RUF009 (it is frozen)
    focused: bool = True
    """On a sphere about the scene's centre and aimed at it; otherwise level and aimed down."""

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.frequency_hz


_BENCH_1998 = Optics()


class NearField:
    """Visibilities of one scene, for any placing of the two horns."""

    def __init__(self, scene: Scene, optics: Optics = _BENCH_1998) -> None:
        self.scene = scene
        self.optics = optics
        theta, weights = _nodes(0, np.pi / 2, 400)
        self._solid_angle_sr = 2 * np.pi * weights @ (optics.pattern.power(theta) * np.sin(theta))
        self._rules: dict[tuple[int, int], tuple[_Floats, _Floats, _Floats]] = {}
        self._uniform: dict[tuple[float, ...], complex] = {}

    def visibility(self, horn1: Horn, horn2: Horn) -> complex:
        """The correlation in kelvin. With both horns at one place, the antenna temperature."""
        return self.scene.background_k * self.uniform(horn1, horn2) + self.contrast(horn1, horn2)

    def contrast(self, horn1: Horn, horn2: Horn) -> complex:
        """The response to the scene's departure from its background."""
        x, y, weights = self._rule(horn1, horn2)
        return complex(np.sum(weights * self._kernel(horn1, horn2, x[None, :], y[:, None])))

    def uniform(self, horn1: Horn, horn2: Horn) -> complex:
        """The response to an endless ground at 1 K."""
        apart_m = float(np.hypot(horn1[0] - horn2[0], horn1[1] - horn2[1]))
        # Turning both horns about the axis changes nothing, so a whole ring shares one integral.
        sides_m = [apart_m, *(np.hypot(*horn) for horn in (horn1, horn2) if self.optics.focused)]
        if not (self.optics.focused or self.optics.pattern.is_round):
            sides_m = list(np.subtract(horn1, horn2))
        key = tuple(round(float(side), 7) for side in sides_m)
        if key not in self._uniform:
            baseline = apart_m / self.optics.wavelength_m
            theta, weights = _nodes(0, np.pi / 2, 16 * int(baseline / 4 + 5))
            phi = np.linspace(0, 2 * np.pi, int(7 * baseline) + 40, endpoint=False)
            height_m = self.optics.height_m
            radius_m = height_m * np.tan(theta)[:, None]
            area = weights * radius_m[:, 0] * height_m / np.cos(theta) ** 2 * phi[1]
            kernel = self._kernel(horn1, horn2, radius_m * np.cos(phi), radius_m * np.sin(phi))
            self._uniform[key] = complex(area @ kernel.sum(axis=1))
        return self._uniform[key]

    def reflection(self, horn1: Horn, horn2: Horn, structure_k: float) -> complex:
        """What the warm rail adds where metal mirrors it in place of the sky.

        A mirror halfway along the path shows the rail at half its size, turning with the horns.
        """
        across, across_m = _nodes(-_RAIL_WIDTH_M / 4, _RAIL_WIDTH_M / 4, 6)
        along = np.linspace(-_RAIL_LENGTH_M / 4, _RAIL_LENGTH_M / 4, 200)
        turn = np.exp(1j * np.arctan2(horn1[1], horn1[0]))
        points = (along[:, None] + 1j * across) * turn
        tb_k = self.scene.at(points.real, points.imag)
        added_k = np.where(tb_k < _METAL_BELOW_K, structure_k - tb_k, 0)
        kernel = self._kernel(horn1, horn2, points.real, points.imag)
        return complex(np.sum(added_k * kernel * across_m) * (along[1] - along[0]))

    def _kernel(self, horn1: Horn, horn2: Horn, x: _Floats, y: _Floats) -> NDArray[np.complex128]:
        amplitude1, range1_m = self._view(horn1, x, y)
        amplitude2, range2_m = self._view(horn2, x, y)
        path_m = range2_m - range1_m
        washing = np.sinc(self.optics.bandwidth_hz * path_m / SPEED_OF_LIGHT_M_S)
        fringe = np.exp(-2j * np.pi / self.optics.wavelength_m * path_m)
        fringe = self._with_azimuth(fringe, horn1, horn2, x, y)
        return np.asarray(amplitude1 * amplitude2 * washing / self._solid_angle_sr * fringe)

    def _view(self, horn: Horn, x: _Floats, y: _Floats) -> tuple[_Floats, _Floats]:
        """One horn's factor F √(z/R) / R, and its distance R, for points on the ground."""
        a, b = horn
        height_m = self.optics.height_m
        z_m = np.sqrt(height_m**2 - a**2 - b**2) if self.optics.focused else height_m
        range_m = np.sqrt((x - a) ** 2 + (y - b) ** 2 + z_m**2)
        along_axis_m = (height_m**2 - a * x - b * y) / height_m if self.optics.focused else z_m
        theta = np.arccos(np.clip(along_axis_m / range_m, -1, 1))
        return np.sqrt(self.optics.pattern.power(theta) * z_m / range_m) / range_m, range_m

    def _with_azimuth(
        self, fringe: NDArray[np.complex128], horn1: Horn, horn2: Horn, x: _Floats, y: _Floats
    ) -> NDArray[np.complex128]:
        """The fringe with what a pattern that is not round adds to it."""
        if self.optics.pattern.is_round:
            return fringe
        first, second = (self._unevenness(horn, horn1, horn2, x, y) for horn in (horn1, horn2))
        return np.asarray(fringe * first.conj() * second)

    def _unevenness(
        self, horn: Horn, horn1: Horn, horn2: Horn, x: _Floats, y: _Floats
    ) -> NDArray[np.complex128]:
        """A horn's F over its RMS round the axis. On the rail, its first axis points to horn 1."""
        height_m, focused = self.optics.height_m, self.optics.focused
        z_m = np.sqrt(height_m**2 - horn[0] ** 2 - horn[1] ** 2) if focused else height_m
        rail = np.subtract(horn1, horn2) if horn1 != horn2 else horn1
        turn_rad = np.arctan2(rail[1], rail[0]) * focused
        across = np.array([-np.sin(turn_rad), np.cos(turn_rad), 0])
        forward = -np.array([*horn, z_m]) / height_m if focused else np.array([0, 0, -1.0])
        way = x - horn[0], y - horn[1], -z_m
        axes = np.cross(forward, across), across, forward
        along, aside, ahead = (p * way[0] + q * way[1] + r * way[2] for p, q, r in axes)
        theta, pattern = np.arctan2(np.hypot(along, aside), ahead), self.optics.pattern
        mean = np.sqrt(np.maximum(pattern.power(theta), 1e-300))
        return np.asarray(pattern.voltage(theta, np.arctan2(aside, along)) / mean, dtype=complex)

    def _rule(self, horn1: Horn, horn2: Horn) -> tuple[_Floats, _Floats, _Floats]:
        """Nodes, and weights that hold the scene, fine enough for this pair's fringes.

        The kernel is smooth where the scene is not. So the kernel is interpolated on Gauss nodes,
        and each interpolating polynomial is integrated exactly over the scene's cells.
        """
        edges = (self.scene.x_edges_m, self.scene.y_edges_m)
        apart = np.abs(np.subtract(horn1, horn2)) / self.optics.wavelength_m
        # Off the axis the fringes bend, so some of each baseline component shows along the other.
        reach = (apart + 0.2 * apart[::-1] + 3) / self.optics.height_m
        nx, ny = (
            16 * int(np.pi * r * np.ptp(e) / 14 + 2) for r, e in zip(reach, edges, strict=True)
        )
        if (nx, ny) not in self._rules:
            x, x_cells = _cell_integrals(edges[0], nx)
            y, y_cells = _cell_integrals(edges[1], ny)
            contrast_k = self.scene.tb_k - self.scene.background_k
            self._rules[nx, ny] = x, y, y_cells.T @ contrast_k @ x_cells
        return self._rules[nx, ny]


def _nodes(start: float, stop: float, count: int) -> tuple[_Floats, _Floats]:
    nodes, weights = _gauss(count)
    return start + (stop - start) * (nodes + 1) / 2, weights * (stop - start) / 2


def _cell_integrals(edges_m: _Floats, count: int) -> tuple[_Floats, _Floats]:
    """Gauss nodes across the edges, and each node's Lagrange polynomial integrated on each cell."""
    nodes_m, weights_m = _nodes(edges_m[0], edges_m[-1], count)
    series = (np.arange(count) + 0.5)[:, None] * legendre.legvander(_gauss(count)[0], count - 1).T
    scaled_edges = 2 * (edges_m - edges_m[0]) / np.ptp(edges_m) - 1
    primitives = legendre.legvander(scaled_edges, count) @ legendre.legint(series)
    return nodes_m, np.diff(primitives, axis=0) * weights_m


def ideal_visibilities(
    scene: Scene,
    baselines: ArrayLike,
    optics: Optics = _BENCH_1998,
    noise_k: float = 0.0,
    seed: int = 0,
) -> Visibilities:
    """What a perfectly calibrated bench measures at each (u, v), with noise on re and im."""
    field = NearField(scene, optics)
    offsets_m = np.asarray(baselines, dtype=float) * optics.wavelength_m / 2
    values = np.array([field.visibility((x, y), (-x, -y)) for x, y in offsets_m])
    return table_of(scene, values, baselines, optics, noise_k, seed)


def table_of(
    scene: Scene,
    values: NDArray[np.complex128],
    baselines: ArrayLike,
    optics: Optics,
    noise_k: float,
    seed: int,
) -> Visibilities:
    """Exact values as a bench hands them over: with noise, and with the drawing's geometry."""
    uv = np.asarray(baselines, dtype=float)
    noise = noise_k * np.random.default_rng(seed).standard_normal((2, len(uv)))
    lengths = np.hypot(*uv.T)
    return Visibilities(
        uv[:, 0],
        uv[:, 1],
        values + noise[0] + 1j * noise[1] * (lengths > 0),
        sigma=np.full(len(uv), noise_k) if noise_k else None,
        geometry="focused" if optics.focused else "far",
        frequency_hz=optics.frequency_hz,
        bandwidth_hz=optics.bandwidth_hz,
        spacing=float(lengths[lengths > 0].min()) if np.any(lengths > 0) else None,
        height_m=optics.height_m if optics.focused else None,
        pattern=optics.pattern,
        background_k=scene.background_k,
        source=f"simulated scene {scene.name}".strip(),
        simulated=True,
    )
