"""Redundant-baseline calibration of a visibility file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from calib.redundant import RedundantGains, solve_gains
from recon.files import write_visibilities
from recon.tables import write_table
from sarad.imaging import load_visibilities
from sarad.outputs import check_outputs


def calibrate_redundant(
    source: str | Path,
    output: str | Path,
    gains_output: str | Path | None = None,
    tolerance: float = 0.01,
) -> RedundantGains:
    """Fit each channel's gain, and write the visibilities without it; and the gains, if asked."""
    check_outputs([path for path in (output, gains_output) if path is not None], inputs=[source])
    vis = load_visibilities(source)
    found = solve_gains(vis, tolerance)
    notes = {**vis.notes, "calibration": "redundant baselines"}
    write_visibilities(replace(found.apply(vis), notes=notes), output)
    if gains_output is not None:
        columns = {
            "antenna": found.antennas,
            "amplitude": np.abs(found.gains),
            "phase_deg": np.angle(found.gains, deg=True),
            "amplitude_sigma": np.abs(found.gains) * found.amplitude_sigma,
            "phase_sigma_deg": found.phase_sigma_deg,
        }
        keys = {"format": "sarad-gains", "format_version": 1, "source": vis.source}
        write_table(gains_output, keys, columns)
    return found
