"""Run files as a source of visibilities."""

from pathlib import Path

from calib.reduction import reduce_run
from calib.results import Calibration
from calib.stored import load_calibration, warn_if_unsuitable
from instrument.errors import RunFileError
from instrument.run.reader import read_run
from recon.visibilities import Visibilities


def run_visibilities(
    path: str | Path,
    *,
    calibration: str | Path | Calibration | None = None,
    subtract_flat: bool = False,
    correct_offsets: bool = True,
) -> Visibilities:
    """The calibrated visibilities of a run, finished or not."""
    run = read_run(path)
    if not run.plan.points:
        raise RunFileError(
            f"{path} is a calibration with no flat target, so it has no visibilities"
        )
    stored = load_calibration(calibration) if calibration else None
    if stored:
        warn_if_unsuitable(stored, run.config, run.identities, run.created_utc)
    return reduce_run(
        run,
        stored,
        subtract_flat=subtract_flat,
        correct_offsets=correct_offsets,
        source=Path(path).name,
    )
