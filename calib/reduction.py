"""A run's raw volts to visibilities in kelvin. The run itself is never changed."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from calib.drift import SegmentCalibration, of_purpose
from calib.fly.bins import Bins, bin_readings, merged_rings, sweep_bins, timing_doubt
from calib.fly.lag import fit_timing
from calib.results import Calibration, FlatTarget
from calib.stored import attached_calibration
from calib.survey.apply import apply_survey
from calib.survey.file import attached_survey
from calib.survey.result import Survey
from calib.total_power import ambient_k
from calib.user_files import horn_pattern
from instrument.config import BenchConfig
from instrument.errors import BenchWarning, CalibrationError
from instrument.geometry import Pose
from instrument.run.record import Reading, Run
from instrument.steps import Array, Pair
from recon.arrays.pairs import as_pairs
from recon.visibilities import Visibilities

SIMULATED = "(simulated)"
"""Ends the source of what is made from a simulated run, for people: programs read ``simulated``."""
_SAME_BASELINE = 0.01


class Calibrated(NamedTuple):
    reading: Reading
    value_k: complex
    sigma_k: float


def reduce_run(
    run: Run,
    calibration: Calibration | None = None,
    *,
    subtract_flat: bool = False,
    correct_offsets: bool = True,
    source: str = "",
    survey: Survey | Literal[False] | None = None,
) -> Visibilities:
    """One sample for each point measured so far; one that has no good reading is flagged.

    A ring that was flown gives one sample for each of its bins, and an array one for each pair.
    ``calibration`` replaces the receiver temperatures and the I/Q ellipse that the run measured
    or was given. Gain drift, LO phase and offsets always come from the run's own checkpoints.
    ``survey`` replaces the one that a scan was given, and False leaves that out.
    """
    attached = attached_calibration(run)
    if calibration and attached:
        lacking = [
            part for part in ("total_power", "phase", "flat") if not getattr(calibration, part)
        ]
        calibration = calibration.model_copy(update={p: getattr(attached, p) for p in lacking})
    calibration = calibration or attached
    remarks: list[str] = []
    points: dict[int | None, Calibrated] = {}
    references: list[Calibrated] = []
    sweeps: list[Bins] = []
    timing = fit_timing(run)
    for readings, segment in calibrated_segments(run, calibration, remarks):
        points |= {c.reading.step.point: c for c in _points(readings, segment, correct_offsets)}
        references += reference_values(readings, segment)
        if timing:
            flown = (reading for reading in readings if reading.step.turn)
            sweeps += (sweep_bins(r, segment, timing, run.config, correct_offsets) for r in flown)
    if not (points or sweeps):
        raise CalibrationError(f"{source or 'the run'} has no calibrated points yet")
    if drift := next(
        filter(None, (scene_drift(references[0], r, run.config) for r in references[::-1])), None
    ):
        remarks.append(drift)
    rings = merged_rings(sweeps, run.config, remarks)
    if timing and rings and (doubt := timing_doubt(rings, timing)):
        remarks.append(doubt)
    if missing := len(run.plan.points) - len(points) - len(sweeps):
        remarks.append(f"the run lacks {missing} of its {len(run.plan.points)} points")
    if unverified := len(run.unverified_points):
        remarks.append(f"the last {unverified} points are unverified: no checkpoint follows them")
    for remark in dict.fromkeys(remarks):
        warnings.warn(remark, BenchWarning, stacklevel=2)
    bad = {
        r.step.point: Calibrated(r, complex(math.nan, math.nan), math.nan)
        for r in of_purpose(run.readings, "point")
        if not r.step.turn
    }
    rows = [row for _, row in sorted((bad | points).items())]
    for ring in rings:
        sigma_k = np.hypot(ring.sigma_k, ring.timing_k)
        rows += map(Calibrated, bin_readings(ring, run.config), ring.value_k, sigma_k)
    visibilities = _visibilities(rows, run, source)
    if subtract_flat:
        visibilities = _without_flat(visibilities, calibration.flat if calibration else None)
    if run.plan.array:
        visibilities = _by_pair(visibilities, rows, run.plan.array)
    return with_survey(visibilities, run, survey, subtract_flat)


def with_survey(
    vis: Visibilities, run: Run, survey: Survey | Literal[False] | None, flat_subtracted: bool
) -> Visibilities:
    """A run's visibilities under the given survey, or else under the scan's own."""
    if survey is None and run.kind == "scan":
        survey = attached_survey(run)
    return apply_survey(vis, survey, flat_subtracted=flat_subtracted) if survey else vis


def calibrated_segments(
    run: Run, calibration: Calibration | None, remarks: list[str]
) -> Iterator[tuple[list[Reading], SegmentCalibration]]:
    """The good readings and the calibration of each segment that has points."""
    good = (reading for reading in run.readings if not reading.flag)
    for number, group in groupby(good, key=lambda reading: reading.segment):
        readings = list(group)
        if not (points := of_purpose(readings, "point")):
            continue
        # Only whole checkpoints have been reviewed; a kill or a fault may have cut the last short.
        reviewed = [*points, *_reference_visits(readings)]
        last = max(reading.number for reading in reviewed)
        closing = run.plan.closing and run.kind == "scan" and not run.missing_points
        readings = [
            r for r in readings if r.number <= last or (closing and r.step.purpose == "load")
        ]
        try:
            segment = SegmentCalibration(readings, run.config, calibration)
        except CalibrationError as error:
            remarks.append(f"{len(points)} points of segment {number} are left out: {error}")
            continue
        remarks += segment.gains.remarks
        yield readings, segment


def reference_values(readings: Sequence[Reading], segment: SegmentCalibration) -> list[Calibrated]:
    """Each visit to the reference baseline."""
    visits = _reference_visits(readings)
    return list(map(Calibrated, visits, *segment.visibilities_k(visits))) if visits else []


def scene_drift(first: Calibrated, later: Calibrated, config: BenchConfig) -> str | None:
    """A warning if the reference baseline has changed by more than the bench can account for."""
    change_k = abs(later.value_k - first.value_k)
    noise_k = math.hypot(first.sigma_k, later.sigma_k)
    if change_k <= max(config.scan.scene_drift_k, 5.5 * noise_k) + 0.005 * abs(first.value_k):
        return None
    minutes = (later.reading.time_s - first.reading.time_s) / 60
    return (
        f"the scene has changed: the reference baseline moved by {change_k:.2f} K, "
        f"from {abs(first.value_k):.2f} K, in {minutes:.0f} min of bench time"
    )


def _reference_visits(readings: Sequence[Reading]) -> list[Reading]:
    """The last reading of each checkpoint."""
    return [r for r in of_purpose(readings, "reference") if r.step.switches.mode == "correlation"]


def _points(
    readings: Sequence[Reading], segment: SegmentCalibration, correct_offsets: bool
) -> Iterator[Calibrated]:
    points = [reading for reading in of_purpose(readings, "point") if not reading.step.turn]
    for reading in points:
        if reading.step.switches.mode == "total_power":
            yield Calibrated(reading, *segment.gains.antenna_k(reading))
    if pairs := [reading for reading in points if reading.step.switches.mode == "correlation"]:
        yield from map(Calibrated, pairs, *segment.visibilities_k(pairs, correct_offsets))


def _visibilities(rows: Sequence[Calibrated], run: Run, source: str) -> Visibilities:
    config = run.config
    focused = config.structure.kind == "rail"
    commanded, read_back = [], []
    for reading, _, _ in rows:
        # The zero baseline is one horn's own power, so both "horns" are where that one stands.
        zero = reading.step.switches.mode == "total_power"
        pose = reading.pose or Pose(0, 0, 0, 0)
        commanded.append(
            (0, 0) if zero else (reading.step.pose or pose).baseline(config.wavelength_m)
        )
        read_back.append(pose[:2] * 2 if zero else pose)
    u, v = np.transpose(commanded)
    values_k = np.array([row.value_k for row in rows])
    background_k = config.scene.background_k
    if background_k is None or run.kind == "calibration":
        background_k = float(
            np.mean([ambient_k(row.reading, config) for row in rows if row.sigma_k > 0])
        )
    return Visibilities(
        u,
        v,
        values_k,
        sigma=np.array([row.sigma_k for row in rows]),
        flag=np.isnan(values_k),
        horns_m=np.array(read_back) if focused else None,
        geometry="focused" if focused else "far",
        frequency_hz=config.radio.frequency_hz,
        bandwidth_hz=config.radio.bandwidth_hz,
        spacing=config.structure.spacing,
        height_m=config.structure.height_m if focused else None,
        pattern=horn_pattern(config),
        background_k=background_k,
        source=(source + f" {SIMULATED}" * run.config.simulated).strip(),
        notes={"notes": run.notes} if run.notes else {},
        simulated=run.config.simulated,
    )


def _by_pair(vis: Visibilities, rows: Sequence[Calibrated], array: Array) -> Visibilities:
    """The zero baseline as element 0 with itself, then the pairs in the layout's order."""
    row_of = {row.reading.step.point: n for n, row in enumerate(rows)}
    measured = [pair for pair in (Pair(0, 0, 0), *array.pairs) if pair.point in row_of]
    table = [(ant1, ant2, row_of[point]) for ant1, ant2, point in measured]
    return as_pairs(vis, array.positions, table, array.spacing)


def _without_flat(visibilities: Visibilities, flat: FlatTarget | None) -> Visibilities:
    from scipy.spatial import KDTree

    if flat is None:
        raise CalibrationError("there is no flat target to subtract: give a calibration with one")
    known = np.c_[flat.u, flat.v]
    added_k = np.array(flat.re_k) + 1j * np.array(flat.im_k)
    wanted = np.c_[visibilities.u, visibilities.v]
    distance, nearest = KDTree(np.r_[known, -known]).query(wanted)
    pair = np.any(wanted != 0, axis=1)
    if np.any(unmatched := pair & (distance > _SAME_BASELINE)):
        u, v = wanted[unmatched][0]
        raise CalibrationError(
            f"the flat target lacks {unmatched.sum()} of the run's baselines, such as "
            f"(u, v) = ({u:.2f}, {v:.2f}); measure it with the run's plan"
        )
    return replace(
        visibilities,
        values=visibilities.values - pair * np.r_[added_k, added_k.conj()][nearest],
        sigma=np.hypot(visibilities.sigma, pair * np.tile(flat.sigma_k, 2)[nearest]),  # type: ignore[arg-type]
    )
