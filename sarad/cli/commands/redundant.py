"""``sarad redundant``: calibrate a lattice array's gains from its own data."""

from pathlib import Path
from typing import Annotated

import typer

from sarad.cli.options import option, output_option


def register(app: typer.Typer) -> None:
    app.command()(redundant)


def redundant(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="Visibilities with ant1 and ant2.")
    ],
    output: Annotated[Path, output_option("FILE", "Calibrated: .csv, .npz or .mat.")],
    gains: Annotated[Path | None, option("FILE.csv", "Also write the gains.")] = None,
    tolerance: Annotated[
        float, typer.Option(help="Baselines this close, in wavelengths, count as one.")
    ] = 0.01,
) -> None:
    """Calibrate a lattice array's channel gains from its redundant baselines."""
    from sarad.redundancy import calibrate_redundant

    found = calibrate_redundant(source, output, gains, tolerance)
    print(f"{len(found.antennas)} channels, {found.groups} redundant baselines")
    print(f"Scatter within a baseline: {found.scatter_before:.3g}, now {found.scatter_after:.3g}")
    print(
        f"Not fixed by redundancy: {found.amplitude_degeneracies.shape[1]} amplitude and "
        f"{found.phase_degeneracies.shape[1]} phase terms, such as the scale and the pointing"
    )
    print("Wrote", ", ".join(str(path) for path in (output, gains) if path))
