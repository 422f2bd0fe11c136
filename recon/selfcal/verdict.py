"""What to do about the evidence: warn of a rail's errors, remove them, or leave the data be."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from recon.errors import DataError
from recon.options import ImagingOptions
from recon.remarks import Remark, warn_and_remark
from recon.selfcal.arcs import Arc, find_arcs
from recon.selfcal.rail import RailErrors
from recon.selfcal.seam import Floats, Seam, examine
from recon.visibilities import Visibilities

# No real scene is Gaussian, so these log Bayes factors stand far above the customary ones.
_SEAM_EVIDENCE, _FIT_EVIDENCE, _BREAK_EVIDENCE = 15.0, 40.0, 40.0
_UNEXPLAINED = 0.2
_FEWEST_RINGS, _MOST_RINGS = 2, 40
_NO_EVIDENCE = "Self-calibration changed nothing: there is too little evidence of phase errors."
_OFFSET = (
    "The samples seem to share a constant offset, which distorts the map: check the correlator's "
    "offsets, or use fit_offset with a method that takes it."
)


@dataclass(frozen=True, eq=False)
class Verdict:
    """The samples to image, and what their map should say and record."""

    vis: Visibilities
    remarks: tuple[Remark, ...] = ()
    parameters: dict[str, Any] = field(default_factory=dict)


def check_rail(vis: Visibilities, options: ImagingOptions) -> Verdict:
    """Warn if a bench's samples, none of them flagged, show phase errors of its rail."""
    if vis.geometry != "focused":
        return Verdict(vis)
    arcs = _arcs(vis)
    seam = _examine(vis, arcs)
    if seam is None or seam.evidence < _SEAM_EVIDENCE:
        return Verdict(vis)
    if _is_offset(vis, arcs, seam):
        if options.fit_offset:
            return Verdict(vis)
        text = _OFFSET
    elif seam.unexplained > _UNEXPLAINED:
        if seam.evidence < _BREAK_EVIDENCE:
            return Verdict(vis)
        text = (
            f"{_broken(seam)} If the scene was still and within the field, measure the bench with "
            "`sarad survey`; --self-calibrate will not mend this."
        )
    elif vis.as_built is not None:
        text = (
            f"Even with the survey, the data show phase errors of about "
            f"{_rms_deg(seam.phase_rad):.0f}° RMS, which distort the map. Unless the scene changed "
            "during the scan, the survey is of another bench, or this one has changed since: run "
            "`sarad survey` again, or add --self-calibrate."
        )
    elif seam.common_evidence > max(seam.evidence - 1, seam.moved_evidence):
        text = (
            f"The data show a phase error of about {np.degrees(seam.common_rad):.0f}°, which "
            "distorts the map. As far as they tell, it is the same on every ring, so check the "
            "LO phase calibration and the cables before the rail. `sarad survey` measures it, and "
            "--self-calibrate estimates it from these data."
        )
    elif seam.moved_evidence > seam.evidence:
        text = (
            f"The data show phase errors of about {_rms_deg(seam.phase_rad):.0f}° RMS that grow "
            "with the baseline and distort the map. Either the scene moved during the scan, or the "
            "rail is not as drawn. If the scene was still, measure the rail with `sarad survey`, "
            "or use --self-calibrate."
        )
    else:
        text = (
            f"The data show phase errors of about {_rms_deg(seam.phase_rad):.0f}° RMS that differ "
            "from ring to ring and distort the map. Unless the scene changed during the scan, the "
            "rail is not as drawn: measure it with `sarad survey`, or use --self-calibrate."
        )
    return Verdict(vis, (warn_and_remark(text),))


def self_calibrate(vis: Visibilities, options: ImagingOptions) -> Verdict:
    """Remove the rail's errors from samples, none of them flagged, if those give evidence."""
    from recon.selfcal.fit import fit_errors

    if vis.geometry != "focused":
        raise DataError("self_calibrate needs a focused bench's rings, not far-field data")
    arcs = _arcs(vis)
    if (seam := _examine(vis, arcs)) is None:
        raise DataError(
            f"self_calibrate needs {_FEWEST_RINGS} or more rings (samples of one baseline length) "
            f"that span half a turn, and these data have {sum(arc.closed for arc in arcs)}"
        )
    record: dict[str, Any] = {"applied": False, "evidence": round(seam.evidence, 1)}
    parameters = {"self_calibration": record}
    if seam.evidence >= _SEAM_EVIDENCE and _is_offset(vis, arcs, seam):
        text = f"Self-calibration changed nothing. {_OFFSET}"
        remark = Remark(text) if options.fit_offset else warn_and_remark(text)
        return Verdict(vis, (remark,), parameters)
    if seam.evidence >= _BREAK_EVIDENCE and seam.unexplained > _UNEXPLAINED:
        text = f"Self-calibration changed nothing. {_broken(seam)}"
        return Verdict(vis, (warn_and_remark(text),), parameters)
    if seam.evidence <= 0:
        return Verdict(vis, (Remark(_NO_EVIDENCE),), parameters)
    if fit := fit_errors(vis, arcs, seam, options.report):
        record["fit_evidence"] = round(fit.evidence, 1)
        errors, evident = fit.errors, fit.evidence >= _FIT_EVIDENCE
    elif seam.moved_evidence > max(seam.evidence, _SEAM_EVIDENCE):
        text = (
            "Self-calibration changed nothing: no still scene fits the data, and their phases are "
            "those of one that moved during the scan."
        )
        return Verdict(vis, (warn_and_remark(text),), parameters)
    else:
        errors = RailErrors(seam.lengths, seam.phase_rad)
        evident = seam.evidence >= _SEAM_EVIDENCE and seam.unexplained <= _UNEXPLAINED
    if not evident:
        return Verdict(vis, (Remark(_NO_EVIDENCE),), parameters)
    record |= {"applied": True, **errors.record(vis.wavelength_m)}
    remarks = [Remark(_done(errors, vis, twisted=fit is not None))]
    if fit is None:
        remarks.append(
            warn_and_remark(
                "Self-calibration is rough, and leaves the twist: it could fit no still scene "
                "within the field to these rings. If the scene changed during the scan, the map "
                "is not mended. `sarad survey` does not depend on the scene."
            )
        )
    elif seam.moved_evidence > max(seam.evidence, _SEAM_EVIDENCE):
        remarks.append(
            warn_and_remark(
                "These phases grow with the baseline, as they would if the scene moved during the "
                "scan. If it did, self-calibration has not mended the map."
            )
        )
    return Verdict(errors.removed_from(vis), tuple(remarks), parameters)


def _arcs(vis: Visibilities) -> list[Arc]:
    """The phase is smooth along the rail, so a few dozen rings stand for any number."""
    arcs = find_arcs(vis)
    kept = np.linspace(0, len(arcs) - 1, min(len(arcs), _MOST_RINGS)).round().astype(int)
    return [arcs[n] for n in kept]


def _examine(vis: Visibilities, arcs: list[Arc]) -> Seam | None:
    closed = [arc for arc in arcs if arc.closed]
    if len(closed) < _FEWEST_RINGS:
        return None
    return examine(closed, sigma_known=vis.sigma is not None, in_kelvin=vis.unit == "K")


def _is_offset(vis: Visibilities, arcs: list[Arc], seam: Seam) -> bool:
    """Whether one constant on every sample accounts for the evidence."""
    if abs(seam.offset) < seam.noise * min(arc.sigma.min() for arc in arcs) / 2:
        return False
    left = _examine(vis, [replace(arc, values=arc.values - 1j * seam.offset) for arc in arcs])
    return left is not None and left.evidence < min(_SEAM_EVIDENCE, seam.evidence / 10)


def _rms_deg(phase_rad: Floats) -> float:
    return float(np.degrees(np.sqrt(np.mean(phase_rad**2))))


def _broken(seam: Seam) -> str:
    return (
        f"The rings have breaks, of which a rail's phase errors explain only "
        f"{1 - seam.unexplained:.0%}. The scene may have changed during the scan, or interference "
        "or a fault spoiled part of it."
    )


def _done(errors: RailErrors, vis: Visibilities, *, twisted: bool) -> str:
    text = f"Self-calibration removed ring phases of {_rms_deg(errors.phase_rad):.0f}° RMS"
    if twisted:
        text += f" and a twist of {np.degrees(errors.twist_rad):.0f}°"
    if errors.distortion is not None:
        text += (
            "; taking the ground to be even, it also corrected the baselines' lengths by "
            f"{1e3 * errors.distortion.longer * vis.wavelength_m:.1f} mm, the squint, and the "
            "ground's response"
        )
    return f"{text}. It cannot find the map's scale, which takes `sarad survey`."
