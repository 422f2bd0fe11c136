"""What a user can ask of a reconstruction, whatever the method."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf, isfinite
from numbers import Integral
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.windows import WINDOWS

if TYPE_CHECKING:
    from recon.solvers.problem import Problem

WEIGHTINGS = ("density", "natural")

Bound = float | NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class ImagingOptions:
    """Settings for any method. None leaves the choice to the method, which records what it used."""

    window: str | None = None
    """``hamming``, ``blackman``, ``hann`` or ``none``."""
    weighting: str | None = None
    """``density`` weights a sample by the area it stands for, ``natural`` by its precision."""
    pixels: int | None = None
    """Pixels across the map."""
    fov_deg: float | None = None
    """Radius of the field to show."""
    altitude_km: float | None = None
    """With an altitude, ``hexfft`` first subtracts the sky and a uniform Earth."""
    tilt_deg: float | None = None
    sky_k: float | None = None
    earth_k: float | None = None
    weight: float | None = None
    """The weight of the prior, in place of the one chosen from the data."""
    iterations: int | None = None
    """The most steps that an iterative method may take."""
    lower_k: Bound | None = None
    """A bound for the whole map, or an array of the map's shape."""
    upper_k: Bound | None = None
    prior_k: float | None = None
    """The level that a regularised map is drawn toward."""
    cutoff: float | None = None
    """Singular values below this fraction of the largest count as zero."""
    fit_offset: bool = False
    """Fit one complex correlator offset, common to every sample but the zero baseline."""
    memory_mb: float | None = None
    """The most that a model's matrices may take."""
    progress: Callable[[float, float], None] | None = field(default=None, repr=False)
    """Called with the work done and the work in all. It may raise, to stop the work."""
    self_calibrate: bool = False
    """Fit a focused bench's ring phases and twist to the data, and remove them on evidence."""
    error_bars: bool = False
    """Give ``tb_sigma`` also to a map that is not linear, by making it 20 times more."""

    def __post_init__(self) -> None:
        for name, choices in (("window", tuple(WINDOWS)), ("weighting", WEIGHTINGS)):
            if getattr(self, name) not in (None, *choices):
                raise DataError(
                    f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}"
                )
        for name, least in (("pixels", 2), ("iterations", 1)):
            count = getattr(self, name)
            if count is not None and not (isinstance(count, Integral) and int(count) >= least):
                raise DataError(f"{name} must be a whole number, {least} or more, not {count}")
        for name, most in (
            ("fov_deg", 90),
            ("cutoff", 1),
            ("altitude_km", inf),
            ("weight", inf),
            ("memory_mb", inf),
        ):
            value = getattr(self, name)
            if value is not None and not (0 < value <= most and isfinite(value)):
                limit = f" and at most {most}" if isfinite(most) else ""
                raise DataError(f"{name} must be above zero{limit}, not {value}")
        for name in ("tilt_deg", "sky_k", "earth_k", "prior_k"):
            value = getattr(self, name)
            if value is not None and not isfinite(value):
                raise DataError(f"{name} must be a finite number, not {value}")
        if self.altitude_km is None and {self.tilt_deg, self.sky_k, self.earth_k} != {None}:
            raise DataError("tilt_deg, sky_k and earth_k need altitude_km")

    @property
    def bound_shapes(self) -> set[tuple[int, ...]]:
        """The shapes of the bounds that are given by pixel."""
        return {np.asarray(bound).shape for bound in (self.lower_k, self.upper_k)} - {()}

    def given(self) -> set[str]:
        """The settings that were asked for, of those that only some methods take."""
        names = {"window", "weighting", "altitude_km", "weight", "iterations", "cutoff"}
        names |= {"lower_k", "upper_k", "prior_k"}
        asked = {name for name in names if getattr(self, name) is not None}
        return asked | ({"fit_offset"} if self.fit_offset else set())

    def report(self, done: float, total: float) -> None:
        """Pass progress on, if anyone listens."""
        if self.progress is not None:
            self.progress(done, total)

    def solved(self, problem: "Problem", image: NDArray[np.float64]) -> None:
        """Called with a model-based method's solution, for a subclass that wants it."""

    def share(self, start: float, stop: float) -> Self:
        """These options for one stage, whose progress spans that part of the whole."""
        return replace(
            self, progress=lambda done, total: self.report(start + (stop - start) * done / total, 1)
        )
