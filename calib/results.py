"""What the calibration procedures find. Every uncertainty is one standard deviation."""

from typing import Annotated, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from instrument.config import BenchConfig


class Estimate(NamedTuple):
    value: float
    sigma: float


Pair = tuple[Estimate, Estimate]
"""One for each channel, or for I and Q."""


class _Result(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")


class _Procedure(_Result):
    measured_utc: str = ""
    time_s: float
    """The bench time in its run."""


class LoadReading(_Result):
    load: str
    temperature_k: float
    volts: tuple[float, float]


class TotalPower(_Procedure):
    gain_v_k: Pair
    receiver_k: Pair
    noise_figure_db: Pair
    nonlinearity_k: Pair | None
    """With three loads: how far the middle one lies off the line through the others."""
    loads: tuple[LoadReading, ...]


class Phase(_Procedure):
    lo_phase_deg: Estimate
    """The phase between the channels with the shifter at zero."""
    shifter_slope: Estimate
    iq_gain_ratio: Estimate
    """Q's gain over I's."""
    quadrature_deg: Estimate
    aligned_deg: float
    """The shifter setting at which Q is zero and I is positive."""
    residual_deg: Estimate | None = None
    """The angle of I + iQ as then measured at that setting."""
    sweep: tuple[tuple[float, float, float], ...]
    """Each setting in degrees, with I and Q in volts."""


class Offsets(_Procedure):
    switched_k: Pair
    unswitched_k: Pair
    rejection_db: Estimate


class Stability(_Procedure):
    reading_s: float
    """The integration time that the sensitivity is stated for: that of one scan point."""
    point_s: float
    """How long that takes to gather, which is longer with a slow A/D."""
    sensitivity_k: Estimate
    theory_k: float
    tau_s: tuple[float, ...]
    correlation_allan_k: tuple[float, ...]
    total_power_allan_k: tuple[float, ...]
    recalibration_s: float
    recalibration_is_lower_bound: bool
    """True if no drift showed within the measurement's length."""


class FlatTarget(_Procedure):
    """What the bench adds by itself: an absorber's visibilities less those that it should give."""

    u: tuple[float, ...]
    v: tuple[float, ...]
    re_k: tuple[float, ...]
    im_k: tuple[float, ...]
    sigma_k: tuple[float, ...]


class Check(_Result):
    name: str
    value: str
    limit: str
    passed: bool | None
    """None for a figure that has no limit."""


class Calibration(_Result):
    """The results of ``sarad calibrate``. A procedure that was not run is None."""

    config: Annotated[BenchConfig, Field(repr=False)]
    identities: dict[str, str]
    total_power: TotalPower | None = None
    phase: Phase | None = None
    offsets: Offsets | None = None
    stability: Stability | None = None
    flat: Annotated[FlatTarget | None, Field(repr=False)] = None
    checks: tuple[Check, ...] = ()

    @property
    def failures(self) -> list[str]:
        return [check.name for check in self.checks if check.passed is False]

    @property
    def passed(self) -> bool:
        return not self.failures
