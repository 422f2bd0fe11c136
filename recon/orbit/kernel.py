"""The forward model: V(t) = Σ_j K_j α(t + j), and its transform G(ω) = Σ_j K_j exp(2πi jω/T).

K_j maps the spline weights α of the ground column j steps ahead to the real rows of a snapshot
(the paper's equation 5). Each column is integrated in x by Gauss rules between the knots.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from recon.orbit.bases import AngleBasis
from recon.orbit.geometry import Floats, Orbit
from recon.orbit.patterns import Complexes, ElementPatterns
from recon.orbit.rows import Pairs
from recon.orbit.splines import Splines

_RADIANS_A_NODE = 1.5


class _Column(NamedTuple):
    voltages: Complexes
    """A exp(2πi r·s), indexed [node, element]."""
    incidence_deg: Floats
    solid_angle_sr: Floats
    x_km: Floats


class Scratch:
    """Arrays that are used again, because fresh memory costs more than the sums done in it."""

    def __init__(self) -> None:
        self._stores: dict[str, Floats] = {}

    def array(self, name: str, *shape: int) -> Floats:
        size = math.prod(shape)
        if name not in self._stores or self._stores[name].size < size:
            self._stores[name] = np.empty(size)
        return self._stores[name][:size].reshape(shape)


@dataclass(frozen=True, eq=False)
class Kernel:
    """All that is needed to compute any part of G, and small enough to send to a worker."""

    orbit: Orbit
    positions: Floats
    patterns: ElementPatterns
    basis: AngleBasis
    splines: Splines
    step_km: float
    period: int
    """T, the number of ground columns after which the scene repeats."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tables"}

    @property
    def unknowns(self) -> int:
        """The spline weights in one column, ordered by term and then by spline."""
        return len(self.basis) * len(self.splines)

    @cached_property
    def substeps(self) -> int:
        """Integration columns to a snapshot: more than one where the snapshots are sparse."""
        longest_km = self.orbit.longest_step_km(float(np.ptp(self.positions[:, 1])))
        return int(np.ceil(self.step_km / longest_km))

    @property
    def reach(self) -> int:
        """The integration columns that are seen on each side of the subsatellite point."""
        return int(self.orbit.horizon_km * self.substeps / self.step_km * (1 - 1e-9))

    def node_count(self) -> int:
        """The quadrature nodes of a whole snapshot."""
        some = np.linspace(0, self.reach, 12)
        return int((2 * self.reach + 1) * np.mean([self._pieces(j)[1].sum() for j in some]))

    def uniform_response(self, pairs: Pairs) -> Floats:
        """The rows that T_mean and then each φ_c give, when they are the same everywhere."""
        elements = len(self.positions)
        sums = np.zeros((1 + len(self.basis), elements, elements), dtype=complex)
        for voltages, incidence_deg, solid_angle_sr, _ in self._columns():
            curves = np.vstack(
                [self.basis.mean_at(incidence_deg), self.basis.functions_at(incidence_deg)]
            )
            sums += (voltages.T * (curves * solid_angle_sr)[:, None]) @ voltages.conj()
        return np.ascontiguousarray(sums[:, pairs.ant1, pairs.ant2] * pairs.scale).view(float)

    def columns(self, pairs: Pairs) -> Iterator[Floats]:
        """K_j indexed [unknown, row], for j from −reach to reach."""
        scratch = Scratch()
        for offset in range(-self.reach, self.reach + 1):
            yield self._column(offset, pairs, scratch)

    def transform(self, pairs: Pairs, frequencies: NDArray[np.int64], scratch: Scratch) -> Floats:
        """The real and imaginary parts of G, indexed [part, frequency, unknown, row], in scratch.

        Only a band of frequencies fits in memory at once, and for a band two real matrix products
        over the even and odd parts of K cost less than an FFT.
        """
        shape = (self.unknowns, 2 * len(pairs))
        even, odd = scratch.array("folded", 2, self.reach + 1, *shape)
        for offset in range(self.reach + 1):
            ahead, behind = (
                self._column(offset, pairs, scratch),
                self._column(-offset, pairs, scratch),
            )
            np.add(ahead, behind, out=even[offset])
            np.subtract(ahead, behind, out=odd[offset])
        even[0] /= 2
        turns = np.outer(frequencies, np.arange(self.reach + 1)) / (self.period * self.substeps)
        cosines, sines = np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)
        sines[2 * frequencies == self.period] = 0
        parts = scratch.array("parts", 2, len(frequencies), math.prod(shape))
        np.matmul(cosines, even.reshape(self.reach + 1, -1), out=parts[0])
        np.matmul(sines, odd.reshape(self.reach + 1, -1), out=parts[1])
        return parts.reshape(2, -1, *shape)

    def highest_frequencies(self, pairs: Pairs) -> NDArray[np.int64]:
        """For each pair, the orbital frequency above which it sees nothing of the scene.

        That is the fastest rate at which its fringes pass over the ground, and a margin for the
        width of the spectra of the patterns and of the Earth's disc.
        """
        height = self.orbit.altitude_km / self.orbit.earth_radius_km
        axis = np.linspace(-2.5, 2.5, 41) * min(height, self.orbit.horizon_rad / 2.5)
        x_rad, y_rad = (grid.ravel() for grid in np.meshgrid(axis, axis))
        seen = np.cos(x_rad) * np.cos(y_rad) > self.orbit.limb
        here, there = (
            self.orbit.to_array(*self.orbit.from_ground(x_rad[seen], y_rad[seen] + nudge))[:2]
            for nudge in (0, 1e-6)
        )
        rates = (np.array(there) - np.array(here)) / 1e-6
        baselines = self.positions[pairs.ant2] - self.positions[pairs.ant1]
        fringes = 2 * np.pi * np.max(np.abs(baselines @ rates), axis=1)
        voltages = self.patterns.at(*here)
        slope = np.abs(self.patterns.at(*there) - voltages).max() / 1e-6 / np.abs(voltages).max()
        per_rad = 1.05 * fringes + 12 * (1 / height + slope)
        highest = np.ceil(per_rad * self.period * self.step_km / self.orbit.track_km)
        return np.asarray(np.minimum(highest, self.period // 2), dtype=np.int64)

    def forget(self) -> None:
        """Free the tables that ``columns`` and ``transform`` have built."""
        vars(self).pop("_tables", None)

    def _column(self, offset: int, pairs: Pairs, scratch: Scratch) -> Floats:
        voltages, integrals = self._tables[offset + self.reach]
        products, first = scratch.array("pairs", 2, len(voltages), 2 * len(pairs)).view(complex)
        voltages.conj().take(pairs.ant2, axis=1, out=products, mode="clip")
        products *= voltages.take(pairs.ant1, axis=1, out=first, mode="clip")
        rows: Floats = integrals @ products.view(float)
        rows *= np.repeat(pairs.scale, 2)
        return rows

    @cached_property
    def _tables(self) -> list[tuple[Complexes, sparse.csr_array]]:
        tables = []
        for voltages, incidence_deg, solid_angle_sr, x_km in self._columns():
            splines = self.splines.at(x_km).T
            weights = self.basis.functions_at(incidence_deg) * solid_angle_sr
            tables.append((voltages, sparse.vstack([splines * w for w in weights], format="csr")))
        return tables

    def _columns(self) -> Iterator[_Column]:
        radius_km = self.orbit.earth_radius_km
        dy_rad = self.step_km / self.substeps / radius_km
        for offset in range(-self.reach, self.reach + 1):
            x_rad, dx_rad = _gauss_nodes(*self._pieces(offset))
            xi, eta = self.orbit.from_ground(x_rad, offset * dy_rad)
            across, along, axial = self.orbit.to_array(xi, eta)
            phases = 2 * np.pi * np.column_stack([across, along]) @ self.positions.T
            density = self.orbit.solid_angle_density(x_rad, offset * dy_rad)
            yield _Column(
                np.exp(1j * phases) * self.patterns.at(across, along),
                self.orbit.incidence_deg(xi, eta),
                density * dx_rad * dy_rad * (axial > 0),
                x_rad * radius_km,
            )

    def _pieces(self, offset: float) -> tuple[Floats, NDArray[np.int64]]:
        """The edges of a column's smooth pieces, and the nodes that the fringes need in each."""
        y_rad = offset * self.step_km / self.substeps / self.orbit.earth_radius_km
        limit_rad = self.orbit.visible_x_rad(y_rad)
        knots_rad = self.splines.breaks_km / self.orbit.earth_radius_km
        edges = np.r_[-limit_rad, knots_rad[np.abs(knots_rad) < limit_rad * (1 - 1e-9)], limit_rad]
        across, along, _ = self.orbit.to_array(*self.orbit.from_ground(edges, y_rad))
        # The patterns and the solid angle vary like a baseline of a wavelength or so.
        u, v = np.ptp(self.positions, axis=0) + 1
        phase_rad = 2 * np.pi * (u * np.abs(np.diff(across)) + v * np.abs(np.diff(along)))
        return edges, 2 + np.ceil(phase_rad / _RADIANS_A_NODE).astype(np.int64)


@cache
def _gauss(order: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(order)


def _gauss_nodes(edges: Floats, orders: NDArray[np.int64]) -> tuple[Floats, Floats]:
    nodes, weights = np.concatenate([_gauss(order) for order in orders.tolist()], axis=1)
    half = np.repeat(np.diff(edges) / 2, orders)
    return np.repeat(edges[:-1], orders) + half * (nodes + 1), half * weights
