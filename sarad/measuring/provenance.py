"""What an input says of its own making: when, and how well calibrated."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from calib.reduction import calibrated_segments
from calib.results import Calibration
from calib.stored import attached_calibration, load_calibration
from calib.survey.apply import apply_survey
from calib.survey.file import attached_survey, split_calibrations
from calib.total_power import ambient_k
from instrument.run.reader import is_run_file, read_run
from instrument.run.record import Run
from recon.measuring.variants import Variant
from recon.visibilities import Visibilities
from sarad.imaging import load_with_options

_SURVEY_DRAWS = 12
_TIME_KEYS = ("time_utc", "created_utc", "measured_utc", "time", "date")


def measured_utc(source: str | Path | Visibilities, vis: Visibilities) -> datetime | None:
    """When a run began; or a table's earliest sample, or its key ``time_utc``."""
    texts = [vis.notes.get(key) for key in _TIME_KEYS]
    if _is_run(source):
        texts = [read_run(str(source)).created_utc]
    elif vis.time_s is not None:
        with suppress(ValueError, OverflowError, OSError):
            return datetime.fromtimestamp(vis.time_s[vis.used].min(), UTC)
    for text in filter(None, texts):
        with suppress(ValueError):
            time = datetime.fromisoformat(str(text))
            return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    return None


def calibration_variants(
    source: str | Path | Visibilities, vis: Visibilities, settings: Mapping[str, Any]
) -> list[Variant]:
    """``vis``, which these settings loaded, as each error of its calibration would change it."""
    receiver, survey = split_calibrations(settings.get("calibration"))
    run = read_run(str(source)) if _is_run(source) else None
    if run and vis.as_built and not survey:
        survey = attached_survey(run)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Loading the input has given them all.
        plain = vis
        if survey:
            again = {**settings, "calibration": receiver, "use_survey": run is None}
            plain = load_with_options(source, None, again)[0]
        variants = list(_of_receiver(run, receiver, plain)) if run else []
        if survey is None or plain.as_built:  # A table with a survey in it cannot have another.
            return variants
        flat = {"flat_subtracted": bool(settings.get("subtract_flat"))}
        variants = [replace(v, vis=apply_survey(v.vis, survey, **flat)) for v in variants]
        random = np.random.default_rng(0)
        for draw in range(_SURVEY_DRAWS):
            other = apply_survey(plain, survey.perturbed(random), **flat)
            variants.append(Variant("survey", other, 1 / _SURVEY_DRAWS, f"{survey.name} {draw}"))
    return variants


def _is_run(source: str | Path | Visibilities) -> bool:
    return not isinstance(source, Visibilities) and is_run_file(source)


def _of_receiver(
    run: Run, given: str | Path | Calibration | None, vis: Visibilities
) -> Iterator[Variant]:
    stored = (load_calibration(given) if given else None, attached_calibration(run))
    calibration = next((each for each in stored if each and each.total_power), None)
    gains, offsets_k, ambients_k = [], [], []
    for readings, segment in calibrated_segments(run, calibration, []):
        gains.append(segment.gains.relative_sigma)
        offsets_k.append(segment.offset_k(np.array([each.time_s for each in readings]))[1])
        ambients_k.append(ambient_k(readings[0], run.config))
    # The loads' errors and the receivers' compression are those of any run on this bench.
    bench, zero = repr((run.config.loads, sorted(run.identities.items()))), vis.zero_baseline
    scaled = np.mean(gains) * (vis.values - zero * np.mean(ambients_k))
    yield Variant("gain", replace(vis, values=vis.values + scaled), identity=bench)
    ambient_sigma_k = run.config.loads.ambient.uncertainty_k
    if run.config.scene.background_k is None:  # The ground is then taken to be at ambient too.
        yield Variant("loads", vis, identity=bench, level_k=ambient_sigma_k)
    else:
        yield Variant(
            "loads", replace(vis, values=vis.values + zero * ambient_sigma_k), identity=bench
        )
    offset_k = np.sqrt(np.mean(np.concatenate(offsets_k) ** 2))
    for part in (1, 1j):
        yield Variant("offset", replace(vis, values=vis.values + part * offset_k * ~zero))
