"""Calibrations kept in files, and whether one still suits a bench."""

import warnings
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from pydantic import ValidationError

from calib.results import Calibration
from instrument.config import BenchConfig
from instrument.errors import BenchWarning, CalibrationError
from instrument.run.reader import read_run
from instrument.run.record import Run

_RECEIVER_SETTINGS = (
    "radio.",
    "horns.",
    "structure.kind",
    "devices.",
    "roles.",
    "scan.phase_switching",
)


def load_calibration(source: str | Path | Calibration) -> Calibration:
    """The results in a file from ``sarad calibrate``."""
    if isinstance(source, Calibration):
        return source
    run = read_run(source)
    if run.kind != "calibration":
        raise CalibrationError(f"{source} is a scan, not a file from sarad calibrate")
    if (calibration := attached_calibration(run)) is None:
        raise CalibrationError(
            f"{source} holds no results: that calibration did not finish, and "
            "sarad calibrate --resume finishes it"
        )
    return calibration


def attached_calibration(run: Run, name: str = "calibration") -> Calibration | None:
    """A calibration's own results, or the stored calibration that a scan was given.

    Under the name ``base`` is the earlier calibration that a calibration builds on.
    """
    if name not in run.attachments:
        return None
    try:
        return Calibration.model_validate_json(run.attachments[name])
    except ValidationError as error:
        raise CalibrationError(f"the calibration is damaged: {error.errors()[0]['msg']}") from None


def warn_if_unsuitable(
    calibration: Calibration, config: BenchConfig, identities: Mapping[str, str], used_utc: str
) -> None:
    """Warn if a calibration is old, failed its limits, or comes from another bench."""
    doubts = []
    parts = (calibration.total_power, calibration.phase, calibration.flat)
    ages_h = [
        (
            datetime.fromisoformat(used_utc) - datetime.fromisoformat(part.measured_utc)
        ).total_seconds()
        / 3600
        for part in parts
        if part
    ]
    if abs(age_h := max(ages_h, key=abs, default=0.0)) > config.limits.max_age_h:
        doubts.append(
            f"is {abs(age_h):.0f} h {'older' if age_h > 0 else 'newer'} than the run, "
            f"and limits.max_age_h is {config.limits.max_age_h:g}"
        )
    changes = config.differences(calibration.config, _RECEIVER_SETTINGS)
    if changes := changes or changed_devices(identities, calibration.identities):
        doubts.append(f"is from another configuration: {changes[0]}")
    if calibration.failures:
        doubts.append(f"failed its limits on {', '.join(calibration.failures)}")
    for doubt in doubts:
        warnings.warn(f"the calibration {doubt}", BenchWarning, stacklevel=3)


def changed_devices(now: Mapping[str, str], earlier: Mapping[str, str]) -> list[str]:
    return [
        f"device {name} was {identity!r} and is {now.get(name)!r}"
        for name, identity in earlier.items()
        if now.get(name) != identity
    ]
