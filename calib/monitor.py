"""Review calibration readings while a run is under way, so that a fault stops it early."""

import math
from collections.abc import Sequence

import numpy as np

from calib.drift import Gains, SegmentCalibration, of_purpose
from calib.fly.bins import bin_at, sweep_bins
from calib.fly.lag import fit_timing
from calib.phase import fit_phase
from calib.reduction import Calibrated, calibrated_segments, reference_values, scene_drift
from calib.results import Calibration
from calib.total_power import ambient_k, fit_total_power
from instrument.errors import CalibrationError
from instrument.run.record import Reading, Run

# Far beyond what drift does between two checkpoints.
_GAIN_JUMP = 0.1
_PHASE_JUMP_DEG = 30.0
_OFFSET_JUMP_K = 0.05
# What homing again, and a calibration held level since the last checkpoint, may change.
_REPEATABLE = {"correlation": 0.1, "total_power": 0.01}
# A load's stated temperature leaves out what leaks past it into the horns.
_LOAD_LEAK_K = 5.0


class Monitor:
    """The sequencer's ``Reviewer``."""

    def __init__(self, run: Run, stored: Calibration | None) -> None:
        self._config = run.config
        self._stored = stored
        self._opening: list[Reading] = []
        self._previous: list[Reading] = []
        self._told: set[str] = set()
        # A resumed run compares the scene with how it was before the gap.
        earlier = next(calibrated_segments(run, stored, []), None)
        self._first_reference: Calibrated | None = (
            reference_values(*earlier)[0] if earlier else None
        )

    def review_opening(self, readings: Sequence[Reading]) -> float:
        self._opening, self._previous = list(readings), []
        loads, sweep = of_purpose(readings, "load"), of_purpose(readings, "sweep")
        if len(loads) > 1:
            fit_total_power(loads, self._config)
        elif loads:
            Gains(loads, self._config, self._stored.total_power if self._stored else None)
        phase = fit_phase(sweep) if sweep else self._stored and self._stored.phase
        return phase.aligned_deg if phase else 0.0

    def review_checkpoint(self, readings: Sequence[Reading]) -> list[str]:
        # The checkpoint before is all that it is compared with, so the cost does not grow.
        known = [*self._opening, *self._previous, *readings]
        segment = SegmentCalibration(known, self._config, self._stored)
        _require_steady(known, segment)
        reference = reference_values(readings, segment)[0]
        if self._config.scan.check_load_switch and reference.reading.step.switches.load == "scene":
            self._require_scene(readings, segment, reference)
        self._previous = list(readings)
        self._first_reference = self._first_reference or reference
        drift = scene_drift(self._first_reference, reference, self._config)
        news = [remark for remark in segment.gains.remarks if remark not in self._told]
        self._told.update(news)
        return [*news, *filter(None, [drift])]

    def review_spot_checks(self, run: Run, pairs: Sequence[tuple[Reading, Reading]]) -> str | None:
        segments = {r[0].segment: found for r, found in calibrated_segments(run, self._stored, [])}
        now = SegmentCalibration([*self._opening, *self._previous], self._config, self._stored)
        timing = fit_timing(run)
        for old, new in pairs:
            if old.segment not in segments:
                return f"point {old.step.point} has no calibration"
            if timing and old.step.turn and new.step.pose:
                bins = sweep_bins(old, segments[old.segment], timing, self._config)
                was_k, was_sigma_k = bin_at(bins, new.step.pose, timing, self._config)
            else:
                was_k, was_sigma_k = _kelvin(old, segments[old.segment])
            # A false alarm costs far more where it repeats whole sweeps.
            sigmas = 5 if run.plan.flies else 4
            is_k, sigma_k = _kelvin(new, now)
            slack_k = _REPEATABLE[old.step.switches.mode] * abs(is_k)
            if abs(is_k - was_k) > math.hypot(sigmas * was_sigma_k, sigmas * sigma_k, slack_k):
                return f"point {old.step.point} has changed by {abs(is_k - was_k):.2f} K"
        return None

    def _require_scene(
        self, readings: Sequence[Reading], segment: SegmentCalibration, reference: Calibrated
    ) -> None:
        """A load gives both horns its own temperature, and nothing that they have in common."""
        power = of_purpose(readings, "reference")[0]
        offset_k = segment.gains.raw_k(of_purpose(readings, "offset"))[0].mean()
        (scene_k,), _ = segment.gains.raw_k([reference.reading])
        antenna_k, sigma_k = segment.gains.antenna_k(power)
        if abs(scene_k - offset_k) >= 5 * reference.sigma_k:
            return
        loads_k = {"ambient": (ambient_k(power, self._config), 0.0)}
        for name in ("ln2", "sky"):
            if load := getattr(self._config.loads, name):
                loads_k[name] = load.temperature_k, _LOAD_LEAK_K + 3 * load.uncertainty_k
        # Switched off, the noise source leaves the temperature of its divider.
        loads_k["noise"] = power.temperatures_k.get("divider", math.nan), 0.0
        for name, (load_k, slack_k) in loads_k.items():
            if abs(antenna_k - load_k) < 5 * sigma_k + slack_k:
                raise CalibrationError(
                    f"the scene reads just as the {name} load does, so that load was left in "
                    "place, or a load switch is stuck (for a scene that really is blank, set "
                    "scan.check_load_switch = false)"
                )


def _kelvin(reading: Reading, segment: SegmentCalibration) -> tuple[complex, float]:
    if reading.step.switches.mode == "total_power":
        return segment.gains.antenna_k(reading)
    (value_k,), (sigma_k,) = segment.visibilities_k([reading])
    return value_k, sigma_k


def _require_steady(readings: Sequence[Reading], segment: SegmentCalibration) -> None:
    """Compare the last checkpoint with what came before it."""
    ambient = [r for r in of_purpose(readings, "load") if r.step.switches.load == "ambient"]
    change = float(abs(ambient[-1].mean_v / ambient[-2].mean_v - 1).max())
    if change > _GAIN_JUMP:
        raise CalibrationError(
            f"total power on the ambient load jumped by {change:.0%}: "
            "is a load switch stuck, or an amplifier failing?"
        )
    if len(segment.noise_source_k) < 2:
        return
    offsets_k, noise_k = segment.gains.raw_k(of_purpose(readings, "offset"))
    before_k, after_k = offsets_k.reshape(2, -1).mean(axis=1)
    spread_k = 2 * noise_k.mean() / math.sqrt(len(noise_k))
    if abs(after_k - before_k) > 6 * spread_k + _OFFSET_JUMP_K + 0.05 * abs(before_k):
        raise CalibrationError(
            f"the correlator's offset jumped by {abs(after_k - before_k):.2f} K: "
            "is the phase switch or a load switch stuck?"
        )
    turn = segment.noise_source_k[-1] / segment.noise_source_k[-2]
    if abs(abs(turn) - 1) > _GAIN_JUMP or abs(np.angle(turn, deg=True)) > _PHASE_JUMP_DEG:
        raise CalibrationError(
            f"the noise source's correlation jumped by {abs(turn) - 1:+.0%} and "
            f"{np.angle(turn, deg=True):+.0f}°: is the LO unlocked, or a cable loose?"
        )
