"""What a survey finds. Every uncertainty is one standard deviation."""

import hashlib
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, model_validator

from calib.results import Estimate
from recon.as_built import AsBuilt
from recon.errors import DataError
from recon.patterns import GaussianPattern, Pattern, TabulatedPattern

VERSION = 1
SAME_FREQUENCY = 1e-4
"""As a fraction. A cable that is 0.5 m longer than its twin turns the phase by 1° over this."""
SAME_HEIGHT_M = 5e-4

Series = Annotated[tuple[float, ...], Field(repr=False)]


class SurveyError(DataError):
    """The data make no survey, or a survey does not belong to the bench at hand."""


class _Result(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Place(_Result):
    """One sighting of the beacon."""

    source: str
    stated_m: tuple[float, float]
    x_m: Estimate
    y_m: Estimate
    strength_k: float
    """The mean size of its visibilities."""
    chi_square: float
    lengths: Series
    before_deg: Series
    """Each sample's phase, less that of a beacon at the stated place under the drawing's bench."""
    after_deg: Series
    """The same, less the fitted model's."""


class Drawing(_Result):
    """The bench as its configuration or its tables state it."""

    frequency_hz: PositiveFloat
    height_m: PositiveFloat
    spacing: PositiveFloat
    beamwidth_deg: PositiveFloat
    pattern_angle_deg: Series = ()
    pattern_gain_db: Series = ()

    def pattern(self, beamwidth_deg: float | None = None) -> Pattern:
        """The stated pattern, or the same shape stretched to another half-power width."""
        beamwidth_deg = beamwidth_deg or self.beamwidth_deg
        if not self.pattern_angle_deg:
            return GaussianPattern(beamwidth_deg)
        stretch = beamwidth_deg / self.beamwidth_deg
        angle_deg = tuple(stretch * angle for angle in self.pattern_angle_deg)
        return TabulatedPattern(angle_deg, self.pattern_gain_db)


class Survey(_Result):
    """The fitted bench. ``recon.as_built.AsBuilt`` defines the terms that it shares."""

    version: int = VERSION
    created_utc: str
    simulated: bool = False
    drawing: Drawing
    raised_m: Estimate
    """How far the scene lies above the rail's centre of curvature."""
    spread_m: Estimate
    shift_m: Estimate
    across_m: Estimate
    skew_m: Estimate
    beamwidth_deg: Estimate
    oval: Estimate
    squint_along_deg: Estimate
    squint_across_deg: Estimate
    twist_deg: Estimate
    """The phase that V gains as the rail makes half a turn."""
    angles_deg: tuple[float, float]
    """The turn that was surveyed: from the first angle to one step past the last."""
    ring_lengths: Series
    """The commanded baselines, in wavelengths."""
    ring_phase_deg: Annotated[tuple[Estimate, ...], Field(repr=False)]
    """V's phase for a point at the scene's centre, halfway through the turn, from all causes."""
    background_k: float
    ground_re: Series
    """On each ring, the empty ground's response for each kelvin that the fitted beam leaves out."""
    ground_im: Series
    places: tuple[Place, ...]
    covariance_names: Annotated[tuple[str, ...], Field(repr=False)]
    covariance: Annotated[tuple[tuple[float, ...], ...], Field(repr=False)]
    chi_square: float
    """For each degree of freedom, with the data's own sigma."""
    degrees_of_freedom: float
    doubts: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        rings = (self.ring_lengths, self.ring_phase_deg, self.ground_re, self.ground_im)
        if len({*map(len, rings)}) > 1 or len(rings[0]) < 2 or min(np.diff(rings[0])) <= 0:
            raise ValueError("it needs two or more rising ring lengths, with one phase for each")
        if {len(self.covariance), *map(len, self.covariance)} != {len(self.covariance_names)}:
            raise ValueError("the covariance needs a row and a column for each name")
        return self

    @property
    def name(self) -> str:
        """The same in every copy of this survey, and in no other."""
        found = repr((self.raised_m, self.twist_deg, self.ring_phase_deg))
        return f"{self.created_utc} {hashlib.sha256(found.encode()).hexdigest()[:8]}"

    @property
    def height_m(self) -> float:
        """From the scene to the rail's middle."""
        return self.drawing.height_m - self.raised_m.value

    @property
    def as_built(self) -> AsBuilt:
        terms = {name: getattr(self, name).value for name in AS_BUILT_TERMS}
        return AsBuilt(self.drawing.height_m, **terms, survey=self.name)

    def perturbed(self, rng: np.random.Generator) -> Self:
        """Another bench that the survey's data allow, drawn from the covariance.

        The scatter of a figure over the maps of several is the survey's share of its error.
        """
        covariance = np.array(self.covariance)
        # Its terms differ in size by many orders, and some are nearly degenerate.
        sigma = np.sqrt(np.diag(covariance)).clip(min=1e-30)
        shares, axes = np.linalg.eigh(covariance / np.outer(sigma, sigma))
        drawn = sigma * (axes @ (np.sqrt(shares.clip(min=0)) * rng.standard_normal(len(sigma))))
        steps = dict(zip(self.covariance_names, drawn.tolist(), strict=True))

        def moved(estimate: Estimate, name: str) -> Estimate:
            return Estimate(estimate.value + steps.get(name, 0.0), estimate.sigma)

        terms: dict[str, object] = {
            name: moved(value, name) for name, value in self if isinstance(value, Estimate)
        }
        terms["ring_phase_deg"] = tuple(
            moved(phase, f"ring_{n}_phase_deg") for n, phase in enumerate(self.ring_phase_deg, 1)
        )
        for part in ("ground_re", "ground_im"):
            rings = enumerate(getattr(self, part), 1)
            terms[part] = tuple(value + steps.get(f"ring_{n}_{part}", 0.0) for n, value in rings)
        return self.model_copy(update=terms)


AS_BUILT_TERMS = (
    "spread_m",
    "shift_m",
    "across_m",
    "skew_m",
    "oval",
    "squint_along_deg",
    "squint_across_deg",
)
