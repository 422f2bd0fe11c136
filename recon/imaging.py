"""The one way from visibilities to a map."""

import warnings
from dataclasses import replace

from recon.background import remove_receiver_term
from recon.errors import DataError, DataWarning
from recon.maps import BrightnessMap
from recon.methods import find_method, method_settings
from recon.options import ImagingOptions
from recon.visibilities import Visibilities


def reconstruct(
    vis: Visibilities, method: str = "auto", options: ImagingOptions | None = None
) -> BrightnessMap:
    """Image the samples that are not flagged, by any of ``recon.methods.method_names()``."""
    solve = find_method(method)
    options = options or ImagingOptions()
    if not vis.used.any():
        raise DataError("there is nothing to image: no sample is left that is not flagged")
    vis = remove_receiver_term(vis.select(vis.used))
    result = solve(vis, options)
    options.report(1, 1)
    method = result.method or method
    if unused := sorted(options.given() - set(method_settings(method))):
        warnings.warn(f"{method} does not use {', '.join(unused)}", DataWarning, stacklevel=2)
    remarks = list(result.remarks)
    if result.quantity == "modified":
        remarks.append("With no antenna pattern given, the map is the modified temperature T′.")
    if not vis.zero_baseline.any():
        remarks.append("With no zero baseline, the map lacks its mean.")
    if vis.background_k is not None and not vis.has_pattern:
        warnings.warn(
            "background_k was not used: it needs an antenna pattern", DataWarning, stacklevel=2
        )
    return replace(
        result,
        method=method,
        unit=vis.unit,
        source=vis.source,
        remarks=tuple(dict.fromkeys(remarks)),
    )
