"""The mean of any region of one map, with its error."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import scipy

from recon.contrast import assemble_map, pattern_gain
from recon.earth import EarthDisc
from recon.maps import BrightnessMap
from recon.measuring.footprint import Frame
from recon.measuring.inverse import invert
from recon.measuring.regions import Array, Region
from recon.measuring.solution import Solution, solve
from recon.measuring.unseen import Unseen, filtered, frequencies
from recon.measuring.variants import Variant, changes
from recon.options import ImagingOptions
from recon.remarks import Remark
from recon.visibilities import Visibilities

_SMALL = 0.3
"""A region with more of its outline's power beyond the longest baseline is too small: a circle
narrower than about λ/D, which is the beam's width."""
_UNMEASURED = 0.1
_NOTABLE_SHARE = 0.02
_PROBES = 16


@dataclass(frozen=True)
class Measurement:
    """In kelvin, unless the map's unit is arbitrary. Each error is one standard deviation."""

    region: Region
    mean_k: float
    noise_k: float
    method_k: float
    """From what the samples do not measure: blur, gaps and aliases."""
    shares_k: Mapping[str, float] = field(default_factory=dict)
    """The calibration's error by cause: ``gain``, ``loads``, ``offset`` and ``survey``."""
    doubts: Mapping[str, str] = field(default_factory=dict)
    """Reasons not to trust it: a word for programs, and a sentence for people."""
    unit: str = "K"

    @property
    def calibration_k(self) -> float | None:
        """None if the input says nothing of its calibration."""
        return math.hypot(*self.shares_k.values()) if self.shares_k else None

    @property
    def sigma_k(self) -> float:
        return math.hypot(self.noise_k, self.method_k, *self.shares_k.values())

    @property
    def flags(self) -> tuple[str, ...]:
        return tuple(self.doubts)

    @property
    def remarks(self) -> tuple[str, ...]:
        return tuple(self.doubts.values())

    def rounded(self, value: float) -> str:
        """A value, to the place of sigma's second digit."""
        known = 0 < self.sigma_k < math.inf
        return f"{value:.{max(0, 1 - math.floor(math.log10(self.sigma_k))) if known else 1}f}"

    def __str__(self) -> str:
        return f"{self.rounded(self.mean_k)} ± {self.rounded(self.sigma_k)}" + " K" * (
            self.unit == "K"
        )


Shift = tuple[str, str, float]
"""One error of calibration: its cause, its identity, and how far it moves a mean."""


class Meter(ABC):
    """Prepared once, and then quick for each region. It can be pickled."""

    map: BrightnessMap

    @abstractmethod
    def measure(self, region: Region) -> Measurement:
        """Raises ``DataError`` if the region has no part in the field."""


def by_cause(shifts: Iterable[Shift]) -> dict[str, float]:
    shares: dict[str, float] = {}
    for cause, _, shift in shifts:
        shares[cause] = math.hypot(shares.get(cause, 0.0), shift)
    return shares


class MapMeter(Meter):
    def __init__(
        self,
        vis: Visibilities,
        method: str = "auto",
        options: ImagingOptions | None = None,
        variants: Iterable[Variant] = (),
    ) -> None:
        options, variants = options or ImagingOptions(), list(variants)
        self.map, solution = solve(vis, method, options.share(0, 0.8))
        problem, grid = solution.problem, solution.problem.grid
        solved = problem.vis
        self.frame = Frame(grid, solved.height_m if solved.geometry == "focused" else None)
        self.longest = float(np.hypot(solved.u, solved.v).max())
        self.baselines = solved.u + 1j * solved.v
        self._image = solution.image + problem.level
        self._field = grid.inside & np.isfinite(pattern_gain(solved, grid.xi, grid.eta))
        support, self._aliased = _extent(solution)
        # Over a whole sky, an alias may be anything from the cold sky to twice the scene's mean.
        typical_k = np.sqrt(np.mean(self._image[self._field] ** 2)) * (grid.radius == 1)
        self._unknown_k = typical_k * self._aliased * support
        moved = [problem.whiten(change) for change in changes(vis, variants, solution)]
        residual = problem.data - problem.apply(solution.image)
        self._inverse, rows = invert(problem, support, np.array([residual, *moved]))
        self._residual, self._moved = rows[0], rows[1:]
        self._causes = [(each.cause, each.identity, each.level_k) for each in variants]
        self._doubts = dict(_doubts_of_map(self.map, solution))
        self._noise = problem.noise
        if "misfit" in self._doubts:
            self._noise = max(self._noise, float(np.linalg.norm(residual) / problem.count**0.5))
        options.report(0.95, 1)
        white = np.random.default_rng(0).standard_normal(grid.shape) * grid.inside
        missed = white - self._inverse.back(self._inverse.weights(white))
        self._probe = white, missed
        sharp = solution.map.method == "tv"
        self._unseen = Unseen(solution.image, grid, self.longest, missed, sharp=sharp)
        options.report(1, 1)

    def measure(self, region: Region) -> Measurement:
        return self.examine(region)[0]

    def examine(self, region: Region) -> tuple[Measurement, list[Shift]]:
        """The measurement, and how each error of calibration moves it."""
        footprint, beyond = self.frame.footprint(region, self._field.astype(float))
        weights = self._inverse.weights(footprint)
        leftover = footprint - self._inverse.back(weights)
        shifts = [
            (cause, identity, float(weights @ moved) + level_k)
            for (cause, identity, level_k), moved in zip(self._causes, self._moved, strict=True)
        ]
        found = Measurement(
            region,
            mean_k=float(np.vdot(footprint, self._image) + weights @ self._residual),
            noise_k=self._noise * float(np.linalg.norm(weights)),
            method_k=self._unseen.sigma(leftover, self._unknown_k),
            shares_k=by_cause(shifts),
            doubts=dict(self._doubts_of_region(footprint, leftover, beyond)) | self._doubts,
            unit=self.map.unit,
        )
        return found, shifts

    def smoothed(self, longest: float, xi: Array, eta: Array) -> tuple[Array, Array]:
        """The corrected map under Hann's window, and its noise, in any directions."""
        frequency, window = self._hann(longest)
        image = filtered(self._image + self._inverse.image(self._residual), window)
        probes = np.random.default_rng(0).standard_normal((_PROBES, self._inverse.size))
        power = np.mean([filtered(self._inverse.image(p), window) ** 2 for p in probes], axis=0)
        # Noise changes slowly across the field, so neighbours make up for the few probes. Its
        # logarithm is averaged, lest the steep rim spread inward; that is low by 1/n.
        around = np.exp(-((8 * frequency) ** 2))
        level = filtered(np.log(power + 1e-300) * self._field, around)
        level /= np.maximum(filtered(self._field.astype(float), around), 1e-3)
        sigma = self._noise * np.exp((level * self._field + 1 / _PROBES) / 2)
        places = np.nan_to_num(self.frame.indices(xi, eta), nan=-9)
        tb, sigma = (
            scipy.ndimage.map_coordinates(
                np.where(self._field, each, np.nan), places, order=1, cval=np.nan
            )
            for each in (image, sigma)
        )
        return tb, sigma

    def gaps(self, longest: float) -> float:
        """The share of a scene's power under Hann's window that the samples do not measure."""
        grid, window = self.frame.grid, self._hann(longest)[1]
        inner = np.hypot(grid.xi, grid.eta) < 0.7 * grid.radius
        whole, missed = (np.sum(filtered(each, window)[inner] ** 2) for each in self._probe)
        return float(missed / whole)

    def _hann(self, longest: float) -> tuple[Array, Array]:
        frequency = frequencies(self.frame.grid) / longest
        return frequency, np.cos(np.pi / 2 * np.minimum(frequency, 1)) ** 2

    def _doubts_of_region(
        self, footprint: Array, leftover: Array, beyond: float
    ) -> Iterator[tuple[str, str]]:
        frequency = frequencies(self.frame.grid) / self.longest
        whole, lost = (
            scipy.fft.dctn(each, norm="ortho") ** 2 for each in (footprint, leftover * self._field)
        )
        if whole[frequency > 1].sum() > _SMALL * whole.sum():
            beam = (self.frame.height_m or 1) / self.longest
            width = f"{beam:.2g}" + " m" * bool(self.frame.height_m)
            yield (
                "small",
                f"It is too small for the beam, {width} wide, so its mean rests on the prior.",
            )
        aliased = float(np.vdot(footprint, self._aliased))
        if (aliased := aliased + (1 - aliased) * beyond) > _NOTABLE_SHARE:
            yield "aliased", f"{aliased:.0%} of it is outside the alias-free field."
        elif lost[frequency < 0.7].sum() > _UNMEASURED * whole[frequency < 0.7].sum():
            yield "unmeasured", "The samples leave much of it unmeasured, so sigma is only rough."
        if beyond > _NOTABLE_SHARE:
            yield "outside", f"{beyond:.0%} of it is beyond the map, and is left out of its mean."


def _extent(solution: Solution) -> tuple[Array, Array]:
    """How free each pixel is to differ from the map, and 1 where it is aliased."""
    grid, found = solution.problem.grid, solution.map
    support, free = grid.inside.astype(float), found.alias_free
    if "altitude_km" in found.parameters:  # Such a map is on the problem's own grid.
        earth = EarthDisc(found.parameters["altitude_km"], found.parameters["tilt_deg"])
        support *= np.where(earth.contains(grid.xi, grid.eta), 1, 0.01)
    else:
        free = assemble_map(solution.problem.vis, solution.image, grid.xi, grid.eta, {}).alias_free
    return support, np.zeros(grid.shape) if free is None else (~free).astype(float)


def _doubts_of_map(shown: BrightnessMap, solution: Solution) -> Iterator[tuple[str, str]]:
    remarks = [Remark(remark) for remark in solution.map.remarks]
    for kind in ("misfit", "doubt"):
        if texts := [remark for remark in remarks if remark.kind == kind]:
            yield kind, " ".join(texts)
    if not (solution.problem.vis.zero_baseline.any() or solution.problem.vis.has_pattern):
        yield "relative", "With no zero baseline or pattern, only differences of means are known."
    if shown.quantity == "modified":
        yield "modified", "With no antenna pattern given, this is the modified temperature T′."
    if shown.parameters.get("self_calibration", {}).get("applied"):
        yield "self-calibrated", "Sigma leaves out the errors that self-calibration cannot find."
