"""What a file's further columns mean for a map: before any method is called, and after."""

from dataclasses import replace

import numpy as np

from recon.conventions import as_modelled
from recon.errors import DataError
from recon.heights import NOTABLE_RAD, foreshortening, largest_phase_rad
from recon.maps import BrightnessMap
from recon.methods import ignores_w
from recon.remarks import Remark, warn_and_remark
from recon.selection import NOTE, distinct, polarisations, select_samples
from recon.visibilities import SAME_BASELINE, Visibilities

_LEVEL_RAD = 1e-3


def ready_samples(vis: Visibilities) -> tuple[Visibilities, list[Remark]]:
    """The samples to image: of one polarisation, not flagged, and with w only if it counts."""
    if len(polarisations(vis)) > 1:
        vis = select_samples(vis)
    if not vis.used.any():
        raise DataError(
            "there is nothing to image: every sample is flagged"
            + ", or has a weight of zero or less" * (vis.weight is not None)
        )
    vis, remarks = as_modelled(vis.select(vis.used))
    remarks += [Remark(f"Imaged: {vis.notes[NOTE]}.")] if NOTE in vis.notes else []
    if len(hz := distinct(vis.channel_hz)) > 1:
        if vis.geometry == "focused":
            raise DataError("a focused bench is imaged at one frequency: pick it with channels=N")
        span = f"{hz[0] / 1e6:.7g} to {hz[-1] / 1e6:.7g} MHz"
        remarks.append(Remark(f"{len(hz)} channels, from {span}, were imaged together."))
    elif len(hz) and vis.frequency_hz is None:
        vis = replace(vis, frequency_hz=float(hz[0]))
    if vis.w is None or largest_phase_rad(vis.w, 1) < _LEVEL_RAD:
        return (vis if vis.w is None else replace(vis, w=None)), remarks
    if vis.geometry == "focused":
        unused = "w was not used: on a focused bench, the horns' heights follow from the rail."
        return replace(vis, w=None), [*remarks, warn_and_remark(unused)]
    upright = vis.zero_baseline & (np.abs(vis.w) > 100 * SAME_BASELINE)
    if upright.all():
        raise DataError("there is nothing to image: every baseline lies along the axis")
    if upright.any():  # They would pass for the antenna temperature.
        remarks.append(Remark(f"{upright.sum()} baselines along the axis were left out."))
    return vis.select(~upright), remarks


def with_w_noted(vis: Visibilities, method: str, result: BrightnessMap) -> BrightnessMap:
    """The map less what lies behind a tilted array, or with a warning if its method ignores w."""
    if vis.w is None:
        return result
    shown = np.isfinite(result.tb)
    phase_rad = largest_phase_rad(vis.w, np.hypot(result.xi, result.eta)[shown].max(initial=0))
    if ignores_w(method) and phase_rad > NOTABLE_RAD:
        remark = warn_and_remark(
            f"{method} cannot take w, which turns phases by up to {np.degrees(phase_rad):.0f}° in "
            "this field: sources away from the centre are displaced or smeared. Use auto or nufft."
        )
        return replace(result, remarks=(*result.remarks, remark))
    behind = shown & (foreshortening(vis, result.xi, result.eta) <= 0)
    if not behind.any():
        return result
    remark = Remark("The array is tilted, and what lies behind its plane is left out of the map.")
    sigma = None if result.tb_sigma is None else np.where(behind, np.nan, result.tb_sigma)
    tb = np.where(behind, np.nan, result.tb)
    return replace(result, tb=tb, tb_sigma=sigma, remarks=(*result.remarks, remark))
