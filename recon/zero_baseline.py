"""The antenna temperature of an array that did not measure it.

Through a pattern a uniform sky still shows on the shortest baselines. An inverse sum cannot use
that, and would be off in level by most of the scene's temperature; a model of those baselines can.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from recon.contrast import pattern_gain
from recon.maps import BrightnessMap
from recon.methods import find_method, method_settings
from recon.options import ImagingOptions
from recon.remarks import Remark, warn_and_remark
from recon.samples import merged_samples
from recon.visibilities import Visibilities

_BASELINES = 100
_SAMPLES = 1000
_REACH = 8.0
"""Baselines this many wavelengths longer than the shortest say nothing more of the level."""
_DOUBTFUL = 0.025


def solve_with_mean(method: str, vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    """A method's map, with the zero baseline inferred first if the method cannot do without."""
    solve, settings = find_method(method), method_settings(method)
    lacking = vis.geometry == "far" and vis.has_pattern and not vis.zero_baseline.any()
    known = vis.background_k is not None or options.altitude_km is not None
    if not lacking or known or "window" not in settings or "prior_k" in settings:
        return solve(vis, options)
    mean, sigma = infer_mean(vis)
    result = solve(_with_zero_baseline(vis, mean), options)
    text = f"The antenna temperature was inferred from the pattern as {mean:.4g} ± {sigma:.2g}"
    if sigma > _DOUBTFUL * abs(mean):
        remark = warn_and_remark(f"{text}, so the map's level is in doubt: add a zero baseline.")
    else:
        remark = Remark(f"{text}.")
    found = {"inferred_mean": mean, "inferred_mean_sigma": sigma}
    return replace(
        result, parameters={**result.parameters, **found}, remarks=(*result.remarks, remark)
    )


def infer_mean(vis: Visibilities) -> tuple[float, float]:
    """V(0, 0) and its standard deviation, from the smooth prior's fit to the shortest baselines."""
    from recon.solvers.gaussian import fit_smooth
    from recon.solvers.problem import Problem

    lengths = np.sort(merged_samples(vis).length)[:_BASELINES]
    length = np.hypot(vis.u, vis.v)
    order = np.argsort(length, kind="stable")[:_SAMPLES]
    short = vis.select(order[length[order] <= min(lengths[-1], lengths[0] + _REACH) + 0.01])
    if short.direction and not vis.direction:  # They would be modelled as a linear array's.
        short = vis.select(order)
    estimates: list[tuple[float, float]] = []
    # Pixels render a uniform sky's horizon only roughly, so the second fit is about the first's
    # level, whose response is exact. Its prior has then seen the data, and its doubt is too small.
    for _ in range(2):
        problem = Problem(short, ImagingOptions(prior_k=estimates[0][0] if estimates else None))
        fit, grid = fit_smooth(problem), problem.grid
        weights = np.nan_to_num(pattern_gain(short, grid.xi, grid.eta))
        weights /= weights.sum()
        estimates.append((float(np.vdot(weights, fit.image)) + problem.level, fit.doubt(weights)))
    (rough, doubt), (mean, _) = estimates
    return mean, float(np.hypot(doubt, mean - rough))


def _with_zero_baseline(vis: Visibilities, mean: float) -> Visibilities:
    longer = vis.select(np.append(0, np.arange(len(vis))))
    first: dict[str, Any] = {"u": 0, "v": 0, "values": mean}
    if vis.w is not None:
        first["w"] = 0
    if vis.ant1 is not None and vis.ant2 is not None:
        first["ant2"] = vis.ant1[0]
    first = {name: np.append(new, getattr(vis, name)) for name, new in first.items()}
    return replace(longer, **first)
