"""Channel gains from redundant baselines: pairs that span the same (u, v) must agree.

The model is V_ij = g_i conj(g_j) Y(u, v). It cannot see a common scale or phase, nor a phase
slope across the array, which shifts the map; some layouts hide more, such as one arm's phase. Of
all the gains that fit, those with no part along these degeneracies are returned.
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from recon.errors import DataError, DataWarning
from recon.visibilities import Visibilities

_MAX_CHANNELS = 2000
_MAX_STEPS = 200
_LARGEST_STEP = 0.5
_SIGNS = np.array([1, -1, -1, 1])

_Real = NDArray[np.float64]
_Complex = NDArray[np.complex128]
_Index = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class RedundantGains:
    """Each channel's complex voltage gain, and how well the data fix it."""

    antennas: _Index
    gains: _Complex
    amplitude_sigma: _Real
    """Standard deviation of ln |g|, from the scatter that the fit leaves."""
    phase_sigma_deg: _Real
    amplitude_degeneracies: _Real
    """Orthonormal columns: the changes of ln |g| that the data cannot see."""
    phase_degeneracies: _Real
    """The same for the phases."""
    groups: int
    """How many baselines were measured by more than one pair."""
    scatter_before: float
    """RMS departure of a real or imaginary part from its group's value, in the data's unit."""
    scatter_after: float

    def apply(self, visibilities: Visibilities) -> Visibilities:
        """Divide the gains out. Zero baselines and channels with no gain here are left alone."""
        ant1, ant2 = _antennas(visibilities)
        known = dict(zip(self.antennas.tolist(), self.gains, strict=True))
        first, second = (np.array([known.get(k, 1) for k in ant.tolist()]) for ant in (ant1, ant2))
        factor = np.where(ant1 == ant2, 1, first * second.conj())
        sigma = None if visibilities.sigma is None else visibilities.sigma / np.abs(factor)
        weight = None if visibilities.weight is None else visibilities.weight * np.abs(factor) ** 2
        values = visibilities.values / factor
        return replace(visibilities, values=values, sigma=sigma, weight=weight)


@dataclass(frozen=True, eq=False)
class _Groups:
    """The redundant samples, each turned to point the same way as the rest of its group."""

    first: _Index
    second: _Index
    group: _Index
    values: _Complex
    weights: _Real
    channels: int

    @property
    def power(self) -> float:
        return float(self.weights @ np.abs(self.values) ** 2)

    def model(self, log_gains: _Complex) -> _Complex:
        """Each sample as these gains predict it, with the best value for each group."""
        pair = np.exp(log_gains[self.first] + log_gains[self.second].conj())
        product = self.weights * self.values * pair.conj()
        total = np.bincount(self.group, product.real) + 1j * np.bincount(self.group, product.imag)
        best = total / np.bincount(self.group, self.weights * np.abs(pair) ** 2)
        return np.asarray(pair * best[self.group])

    def misfit(self, log_gains: _Complex) -> float:
        return float(self.weights @ np.abs(self.values - self.model(log_gains)) ** 2)

    def design(self, sign: int) -> sparse.csr_array:
        """How ln V follows the channels' log amplitudes (sign +1) or phases (−1)."""
        pick = sparse.eye_array(self.channels, format="csr")
        return pick[self.first] + sign * pick[self.second]

    def normal_matrix(self, sign: int, weights: _Real) -> _Real:
        """The Gauss-Newton matrix for the gains, with the groups' own values eliminated."""
        design = self.design(sign)
        weighted = sparse.diags_array(weights) @ design
        members = sparse.eye_array(self.group.max() + 1, format="csr")[self.group]
        cross = members.T @ weighted
        inverse = sparse.diags_array(1 / np.bincount(self.group, weights).clip(1e-300))
        return np.asarray((design.T @ weighted - cross.T @ inverse @ cross).toarray())


def solve_gains(visibilities: Visibilities, tolerance: float = 0.01) -> RedundantGains:
    """Fit the gains by least squares. Baselines within ``tolerance`` wavelengths count as one."""
    antennas, groups = _find_groups(visibilities, tolerance)
    (amplitudes, blind_amplitudes), (phases, blind_phases) = (
        _split_modes(groups, sign) for sign in (1, -1)
    )
    unknowns = amplitudes.shape[1] + phases.shape[1]
    if not unknowns:
        raise DataError("the redundant baselines are too few to fix any gain")
    log_gains, settled = _fit(groups, amplitudes, phases, np.zeros(len(antennas)))
    # Phases that are far out can trap the fit, so it also starts from an exact, if noisy, solution.
    other, other_settled = _fit(
        groups, amplitudes, phases, phases @ (phases.T @ _rough_phases(groups))
    )
    if groups.misfit(other) < 0.9 * groups.misfit(log_gains) - 1e-12 * groups.power:
        log_gains, settled = other, other_settled
    if not settled:
        message = f"the gains had not settled after {_MAX_STEPS} steps: a channel may be dead"
        warnings.warn(message, DataWarning, stacklevel=2)

    spare = 2 * (len(groups.values) - int(groups.group.max()) - 1)
    variance = groups.misfit(log_gains) / (spare - unknowns) if spare > unknowns else np.nan
    power = groups.weights * np.abs(groups.model(log_gains)) ** 2
    amplitude_sigma, phase_sigma = (
        np.sqrt(variance * np.diag(_inverse(groups.normal_matrix(sign, power), modes)).clip(0))
        for sign, modes in ((1, amplitudes), (-1, phases))
    )
    alone = np.setdiff1d(np.arange(len(antennas)), np.r_[groups.first, groups.second])
    if alone.size:
        amplitude_sigma[alone] = phase_sigma[alone] = np.nan
        names = ", ".join(map(str, antennas[alone]))
        message = f"no redundant baseline reaches channels {names}: their gains stay at 1"
        warnings.warn(message, DataWarning, stacklevel=2)
    return RedundantGains(
        antennas,
        np.exp(log_gains),
        amplitude_sigma,
        np.degrees(phase_sigma),
        blind_amplitudes,
        blind_phases,
        int(groups.group.max()) + 1,
        float(np.sqrt(groups.misfit(np.zeros_like(log_gains)) / spare)),
        float(np.sqrt(variance)),
    )


def _antennas(visibilities: Visibilities) -> tuple[_Index, _Index]:
    if visibilities.ant1 is None or visibilities.ant2 is None:
        raise DataError("redundant calibration needs the columns ant1 and ant2")
    return visibilities.ant1, visibilities.ant2


def _find_groups(visibilities: Visibilities, tolerance: float) -> tuple[_Index, _Groups]:
    if not 0 < tolerance < np.inf:
        raise DataError(f"tolerance must be above zero, not {tolerance}")
    if visibilities.geometry != "far":
        raise DataError("redundant calibration is for arrays; this is a focused bench's data")
    data = visibilities.select(visibilities.used & np.not_equal(*_antennas(visibilities)))
    antennas, channel = np.unique(np.array(_antennas(data)), return_inverse=True)
    if len(antennas) > _MAX_CHANNELS:
        raise DataError(f"{len(antennas)} channels are more than the limit of {_MAX_CHANNELS}")
    first, second = channel.reshape(2, -1)
    points = np.column_stack([axis for axis in (data.u, data.v, data.w) if axis is not None])
    forward, backward = _cluster(np.concatenate([points, -points]), tolerance).reshape(2, -1)
    turned = backward < forward
    label = np.minimum(forward, backward)

    # Repeats of one pair say nothing about gains, and neither does a group that holds only zeros.
    pair = np.minimum(first, second) * len(antennas) + np.maximum(first, second)
    distinct = np.unique(np.column_stack([label, pair])[data.values != 0], axis=0)[:, 0]
    keep = np.bincount(distinct, minlength=label.max(initial=0) + 1)[label] > 1
    if not keep.any():
        raise DataError(
            f"no two pairs share a baseline to within {tolerance:g} wavelengths: "
            "redundant calibration needs a lattice array"
        )
    weights = data.precision
    return antennas, _Groups(
        np.where(turned, second, first)[keep],
        np.where(turned, first, second)[keep],
        np.unique(label[keep], return_inverse=True)[1],
        np.where(turned, data.values.conj(), data.values)[keep],
        weights[keep] / weights[keep].mean(),
        len(antennas),
    )


def _cluster(points: _Real, tolerance: float) -> _Index:
    """One label for each set of points that lie within the tolerance of each other."""
    if not len(points):
        return np.zeros(0, dtype=np.int64)
    # Binning first keeps the list of neighbours short when a baseline is very redundant.
    bins, members = np.unique(np.round(points / tolerance * 8), axis=0, return_inverse=True)
    links = KDTree(bins).query_pairs(8, output_type="ndarray")
    graph = sparse.coo_array((np.ones(len(links)), links.T), shape=(len(bins),) * 2)
    labels = connected_components(graph, directed=False)[1][members.ravel()]
    leader = np.unique(labels, return_index=True)[1]
    if np.abs(points - points[leader[labels]]).max() > 5 * tolerance:
        raise DataError(
            f"a tolerance of {tolerance:g} wavelengths runs different baselines together"
        )
    return np.asarray(labels, dtype=np.int64)


def _split_modes(groups: _Groups, sign: int) -> tuple[_Real, _Real]:
    """Orthonormal bases of the changes in gain that the layout can see, and of those it cannot."""
    strengths, modes = np.linalg.eigh(groups.normal_matrix(sign, np.ones(len(groups.values))))
    seen = strengths > 1e-9
    return modes[:, seen], modes[:, ~seen]


def _inverse(matrix: _Real, modes: _Real) -> _Real:
    return modes @ np.linalg.pinv(modes.T @ matrix @ modes, hermitian=True) @ modes.T


def _rough_phases(groups: _Groups) -> _Real:
    """Phases that make the strongest redundant samples agree exactly, however far they wrap.

    This is Gaussian elimination with pivots of ±1 only, which is valid modulo a turn.
    """
    order = np.argsort(-groups.weights * np.abs(groups.values) ** 2, kind="stable")
    strongest = order[np.unique(groups.group[order], return_index=True)[1]]
    # The phases are offset + basis @ (whatever is still free).
    offset, basis = np.zeros(groups.channels), np.eye(groups.channels, dtype=np.int64)
    for sample, leader in zip(order, strongest[groups.group[order]], strict=True):
        ends = [groups.first[sample], groups.second[sample]]
        ends += [groups.first[leader], groups.second[leader]]
        row = _SIGNS @ basis[ends]
        if (pivots := np.flatnonzero(np.abs(row) == 1)).size:
            column = basis[:, pivots[0]] * row[pivots[0]]
            wanted = np.angle(groups.values[sample] * groups.values[leader].conj())
            offset = (offset + column * (wanted - _SIGNS @ offset[ends])) % (2 * np.pi)
            basis -= np.outer(column, row)
    return offset


def _fit(
    groups: _Groups, amplitudes: _Real, phases: _Real, start_rad: _Real
) -> tuple[_Complex, bool]:
    """Gauss-Newton on the complex samples, where weak ones count for little and nothing wraps."""
    log_gains = start_rad.astype(complex) * 1j
    misfit = groups.misfit(log_gains)
    for _ in range(_MAX_STEPS):
        model = groups.model(log_gains)
        power = groups.weights * np.abs(model) ** 2
        pull = groups.weights * model.conj() * (groups.values - model)
        amplitude_step, phase_step = (
            _inverse(groups.normal_matrix(sign, power), modes) @ (groups.design(sign).T @ part)
            for sign, modes, part in ((1, amplitudes, pull.real), (-1, phases, pull.imag))
        )
        step = amplitude_step + 1j * phase_step
        step *= _LARGEST_STEP / max(np.abs(step).max(), _LARGEST_STEP)
        while np.abs(step).max() > 1e-9 and groups.misfit(log_gains + step) >= misfit:
            step /= 2
        if np.abs(step).max() <= 1e-9:
            return log_gains, True
        log_gains += step
        misfit = groups.misfit(log_gains)
    return log_gains, False
