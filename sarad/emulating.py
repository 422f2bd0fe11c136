"""Layouts compared on one measured scene, with a dense scan standing in for each."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from recon.arrays.layouts import Layout
from recon.arrays.stand_in import DenseScan, StandIn
from recon.errors import DataError
from recon.figures import save_comparison
from recon.files import write_map, write_visibilities
from recon.imaging import reconstruct
from recon.maps import BrightnessMap
from recon.methods import find_method
from recon.options import ImagingOptions
from recon.visibilities import Visibilities
from sarad.imaging import load_with_options
from sarad.outputs import check_outputs
from sarad.studies.scoring import changes_within, probe_map

PICTURE = "comparison.png"


@dataclass(frozen=True, eq=False)
class Emulated:
    stand_in: StandIn
    map: BrightnessMap
    change_k: float
    """The RMS difference from the dense scan's own map."""
    files: tuple[Path, ...] = ()


def emulate(
    source: str | Path | Visibilities,
    layouts: str | Path | Layout | Iterable[str | Path | Layout],
    method: str = "auto",
    output: str | Path | None = None,
    *,
    options: ImagingOptions | None = None,
    **settings: Any,
) -> list[Emulated]:
    """What each layout would have measured of a scan's scene, and its map.

    A layout is a name or a file, as in the plan ``array:LAYOUT``. The folder ``output`` gets each
    one's visibilities and map, and a picture of all. Other keywords are those of ``image``.
    """
    given = [layouts] if isinstance(layouts, str | Path | Layout) else list(layouts)
    if not given:
        raise DataError("name at least one layout")
    find_method(method)
    vis, options = load_with_options(source, options, settings)
    scan = DenseScan(vis)
    stand_ins = [scan.stand_in(layout) for layout in given]
    folder = None if output is None else Path(output)
    files = [_files(folder, n, each) for n, each in enumerate(stand_ins, 1)]
    if folder is not None:
        check_outputs([*sum(files, ()), folder / PICTURE], inputs=[source, *given])
    seen = [vis, *(each.visibilities for each in stand_ins)]
    dense, *maps = (
        reconstruct(
            each, method, options.share(n / len(seen), (n + 1) / len(seen)), warn_of_rail=not n
        )
        for n, each in enumerate(seen)
    )
    reach = np.hypot(dense.xi, dense.eta)[np.isfinite(dense.tb)].max(initial=0)
    radius_deg, results = float(np.degrees(np.arcsin(reach))), []
    reference = probe_map(dense, radius_deg)
    for stand_in, found, paths in zip(stand_ins, maps, files, strict=True):
        apart = probe_map(found, radius_deg) - reference
        change_k = float(changes_within(apart[None], np.array([radius_deg]))[0, 0])
        results.append(Emulated(stand_in, found, change_k, paths))
        if paths:
            write_visibilities(stand_in.visibilities, paths[0])
            write_map(found, paths[1])
    if folder is not None:
        panels = {f"The scan, {len(vis)} samples": dense}
        panels |= {f"{n}. {each.stand_in.name}": each.map for n, each in enumerate(results, 1)}
        save_comparison(panels, folder / PICTURE)
    return results


def _files(folder: Path | None, number: int, stand_in: StandIn) -> tuple[Path, ...]:
    stem = re.sub(r"\W+", "-", f"{number} {stand_in.name}"[:60]).strip("-")
    return () if folder is None else (folder / f"{stem}.csv", folder / f"{stem}-map.h5")
