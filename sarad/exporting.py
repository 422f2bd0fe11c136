"""Write a run, a table or a map in a form that other tools read."""

import math
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from calib.survey.file import Calibrations
from instrument.fly.track import Turn
from instrument.geometry import Pose
from instrument.run.reader import read_run
from instrument.run.record import Run
from recon.errors import DataError
from recon.files import is_map_file, read_map, write_visibilities
from recon.selection import Choice
from recon.tables import write_table
from sarad.imaging import load_visibilities, save_map
from sarad.outputs import check_outputs


def export(
    source: str | Path,
    output: str | Path | Iterable[str | Path],
    *,
    calibration: Calibrations = None,
    subtract_flat: bool = False,
    raw: bool = False,
    use_survey: bool = True,
    channels: Choice = None,
    pol: str | None = None,
    times: Choice = None,
    **settings: Any,
) -> None:
    """Write a run's visibilities, or with ``raw`` its readings; or convert a table or a map.

    Other keywords go to ``load_visibilities``. ``pol="all"`` keeps every polarisation.
    """
    outputs = [output] if isinstance(output, str | PathLike) else list(output)
    check_outputs(outputs, inputs=[source])
    settings |= {"channels": channels, "pol": pol, "times": times}
    given = [name for name, value in settings.items() if value is not None]
    if given and (raw or is_map_file(source)):
        raise DataError(f"{given[0]} is for visibilities, not for a map or raw readings")
    if raw:
        if others := [path for path in outputs if Path(path).suffix.lower() != ".csv"]:
            raise DataError(f"{others[0]}: the raw readings go into a .csv file")
        run = read_run(source)
        for path in outputs:
            _write_readings(run, Path(path))
    elif is_map_file(source):
        found = read_map(source)
        for path in outputs:
            save_map(found, path)
    else:
        visibilities = load_visibilities(
            source,
            calibration=calibration,
            subtract_flat=subtract_flat,
            use_survey=use_survey,
            **settings,
        )
        for path in outputs:
            write_visibilities(visibilities, path)


def _write_readings(run: Run, path: Path) -> None:
    rows, flies = [], run.plan.flies
    # Of the pairs that share a reading, the first.
    pairs = {p.point: p[:2] for p in reversed(run.plan.array.pairs)} if run.plan.array else {}
    for reading in run.readings:
        step = reading.step
        pair = (0, 0) if step.point == 0 else pairs.get(step.point or -1, (-1, -1))
        # An overload has no mean or scatter, which is no cause for a warning.
        with np.errstate(invalid="ignore"):
            volts = (*reading.mean_v, *reading.scatter_v)
        turn = step.turn or Turn(math.nan, math.nan)
        flown = {"turn_end_deg": turn.end_deg, "turn_s": turn.seconds} if flies else {}
        rows.append(
            {
                "reading": reading.number,
                "segment": reading.segment,
                "time_s": reading.time_s,
                "purpose": step.purpose,
                "mode": step.switches.mode,
                "load": step.switches.load,
                "phase_switch": int(step.switches.phase_switch),
                "phase_deg": step.phase_deg,
                "samples": step.samples,
                **flown,
                **({"ant1": pair[0], "ant2": pair[1]} if pairs else {}),
                **(reading.pose or Pose(*[math.nan] * 4))._asdict(),
                **dict(zip(("mean1_v", "mean2_v", "scatter1_v", "scatter2_v"), volts, strict=True)),
                **{f"{name}_k": kelvin for name, kelvin in reading.temperatures_k.items()},
                "flag": int(reading.flag),
            }
        )
    if not rows:
        raise DataError("the run has no readings yet")
    columns = {name: np.array([row.get(name, math.nan) for row in rows]) for name in rows[0]}
    write_table(path, {"bench": run.config.name, "notes": run.notes}, columns)
