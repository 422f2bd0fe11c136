"""Keys that say how a file's samples differ from the model's, so that they can stay as recorded."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from recon.errors import DataError
from recon.remarks import Remark
from recon.visibilities import Visibilities

REVERSED = ("baseline_order", "ant1-ant2")
"""(u, v, w) is position[ant1] − position[ant2], as in UVFITS."""
UNPHASED = ("phased", "no")
"""The delay toward the axis is still in the phase: it has w ζ, not w (ζ − 1)."""
RAW_AUTOCORRELATIONS = ("autocorrelations", "raw")
"""They hold the receivers' own noise, and so are no antenna temperature."""


def is_stated(notes: Mapping[str, str], convention: tuple[str, str]) -> bool:
    return str(notes.get(convention[0], "")).replace(" ", "").lower() == convention[1]


def phased(vis: Visibilities) -> Visibilities:
    """With the delay toward the axis taken out."""
    if vis.w is None or not is_stated(vis.notes, UNPHASED):
        return vis
    with np.errstate(invalid="ignore"):  # Flagged samples may hold anything.
        values = vis.values * np.exp(2j * np.pi * vis.w)
    return replace(vis, values=values, notes=_without(vis, UNPHASED))


def as_modelled(vis: Visibilities) -> tuple[Visibilities, list[Remark]]:
    """The samples in the model's conventions, and what was left out."""
    vis = phased(vis)
    if is_stated(vis.notes, REVERSED):
        vis = replace(vis, ant1=vis.ant2, ant2=vis.ant1, notes=_without(vis, REVERSED))
    if not is_stated(vis.notes, RAW_AUTOCORRELATIONS) or not (own := vis.zero_baseline).any():
        return vis, []
    if own.all():
        raise DataError("there is nothing to image: the only samples are autocorrelations")
    text = f"{own.sum()} autocorrelations, which hold the receivers' noise, were left out."
    return vis.select(~own), [Remark(text)]


def _without(vis: Visibilities, convention: tuple[str, str]) -> dict[str, str]:
    return {key: text for key, text in vis.notes.items() if key != convention[0]}
