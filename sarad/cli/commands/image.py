"""``sarad image``: a brightness temperature map from a run or a visibility table."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sarad.cli.imaging_options import imaging_settings, with_imaging_options
from sarad.cli.options import HeadedCommand, output_option
from sarad.cli.output import progress_bar

if TYPE_CHECKING:
    from recon.maps import BrightnessMap


def register(app: typer.Typer) -> None:
    app.command(cls=HeadedCommand)(image)


@with_imaging_options
def image(
    source: Annotated[
        Path,
        typer.Argument(metavar="INPUT", help="A run, a table, UVFITS, UVH5, TART, .mat, .npz."),
    ],
    output: Annotated[
        list[Path],
        output_option(
            "FILE", "Data (.h5 .nc .fits .csv .npz .mat) or a picture (.png .pdf .svg); repeatable."
        ),
    ],
    **given: Any,
) -> None:
    """Make a brightness temperature map from a run or from visibilities."""
    from recon.remarks import Remark
    from sarad import imaging

    with progress_bar(given["method"]) as progress:
        brightness = imaging.image(
            source, output=output, progress=progress, **imaging_settings(given)
        )
    unsaid = [remark for remark in brightness.remarks if not Remark(remark).warned]
    print(_summary(brightness), *unsaid, sep="\n")
    print("Wrote", ", ".join(map(str, output)))


def _summary(brightness: "BrightnessMap") -> str:
    import numpy as np

    shown = brightness.tb[np.isfinite(brightness.tb)]
    parts = [" × ".join(map(str, brightness.tb.shape)) + " pixels"]
    if len(shown):
        unit = "K" if brightness.unit == "K" else "in arbitrary units"
        parts.append(f"{shown.min():.4g} to {shown.max():.4g} {unit}")
    if (chi_square := brightness.parameters.get("chi_square")) is not None:
        parts.append(f"chi-square {chi_square:.3g} a value")
    return f"{brightness.method}: {', '.join(parts)}"
