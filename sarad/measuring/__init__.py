"""The mean temperatures of regions, with errors that cover noise, method and calibration.

found = sarad.measure("run.h5", [Circle(0, 0, 0.05, "plate")])
print(found[0])  # 181.20 ± 0.61 K
"""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from recon.errors import DataError, DataWarning
from recon.figures import FIGURE_SUFFIXES
from recon.files import ALL_MAP_SUFFIXES, is_map_file, write_map
from recon.measuring.difference import Difference
from recon.measuring.footprint import OutsideError
from recon.measuring.meter import MapMeter, Measurement, Meter
from recon.measuring.region_files import read_mask, read_regions, write_regions
from recon.measuring.regions import Circle, Mask, Polygon, Rectangle, Region
from recon.methods import find_method
from recon.options import ImagingOptions
from recon.visibilities import Visibilities
from sarad.imaging import load_with_options
from sarad.measuring.provenance import calibration_variants, measured_utc
from sarad.measuring.report import Input, Measurements
from sarad.outputs import check_outputs

__all__ = [
    "Circle",
    "Mask",
    "Measurement",
    "Measurements",
    "Meter",
    "Polygon",
    "Rectangle",
    "difference",
    "measure",
    "prepare",
    "read_mask",
    "read_regions",
    "write_regions",
]

Source = str | Path | Visibilities
Paths = str | Path | Iterable[str | Path] | None


def prepare(
    source: Source, method: str = "auto", *, options: ImagingOptions | None = None, **settings: Any
) -> MapMeter:
    """The map that ``sarad.image`` makes with these keywords, ready to measure any region."""
    return _prepare(source, method, options, settings)[0]


def difference(first: MapMeter, second: MapMeter) -> Difference:
    """The first less the second, as a map with ``tb_sigma`` and as something to measure."""
    return Difference(first, second)


def measure(
    sources: Source | Iterable[Source],
    regions: Region | str | Path | Iterable[Region | str | Path] = (),
    method: str = "auto",
    output: Paths = None,
    *,
    difference: Paths | bool = None,
    options: ImagingOptions | None = None,
    progress: Callable[[float, float], None] | None = None,
    **settings: Any,
) -> Measurements:
    """Each region of each input, in the order given. A file of regions may stand among them.

    Each ``output`` is a table (.csv) or a plot of the series. ``difference`` compares two inputs,
    and is true or names the files for its map. Other keywords are those of ``sarad.image``.
    """
    inputs = [sources] if isinstance(sources, Source) else list(sources)
    given = [regions] if isinstance(regions, Region | str | Path) else list(regions)
    outputs, maps = _paths(output), [] if isinstance(difference, bool) else _paths(difference)
    read = [*inputs, *given, *settings.values()]
    read += [item for value in read if isinstance(value, list | tuple) for item in value]
    check_outputs(outputs, (".csv", *FIGURE_SUFFIXES))
    check_outputs(maps, (*ALL_MAP_SUFFIXES, *FIGURE_SUFFIXES))
    check_outputs([*outputs, *maps], inputs=read)
    named = _named(given)
    _check_request(inputs, named, bool(difference), outputs)
    options = options or ImagingOptions()
    options = replace(options, progress=progress or options.progress)
    results, kept = [], []
    for done, source in enumerate(inputs):
        part = options.share(done / len(inputs), (done + 1) / len(inputs))
        meter, vis = _prepare(source, method, part, settings)
        label = (
            vis.source or f"input {done + 1}" if isinstance(source, Visibilities) else str(source)
        )
        results.append(Input.of(label, measured_utc(source, vis), meter.map, _each(meter, named)))
        if results[-1].on_ground != results[0].on_ground and not difference:
            raise DataError(
                f"of {results[0].label} and {label}, one has its regions in metres and the other "
                "in direction cosines: measure them apart"
            )
        kept += [meter] * bool(difference)
    change, change_map = None, None
    if difference:
        compared = Difference(*kept)
        label, change_map = " − ".join(each.label for each in results), compared.map
        change = Input.of(label, None, change_map, _each(compared, named))
    found = Measurements(tuple(results), change, change_map)
    for doubt in found.doubts():
        warnings.warn(doubt, DataWarning, stacklevel=2)
    for path in outputs:
        found.save(path)
    for path in maps:
        assert change_map
        if Path(path).suffix.lower() in FIGURE_SUFFIXES:
            from recon.measuring.figures import save_difference

            save_difference(path, change_map, named)
        else:
            write_map(change_map, path)
    return found


def _prepare(
    source: Source, method: str, options: ImagingOptions | None, settings: dict[str, Any]
) -> tuple[MapMeter, Visibilities]:
    find_method(method)
    if not isinstance(source, Visibilities) and is_map_file(source):
        raise DataError(f"{source} is a map, which cannot give an error: measure its run or table")
    vis, options = load_with_options(source, options, settings)
    return MapMeter(vis, method, options, calibration_variants(source, vis, settings)), vis


def _paths(given: Paths) -> list[str | Path]:
    return [given] if isinstance(given, str | Path) else list(given or ())


def _named(given: Iterable[Region | str | Path]) -> list[Region]:
    regions = [
        r for each in given for r in ([each] if isinstance(each, Region) else read_regions(each))
    ]
    return [
        region if region.name else replace(region, name=f"{region.shape} {number}")  # type: ignore[type-var]
        for number, region in enumerate(regions, 1)
    ]


def _check_request(
    inputs: Sequence[Source], regions: Sequence[Region], compared: bool, outputs: Sequence[object]
) -> None:
    if not inputs or (compared and len(inputs) != 2):
        raise DataError(
            f"give {'two inputs for a difference' if compared else 'an input'}, not {len(inputs)}"
        )
    if not regions and (outputs or not compared):
        raise DataError(
            "there is no region to measure: give a circle, a rectangle or a file of them"
        )
    for source in inputs:
        if not isinstance(source, Visibilities):
            Path(source).stat()  # A mistyped name should not wait for the maps before it.


def _each(meter: Meter, regions: Iterable[Region]) -> tuple[Measurement, ...]:
    """A region off the map has no numbers, but does not stop the others."""
    found = []
    for region in regions:
        try:
            found.append(meter.measure(region))
        except OutsideError as error:
            doubts = {
                "aliased": "It is outside the alias-free field.",
                "outside": f"{str(error).capitalize()}.",
            }
            nan = math.nan
            found.append(Measurement(region, nan, nan, nan, {}, doubts, meter.map.unit))
    return tuple(found)
