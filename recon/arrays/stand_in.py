"""A dense scan in the place of any layout within its reach.

The scene is confined to the field, so its visibilities are band-limited, and dense samples fix
those between them. The interpolation is the posterior mean under the smooth prior, through the
instrument's exact response. Its posterior spread is the stated error.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from recon.arrays.layouts import Layout
from recon.arrays.pairs import as_pairs
from recon.arrays.request import read_request
from recon.background import remove_receiver_term, uniform_response
from recon.copies import SHARED, without_copies
from recon.density import nominal_spacing
from recon.errors import DataError, DataWarning
from recon.forward import MatrixModel, MemoryLimitError, is_narrow
from recon.grid import scene_radius
from recon.options import ImagingOptions
from recon.readiness import ready_samples
from recon.samples import baseline_groups
from recon.selfcal.verdict import check_rail
from recon.solvers.gaussian import SmoothFit, fit_smooth
from recon.solvers.problem import Problem
from recon.visibilities import Visibilities
from recon.weights import with_noise_from_weights

_FEWEST_SAMPLES = 20
_OVERHANG = 0.1
"""So many spacings past the longest baseline still count as within reach."""
_MISFIT = 1.15
_WIDER = 1.4
_GAPPY = 2.0
"""An error so many times a reading's noise is worth a warning."""
_BATCH = 256

_Real = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class StandIn:
    """What a layout would have measured. The errors are RMS, for each of re and im."""

    name: str
    layout: Layout
    visibilities: Visibilities
    baselines: int
    """The distinct ones, without the zero baseline."""
    error_k: float
    """From what a noiseless reading would give."""
    added_k: float
    """The part of that which is not the scan's own noise, carried along."""
    noise_k: float
    """Of one of the scan's readings."""

    def describe(self) -> str:
        return (
            f"{self.name}: {len(self.layout)} elements, {len(self.visibilities) - 1} pairs on "
            f"{self.baselines} baselines. Each is good to {self.error_k:.2g} K RMS, of which "
            f"interpolation adds {self.added_k:.2g} K; a reading's noise is {self.noise_k:.2g} K."
        )


class DenseScan:
    """It is fitted once, when first needed, for any number of layouts."""

    def __init__(self, vis: Visibilities) -> None:
        vis = with_noise_from_weights(without_copies(ready_samples(vis)[0]))[0]
        if not (vis.has_pattern and is_narrow(vis, scene_radius(vis))) or vis.element_patterns:
            raise DataError(
                f"{vis.source or 'the input'} cannot stand in for a layout: that takes a bench's "
                "scan of a confined scene, with one pattern for both horns"
            )
        if len(vis) < _FEWEST_SAMPLES:
            raise DataError(f"{len(vis)} samples are too few to stand in for a layout")
        self._vis = remove_receiver_term(vis)

    def stand_in(self, given: str | Path | Layout) -> StandIn:
        """For a layout, or ``LAYOUT[,spacing=D][,skip]``. Pairs lie as the rail would take them."""
        vis, spacing = self._vis, nominal_spacing(self._vis)
        request = read_request(given, spacing, vis.frequency_hz)
        longest = np.hypot(vis.u, vis.v).max()
        baselines = request.layout.baselines
        beyond = np.hypot(*baselines.T) > longest + _OVERHANG * spacing
        reason = f"Longer than the scan's {longest:.4g} wavelengths"
        kept = request.reachable([reason if out else None for out in beyond])
        pairs, baselines = np.column_stack(request.layout.pairs)[kept], baselines[kept]
        turned = (np.arctan2(*baselines.T[::-1]) + 1e-9) % (2 * np.pi) >= np.pi
        pairs[turned], baselines[turned] = pairs[turned, ::-1], -baselines[turned]
        group, sign = baseline_groups(baselines, 1e-4)
        pairs[sign < 0] = pairs[sign < 0, ::-1]
        points = (baselines * sign[:, None])[np.unique(group, return_index=True)[1]]
        readings, added = self._at(np.vstack([(0, 0), points]))
        rows = np.vstack([(0, 0, 0), np.column_stack([pairs, group + 1])])
        assert readings.sigma is not None
        error_k, added_k = (float(np.sqrt(np.mean(e[1:] ** 2))) for e in (readings.sigma, added))
        noise_k = self._fitted[0].noise * float(np.median(vis.precision) ** -0.5)
        if error_k > _GAPPY * noise_k:
            _warn(
                f"{vis.source or 'the scan'} is too sparse to stand in well for {request.name}: "
                f"the error is {error_k / noise_k:.2g} times its noise. Measure the layout itself"
            )
        notes = {"stands_in_for": request.name, "interpolation_error_k": f"{added_k:.3g}"}
        readings = replace(readings, notes={**readings.notes, **notes})
        emulated = as_pairs(readings, request.layout.positions, rows, request.spacing)
        return StandIn(
            request.name, request.layout, emulated, len(points), error_k, added_k, noise_k
        )

    @cached_property
    def _fitted(self) -> tuple[Problem, SmoothFit]:
        vis, options = self._vis, ImagingOptions()
        check_rail(vis, options)
        problem = Problem(vis, options)
        if problem.noise > _MISFIT and vis.sigma is not None:
            cause = f"the scan misfits by {problem.noise:.2g} times its noise"
            problem = _wider_if_better(problem, vis)
            _warn(
                f"{cause}, so the interpolation may be worse than stated. The scene may reach "
                "beyond the field, or the rail need a survey"
            )
        return problem, fit_smooth(problem)

    def _at(self, points: _Real) -> tuple[Visibilities, _Real]:
        """The instrument as drawn at each (u, v), and the error that is not the data's noise."""
        (problem, fit), vis = self._fitted, self._vis
        kept = ["geometry", "unit", "frequency_hz", "bandwidth_hz", "height_m", "pattern"]
        kept += ["background_k", "source", "simulated"]
        wanted = Visibilities(
            points[:, 0],
            points[:, 1],
            np.zeros(len(points), dtype=complex),
            notes={key: text for key, text in vis.notes.items() if key != SHARED},
            **{name: getattr(vis, name) for name in kept},
        )
        model = MatrixModel(wanted, problem.grid)
        outside_k = problem.free_values(fit.image).get("background_k", problem.level)
        values = model.forward(fit.image + problem.level - outside_k)
        values += outside_k * uniform_response(wanted)
        values[0] = values[0].real
        # The mean of the real and imaginary parts' variances. The zero baseline has only the first.
        whole, noise = (v.reshape(2, -1).mean(axis=0) for v in _variances(model, fit))
        whole[0] *= 2
        sigma, added = np.sqrt(whole), np.sqrt(np.maximum(whole - noise, 0))
        return replace(wanted, values=values, sigma=sigma), added


def _variances(model: MatrixModel, fit: SmoothFit) -> tuple[_Real, _Real]:
    """Of each row's prediction: the whole, and what the data's noise alone would give."""
    posterior, system = fit.posterior, fit.system
    gains, unsolved = posterior.gains(), fit.spectrum.variance(system.all_frequencies[~system.low])
    whole, noise = np.empty((2, len(model.matrix)))
    for start in range(0, len(whole), _BATCH):
        rows = slice(start, start + _BATCH)
        modes = fft.dctn(model.basis.scatter(model.matrix[rows]), norm="ortho", axes=(1, 2))
        low = modes[:, system.low]
        weights = low @ gains.T
        noise[rows] = np.sum(weights**2, axis=1)
        missed = (low - weights @ system.matrix) ** 2 @ posterior.variance
        whole[rows] = noise[rows] + missed + modes[:, ~system.low] ** 2 @ unsolved
    return whole, noise


def _wider_if_better(problem: Problem, vis: Visibilities) -> Problem:
    radius = _WIDER * problem.grid.radius
    try:
        wider = Problem(vis, problem.options, radius=radius) if is_narrow(vis, radius) else problem
        return wider if wider.noise < 0.9 * problem.noise else problem
    except MemoryLimitError:
        return problem


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)
