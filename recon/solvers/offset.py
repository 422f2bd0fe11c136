"""A correlator offset, for the methods whose own prior cannot find it."""

from dataclasses import replace

from recon.options import ImagingOptions
from recon.solvers.gaussian import fit_smooth
from recon.solvers.problem import Problem
from recon.visibilities import Visibilities


def offset_free_problem(
    vis: Visibilities, options: ImagingOptions, pixels: int | None = None
) -> Problem:
    """The problem, less any offset that ``fit_offset`` asks for.

    A real offset looks just like a point source on the axis. Only a prior that ties neighbouring
    pixels together can tell it from the scene there, so it is fitted with the smooth prior.
    """
    if not options.fit_offset:
        return Problem(vis, options, pixels=pixels)
    pilot = Problem(vis, replace(options, weight=None, progress=None), pixels=pixels)
    found = pilot.free_values(fit_smooth(pilot).image)
    del pilot
    offset = complex(found["offset_re"], found["offset_im"])
    vis = replace(vis, values=vis.values - offset * ~vis.zero_baseline)
    problem = Problem(vis, replace(options, fit_offset=False), pixels=pixels)
    problem.found |= {"offset_re": offset.real, "offset_im": offset.imag}
    return problem
