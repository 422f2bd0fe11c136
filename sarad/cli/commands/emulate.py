"""``sarad emulate``: layouts compared on the scene of one dense scan."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sarad.cli.array_options import LAYOUTS
from sarad.cli.imaging_options import imaging_settings, with_imaging_options
from sarad.cli.options import HeadedCommand, output_option
from sarad.cli.output import progress_bar


def register(app: typer.Typer) -> None:
    app.command(cls=HeadedCommand)(emulate)


@with_imaging_options
def emulate(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A dense run, or its table.")],
    layouts: Annotated[
        list[str],
        typer.Argument(metavar="LAYOUT...", help=f"{LAYOUTS}. Add ,spacing=D or ,skip to one."),
    ],
    output: Annotated[
        Path, output_option("DIR", "For each layout's table and map, and a picture of all.")
    ] = Path("emulated"),
    **given: Any,
) -> None:
    """Let a dense scan stand in for layouts, by interpolation, and show them side by side."""
    from sarad import emulating

    with progress_bar("emulate") as progress:
        found = emulating.emulate(
            source, layouts, output=output, progress=progress, **imaging_settings(given)
        )
    for each in found:
        print(each.stand_in.describe(), f"Its map is {each.change_k:.3g} K RMS from the scan's.")
    files = [*(path for each in found for path in each.files), output / emulating.PICTURE]
    print("Wrote", ", ".join(map(str, files)))
