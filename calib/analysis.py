"""The results of a calibration run, from its raw readings."""

from typing import Any

import numpy as np

from calib.drift import Gains, of_purpose
from calib.limits import check_limits
from calib.noise import mean_time_s
from calib.offsets import fit_offsets
from calib.phase import fit_phase, residual_phase_deg
from calib.reduction import reduce_run
from calib.results import Calibration, FlatTarget
from calib.stability import fit_stability
from calib.total_power import fit_total_power
from instrument.resuming.remaining import finished_series
from instrument.run.record import Run
from recon.background import uniform_response

_PARTS = ("total_power", "phase", "offsets", "stability", "flat")


def analyse(run: Run, base: Calibration | None = None) -> Calibration:
    """What the run measured, with the rest taken over from ``base``."""
    # A break starts the opening afresh, but a long series that was finished before it is kept.
    good = [reading for reading in run.readings if not reading.flag]
    readings = [reading for reading in good if reading.segment == good[-1].segment]
    opening = readings[: len(run.plan.opening)]
    closing = [reading for series in finished_series(run).values() for reading in series]
    found: dict[str, Any] = {}
    if len(loads := of_purpose(opening, "load")) > 1:
        found["total_power"] = fit_total_power(loads, run.config)
    if sweep := of_purpose(opening, "sweep"):
        residual = residual_phase_deg(of_purpose(readings, "phase")[0])
        found["phase"] = fit_phase(sweep).model_copy(update={"residual_deg": residual})
    if offsets := of_purpose(closing, "offset"):
        used = {reading.segment for reading in closing}
        around = [reading for reading in good if reading.segment in used]
        gains = Gains(around, run.config, found.get("total_power", base and base.total_power))
        switched = [reading for reading in offsets if reading.step.switches.phase_switch]
        if unswitched := [reading for reading in offsets if not reading.step.switches.phase_switch]:
            found["offsets"] = fit_offsets(switched, unswitched, gains)
        if power := of_purpose(closing, "stability"):
            found["stability"] = fit_stability(switched, power, gains, run.config)
    parts: dict[str, Any] = {name: getattr(base, name, None) for name in _PARTS}
    calibration = Calibration(config=run.config, identities=run.identities, **parts | found)
    if run.plan.points:
        found["flat"] = _flat_target(run, calibration)
    dated = {
        name: part.model_copy(update={"measured_utc": run.created_utc})
        for name, part in found.items()
    }
    calibration = calibration.model_copy(update=dated)
    return calibration.model_copy(update={"checks": check_limits(calibration, run.config.limits)})


def _flat_target(run: Run, calibration: Calibration) -> FlatTarget:
    seen = reduce_run(run, calibration)
    seen = seen.select(seen.used & (np.hypot(seen.u, seen.v) > 0))
    # Even a perfect bench sees an absorber on its shortest baselines. That part belongs to any
    # scene, and must not be subtracted from it.
    added_k = seen.values - (seen.background_k or 0.0) * uniform_response(seen)
    return FlatTarget(
        time_s=mean_time_s(of_purpose(run.readings, "point")),
        u=tuple(seen.u),
        v=tuple(seen.v),
        re_k=tuple(added_k.real),
        im_k=tuple(added_k.imag),
        sigma_k=tuple(np.asarray(seen.sigma)),
    )
