"""What a file holds, as plain data and as text."""

import json
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from calib.fly.lag import fit_timing
from calib.results import Check
from calib.stored import attached_calibration
from calib.survey.file import attached_survey, is_survey_file, load_survey
from calib.survey.report import adjustments, findings
from calib.survey.result import Survey
from instrument.control import NOTE
from instrument.run.reader import is_being_written, is_run_file, read_run
from instrument.run.record import Run
from instrument.steps import Plan
from recon.errors import DataError, DataWarning
from recon.files import (
    choose_pattern,
    is_map_file,
    is_pattern_file,
    list_patterns,
    read_map,
    read_visibilities,
)
from recon.orbit.files import is_observations, is_orbit_map, read_observations, read_orbit_map
from recon.selection import Choice, Selection, distinct, polarisations, select_samples
from recon.visibilities import Visibilities

_RECENT_WARNINGS = 5
_SURVEY_PARTS = ("results", "findings", "adjustments", "doubts")


def describe(
    path: str | Path,
    *,
    channels: Choice = None,
    pol: str | None = None,
    times: Choice = None,
    target: str | None = None,
    frequency_hz: float | None = None,
) -> dict[str, Any]:
    """A summary of a run, a calibration, a survey, a map, visibilities, a pattern or an orbit.

    Of visibilities, it counts the samples that ``channels``, ``pol`` and ``times`` would image.
    Of several patterns, it describes the one nearest to ``frequency_hz``.
    """
    if is_pattern_file(path):
        return _describe_pattern(path, frequency_hz)
    if is_run_file(path):
        return _describe_run(Path(path))
    if is_survey_file(path):
        return {"kind": "survey", **_describe_survey(load_survey(path))}
    if is_orbit_map(path):
        found = read_orbit_map(path)
        return {"kind": "orbit map", "shape": list(found.parameters.shape), **found.settings}
    if is_observations(path):
        seen = read_observations(path)
        return {
            "kind": "orbit observations",
            "flight": seen.describe(),
            "baselines": len(seen.ant1),
            "altitude_km": seen.orbit.altitude_km,
            "source": seen.source,
        }
    if Path(path).suffix.lower() == ".toml":
        raise DataError(f"{path} is a bench configuration, which sarad check examines")
    if is_map_file(path):
        return _describe_map(Path(path))
    return _describe_table(Path(path), Selection(channels, pol, times), target)


def description_text(description: Mapping[str, Any], whole_log: bool = False) -> str:
    lines = [
        f"{key.replace('_', ' ')}: {_plain(value)}"
        for key, value in description.items()
        if key not in ("log", "calibration", "timing", *_SURVEY_PARTS)
        and value not in (None, "", {}, [])
    ]
    if "calibration" in description:
        lines.append(checks_text(Check(**check) for check in description["calibration"]["checks"]))
    lines += [f"{name:33}{value}" for name, value in description.get("findings", {}).items()]
    lines += [f"- {line}" for line in description.get("adjustments", ())]
    lines += [f"doubt: {_plain(line)}" for line in description.get("doubts", ())]
    if not whole_log:
        messages = (entry["message"] for entry in description.get("log", ()))
        lines += [_plain(message) for message in messages if message.startswith(NOTE)]
    log = [entry for entry in description.get("log", ()) if whole_log or entry["level"] != "info"]
    if not whole_log and len(log) > _RECENT_WARNINGS:
        lines.append(f"the last {_RECENT_WARNINGS} of {len(log)} warnings (--log shows all):")
        log = log[-_RECENT_WARNINGS:]
    lines += [f"{e['time_s']:8.1f} s  {e['level']}: {_plain(e['message'])}" for e in log]
    return "\n".join(lines)


def points_text(plan: Plan, count: int) -> str:
    """As in "1065 points". A fly scan has few, since each is a whole sweep."""
    return f"{count} points" + " (a sweep is one)" * plan.flies


def timing_text(run: Run) -> list[str]:
    """A line on how well a run's sweeps are placed, if it has any."""
    return [f"Sweep timing: {timing.describe()}"] if (timing := fit_timing(run)) else []


def checks_text(checks: Iterable[Check]) -> str:
    verdicts = {True: "pass", False: "FAIL", None: ""}
    return "\n".join(
        f"{check.name:24}{check.value:52}{check.limit:12}{verdicts[check.passed]}".rstrip()
        for check in checks
    )


def _describe_run(path: Path) -> dict[str, Any]:
    in_progress = is_being_written(path)
    run = read_run(path)
    description = {
        "kind": "run" if run.kind == "scan" else run.kind,
        "bench": run.config.name,
        "simulated": run.config.simulated,
        "created_utc": run.created_utc,
        "notes": run.notes,
        "replay_of": json.loads(run.attachments.get("replay_of", "null")),
        "plan": run.plan.name,
        **({"array": run.plan.array.describe()} if run.plan.array else {}),
        "complete": run.complete,
        "in_progress": in_progress,
        "points_planned": len(run.plan.points),
        "points_done": len(run.good_points),
        **({"points_unverified": len(run.unverified_points)} if run.unverified_points else {}),
        "bench_seconds": run.bench_seconds,
        "integration_seconds": run.integration_seconds,
        "segments": len(run.segments),
        "readings": len(run.readings),
        "flagged": dict(Counter(r.flag.describe() for r in run.readings if r.flag)),
        "devices": run.identities,
        "log": [asdict(entry) for entry in run.log],
    }
    if timing := fit_timing(run):
        description |= {"timing": timing.summary(), "sweep_timing": timing.describe()}
    if run.kind == "calibration" and (found := attached_calibration(run)):
        results = json.loads(found.model_dump_json(exclude={"config", "identities", "flat"}))
        description |= {"passed": found.passed, "calibration": results}
    if survey := attached_survey(run):
        description |= _describe_survey(survey) if run.kind == "survey" else {"survey": survey.name}
    return description


def _describe_survey(survey: Survey) -> dict[str, Any]:
    phases = {"__all__": {"lengths", "before_deg", "after_deg"}}
    return {
        "survey": survey.name,
        "simulated": survey.simulated,
        "frequency_hz": survey.drawing.frequency_hz,
        "height_m": survey.drawing.height_m,
        "results": json.loads(survey.model_dump_json(exclude={"places": phases})),
        "findings": dict(findings(survey)),
        "adjustments": adjustments(survey),
        "doubts": list(survey.doubts),
    }


def _describe_map(path: Path) -> dict[str, Any]:
    brightness = read_map(path)
    shown = brightness.tb[np.isfinite(brightness.tb)]
    return {
        "kind": "map",
        "shape": list(brightness.tb.shape),
        "unit": brightness.unit,
        "quantity": brightness.quantity,
        "range": [float(shown.min()), float(shown.max())] if len(shown) else None,
        "method": brightness.method,
        "parameters": dict(brightness.parameters),
        "source": brightness.source,
        "simulated": brightness.simulated,
        "remarks": list(brightness.remarks),
    }


def _describe_pattern(path: str | Path, frequency_hz: float | None) -> dict[str, Any]:
    listed = list_patterns(path)
    elements = sorted({each.element for each in listed if each.element is not None})
    listed = [each for each in listed if each.element == listed[0].element]
    chosen = choose_pattern(path, listed, frequency_hz)
    pattern = chosen.load()
    widths_deg = [pattern.half_power_width_deg(azimuth_deg) for azimuth_deg in (0, 90)]
    found = [width for width in widths_deg if width is not None]
    return {
        "kind": "pattern",
        "beamwidth_deg": sum(found) / 2 if len(found) == 2 else None,
        "plane_widths_deg": widths_deg,
        "frequency_hz": chosen.frequency_hz,
        "patterns": len(listed),
        "frequencies_hz": [each.frequency_hz for each in listed if each.frequency_hz],
        **({"elements": elements, "element": chosen.element} if elements else {}),
        "last_angle_deg": pattern.angle_deg[-1],
        "azimuths": len(getattr(pattern, "azimuth_deg", [0])),
        "has_phase": bool(getattr(pattern, "phase_deg", ())),
        "solid_angle_sr": pattern.solid_angle_sr,
    }


def _describe_table(path: Path, selection: Selection, target: str | None) -> dict[str, Any]:
    vis = whole = read_visibilities(path, selection=Selection(pol="all", target=target))
    try:
        vis = select_samples(whole, selection)
    except DataError as error:
        if selection != Selection():
            raise
        # The description is what tells the user which products there are to choose from.
        warnings.warn(str(error), DataWarning, stacklevel=3)
    lengths = np.hypot(vis.u, vis.v)[vis.used]
    keys = (
        "geometry",
        "unit",
        "frequency_hz",
        "bandwidth_hz",
        "spacing",
        "height_m",
        "background_k",
    )
    return {
        "kind": "visibilities",
        "samples": len(vis),
        "flagged": int(np.sum(~vis.used)),
        "zero_baseline": bool(np.any(lengths == 0)),
        "longest_baseline": float(lengths.max(initial=0)),
        **_describe_columns(whole),
        **{key: getattr(vis, key) for key in keys},
        "source": vis.source,
        "simulated": vis.simulated,
        **({"survey": vis.as_built.survey} if vis.as_built else {}),
        "notes": {key: text for key, text in vis.notes.items() if not key.endswith("_json")},
    }


def _describe_columns(vis: Visibilities) -> dict[str, Any]:
    """What there is to select from, and what else weighs on the map."""
    found: dict[str, Any] = {}
    channels_hz, times_s = distinct(vis.channel_hz), distinct(vis.time_s)
    if vis.channel is not None or len(channels_hz):
        found["channels"] = len(channels_hz if vis.channel is None else np.unique(vis.channel))
        found["channels_hz"] = channels_hz.tolist()
    if vis.ant1 is not None and vis.ant2 is not None:
        found["antennas"] = len(np.union1d(vis.ant1, vis.ant2))
    if vis.pol is not None:
        found["polarisations"] = polarisations(vis)
    if len(times_s):
        found |= {"times": len(times_s), "duration_s": float(np.ptp(times_s))}
    if vis.w is not None:
        found["largest_w"] = float(np.abs(vis.w[vis.used]).max(initial=0))
    if vis.weight is not None:
        found["weighted"] = True
    return found


def _plain(value: Any) -> str:
    """One line, in which no user's text can act as a terminal's control code."""
    if isinstance(value, Mapping):
        return "; ".join(f"{_plain(key)} = {_plain(inner)}" for key, inner in value.items())
    if isinstance(value, list):
        sentences = all(isinstance(part, str) and part.endswith(".") for part in value)
        shown = (" " if sentences else ", ").join(map(_plain, value[:8]))
        return shown + f", … ({len(value)} in all)" * (len(value) > 8)
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return "".join(character if character.isprintable() else " " for character in text)
