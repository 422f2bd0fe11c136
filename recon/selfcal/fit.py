"""The rail's errors that make the data most likely, with the scene integrated out.

The scene is Gaussian in the differences between neighbouring pixels. The variance of each
difference is learnt along with the errors, by expectation and maximisation, so that even ground
comes to be expected even, and edges cost little. Given the variances, the errors' marginal
likelihood is a least-squares problem. The phases' prior is that they are smooth from ring to ring.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from recon.background import uniform_response
from recon.contrast import pattern_gain, remove_level
from recon.grid import scene_radius
from recon.selfcal.arcs import Arc
from recon.selfcal.rail import Distortion, RailErrors
from recon.selfcal.seam import Floats, Seam
from recon.visibilities import Visibilities

# Plain steps creep where an error mimics the scene, so each is stretched by a power below 2.
_ROUNDS, _STRETCH = 18, 1.7
_MARGIN, _OVERSAMPLING = 1.08, 1.12
# Longer rings than this many fringes over the field's radius would need too many pixels.
_MOST_FRINGES = 13.0
_FEWEST_RINGS = 4
# What the far-field response leaves out goes with the signal.
_MODEL_ERROR = 0.01
# The priors. Each part of the phases has an RMS, and the wavelengths over which it changes.
_PHASE_PARTS = ((np.radians(30.0), 12.0), (np.radians(10.0), 4.0), (np.radians(1.0), 0.1))
_TWIST_RAD = np.radians(8.0)
_DISTORTION = np.array([0.3, 0.3, 0.15])
_GROUND_K, _GROUND_LENGTH = 1.0, 1.57
_START, _FLOOR = 0.3, 1e-4
_EVEN = 0.01


@dataclass(frozen=True, eq=False)
class Fit:
    errors: RailErrors
    evidence: float
    """The log Bayes factor for ring phases, given the learnt variances, which flatter it."""


def fit_errors(
    vis: Visibilities, arcs: list[Arc], seam: Seam, report: Callable[[float, float], None]
) -> Fit | None:
    """Refine the quick test's phases.

    None if too few rings are short enough to be modelled, or no scene within the field fits.
    """
    radius = _MARGIN * scene_radius(vis)
    arcs = [arc for arc in arcs if arc.length * radius <= _MOST_FRINGES]
    if len(arcs) < _FEWEST_RINGS:
        return None
    data = _Data(vis, arcs, seam.noise)
    scene = _Scene(vis, data, radius)
    rings, prior = len(arcs), _prior_precision(data.lengths)
    found = np.r_[np.interp(data.lengths, seam.lengths, seam.phase_rad), np.zeros(4)]
    distortion = Distortion(scene.axis, np.zeros(scene.inside.shape), *found[-3:])
    for done in range(_ROUNDS):
        report(done, _ROUNDS)
        scene.factorise()
        for _ in range(3):
            # Each step of Gauss and Newton sees the data less whatever a likely scene explains.
            columns = data.linearised(found, _with(distortion, found))
            explained = scene.project(columns)
            form = columns.T @ columns - explained.T @ explained
            precision = form[:-1, :-1] + prior
            found = found - np.linalg.solve(precision, form[:-1, -1] + prior @ found)
        unknowns = scene.learn(explained[:, -1], seed=done)
        distortion = replace(distortion, image=scene.image(unknowns))
    residual = (columns[:, -1] - scene.model @ unknowns).reshape(2, -1)
    counts = np.bincount(data.ring)
    chi_square = np.bincount(data.ring, np.mean(residual**2, axis=0)) / counts
    if np.any(chi_square > 1.2 + 4 / np.sqrt(counts)):
        return None
    # Rings too long for the model keep what the quick test found, from where the fit leaves off.
    beyond = seam.lengths > data.lengths[-1]
    shift_rad = found[rings - 1] - np.interp(data.lengths[-1], seam.lengths, seam.phase_rad)
    errors = RailErrors(
        np.r_[data.lengths, seam.lengths[beyond]],
        np.r_[found[:rings], seam.phase_rad[beyond] + shift_rad],
        float(found[rings]),
        data.middle_rad,
    )
    # Only even ground tells these errors from the scene. Elsewhere they stay mere nuisances.
    if scene.mostly_even(unknowns):
        # With no pattern, nothing says what the ground should have given.
        ground = scene.ground(unknowns) * vis.has_pattern
        errors = replace(errors, ground=ground, distortion=_with(distortion, found))
    before, after = (np.linalg.inv(matrix)[:rings, :rings] for matrix in (prior, precision))
    evidence = found[:rings] @ np.linalg.solve(after, found[:rings])
    evidence += np.linalg.slogdet(after)[1] - np.linalg.slogdet(before)[1]
    return Fit(errors, float(evidence / 2))


def _with(distortion: Distortion, found: Floats) -> Distortion:
    along, across, longer = map(float, found[-3:])
    return replace(distortion, slope_along=along, slope_across=across, longer=longer)


def _prior_precision(lengths: Floats) -> Floats:
    """Of the ring phases, the twist, and the three numbers of a ``Distortion``."""
    apart = lengths[:, None] - lengths
    smooth = sum(rms**2 * np.exp(-((apart / scale) ** 2) / 2) for rms, scale in _PHASE_PARTS)
    covariance = linalg.block_diag(smooth, _TWIST_RAD**2, np.diag(_DISTORTION**2))
    return np.asarray(np.linalg.inv(covariance), dtype=float)


class _Data:
    """The arcs' samples, end to end."""

    def __init__(self, vis: Visibilities, arcs: list[Arc], noise: float) -> None:
        self.lengths = np.array([arc.length for arc in arcs])
        self.ring = np.repeat(np.arange(len(arcs)), [len(arc.values) for arc in arcs])
        self.length = self.lengths[self.ring]
        self.angle_rad = np.concatenate([arc.angle_rad for arc in arcs])
        self.middle_rad = float(self.angle_rad.min() + self.angle_rad.max()) / 2
        self.values = np.concatenate([arc.values for arc in arcs])
        self.size = np.array([np.sqrt(np.mean(np.abs(arc.values) ** 2)) for arc in arcs])
        sigma = noise * np.concatenate([arc.sigma for arc in arcs])
        self.sigma = np.hypot(sigma, _MODEL_ERROR * self.size[self.ring])
        self._ground = _ground_response(vis, arcs)[self.ring]
        turned = (self.angle_rad - self.middle_rad) / np.pi
        self._phases = np.column_stack([np.eye(len(arcs))[self.ring], turned])

    def linearised(self, found: Floats, distortion: Distortion) -> Floats:
        """The corrected data's slope by each error, and last those data, all over the noise."""
        turned = self.values * np.exp(-1j * (self._phases @ found[:-3]))
        corrected = turned - self._ground - distortion.added(self.length, self.angle_rad)
        slopes = distortion.slopes(self.length, self.angle_rad)
        columns = np.column_stack([-1j * turned[:, None] * self._phases, -slopes, corrected])
        columns /= self.sigma[:, None]
        return np.vstack([columns.real, columns.imag])


def _ground_response(vis: Visibilities, arcs: list[Arc]) -> NDArray[np.complex128]:
    """What the even ground gives each ring of the bench that the data state."""
    if not vis.has_pattern:
        return np.zeros(len(arcs), dtype=complex)
    level = remove_level(vis).level if vis.background_k is None else vis.background_k
    one_each = vis.select(np.array([arc.sample for arc in arcs]))
    return (level - (vis.receiver_k or 0)) * uniform_response(one_each)


class _Scene:
    """The pixels of a disc, with none beyond it, and what the ground adds to the first rings."""

    def __init__(self, vis: Visibilities, data: _Data, radius: float) -> None:
        step = 1 / (2 * _OVERSAMPLING * data.lengths[-1])
        half = int(radius / step) + 1
        self.axis = np.arange(-half, half + 1) * step
        xi, eta = np.meshgrid(self.axis, self.axis, indexing="ij")
        self.inside = np.hypot(xi, eta) < radius
        xi, eta = xi[self.inside], eta[self.inside]
        gain = np.nan_to_num(pattern_gain(vis, xi, eta))
        self._gain = gain / gain.sum()
        fringe = np.outer(np.cos(data.angle_rad), xi) + np.outer(np.sin(data.angle_rad), eta)
        fringe *= -2 * np.pi * data.length[:, None]
        pixels = np.vstack([np.cos(fringe), np.sin(fringe)]) * self._gain
        # The beam's far wings set the ground's response, which soon dies away with the length.
        first = _GROUND_K if vis.unit == "K" else data.size[0] / 5
        self._ground = first * np.minimum(_GROUND_LENGTH / data.lengths, 1) ** 3.5
        # The last column is a leftover correlator offset, which is allowed for and left in.
        offsets = np.column_stack(
            [np.diag(self._ground)[data.ring], np.full(len(data.ring), 4 * np.median(data.sigma))]
        )
        self.model = np.hstack([pixels, linalg.block_diag(offsets, offsets / 2)])
        self.model /= np.tile(data.sigma, 2)[:, None]
        self._gram = self.model.T @ self.model

        same = sparse.eye(len(self.axis))
        difference = sparse.eye(len(self.axis), k=1) - same
        steps = sparse.vstack([sparse.kron(difference, same), sparse.kron(same, difference)])
        self._steps = steps.tocsr()[:, self.inside.ravel()]
        slope = np.mean(np.abs(data.values * data.length / data.lengths[-1]) ** 2)
        self._variance = np.full(self.inside.size, _START * len(xi) * (slope or 1.0))
        self._floor = _FLOOR * self._variance[0]

    def factorise(self) -> None:
        """Factorise the posterior precision, for the variances as they now stand."""
        normal = self._gram.copy()
        weights = sparse.diags(np.tile(1 / self._variance, 2))
        rough = (self._steps.T @ weights @ self._steps).tocoo()
        normal[rough.row, rough.col] += rough.data
        offsets = np.arange(len(self._gain), len(normal))
        normal[offsets, offsets] += 1
        self._factor = linalg.cholesky(normal.T, lower=True, overwrite_a=True, check_finite=False)

    def project(self, columns: Floats) -> Floats:
        """Vectors whose inner products are the part of the columns' that a scene explains."""
        return self._solve(self.model.T @ columns, "N")

    def learn(self, projected: Floats, seed: int) -> Floats:
        """Move each variance to its difference's posterior mean square; give the posterior mean."""
        draws = np.random.default_rng(seed).standard_normal((len(projected), 32)) / np.sqrt(32)
        solved = self._solve(np.column_stack([projected, draws]), "T")
        squares = np.sum((self._steps @ solved[: len(self._gain)]) ** 2, axis=1)
        wanted = squares.reshape(2, -1).sum(axis=0) + self._floor
        self._variance *= (wanted / self._variance) ** _STRETCH
        return solved[:, 0]

    def mostly_even(self, unknowns: Floats) -> bool:
        """Whether half the field is flat, beside the edges that there are."""
        squares = (self._steps @ unknowns[: len(self._gain)]).reshape(2, -1) ** 2
        slopes = squares.sum(axis=0)[self.inside.ravel()]
        return bool(np.median(slopes) < _EVEN * slopes.mean())

    def image(self, unknowns: Floats) -> Floats:
        """What each pixel adds to a visibility."""
        image = np.zeros(self.inside.shape)
        image[self.inside] = unknowns[: len(self._gain)] * self._gain
        return image

    def ground(self, unknowns: Floats) -> NDArray[np.complex128]:
        real, imaginary = unknowns[len(self._gain) :].reshape(2, -1)[:, :-1]
        return np.asarray((real + 0.5j * imaginary) * self._ground)

    def _solve(self, right: Floats, trans: str) -> Floats:
        return np.asarray(
            linalg.solve_triangular(self._factor, right, trans, lower=True, check_finite=False)
        )
