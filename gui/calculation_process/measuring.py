"""Regions and differences. A map's meter is slow to make, so it stays in this process."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gui.calculation_process.picture import Picture, picture_of
from gui.calculation_process.reviewing import Imaged, Recipe, imaged_with, kept_warnings
from gui.calculation_process.worker import Progress
from recon.errors import DataError
from recon.measuring.meter import MapMeter
from recon.measuring.region_files import read_regions, write_regions
from recon.measuring.regions import Region
from sarad.measuring import Meter, difference, prepare
from sarad.outputs import check_outputs

Subject = tuple[Recipe, ...]
"""One map, or two whose difference is meant."""

_MOST_METERS = 4
_meters: dict[Subject, Meter] = {}


@dataclass(frozen=True)
class Result:
    """One cell of the regions' table."""

    text: str
    flags: tuple[str, ...] = ()
    remarks: str = ""
    shares: str = ""
    figures: tuple[float, float] | None = None
    """The mean and its sigma."""


def measure_regions(
    progress: Progress, subject: Subject, regions: Sequence[Region]
) -> list[Result]:
    meter = _meter(progress, subject)
    return [_result(meter, region) for region in regions]


def subtract_maps(progress: Progress, subject: Subject) -> tuple[Imaged, Picture]:
    """A − B, and the same in its own sigmas, each on a scale centred on zero."""
    for recipe in subject:
        _meter(progress, (recipe,))  # Each map has given its own warnings already.
    with kept_warnings() as warned:
        found = _meter(progress, subject).map
    imaged = imaged_with(found, warned)
    assert found.tb_sigma is not None
    ratio = found.tb / np.where(found.tb_sigma > 0, found.tb_sigma, np.nan)
    sigmas = replace(picture_of(replace(found, tb=ratio)), unit="σ")
    # No finer than the noise, or two equal maps would show their rounding as a pattern.
    known = found.tb_sigma[np.isfinite(found.tb_sigma)]
    noise = float(np.median(known)) if len(known) else 0.0
    return replace(imaged, picture=_centred(imaged.picture, noise)), _centred(sigmas, 5)


def load_regions(_: Progress, path: Path) -> list[Region]:
    return read_regions(path)


def save_regions(
    _: Progress, regions: Sequence[Region], sources: Sequence[Path], path: Path
) -> None:
    check_outputs([path], [".csv"], sources)
    write_regions(regions, path)


def _meter(progress: Progress, subject: Subject) -> Meter:
    if subject in _meters:
        meter = _meters.pop(subject)
    elif len(subject) == 2:
        first, second = (_meter(progress, (recipe,)) for recipe in subject)
        assert isinstance(first, MapMeter) and isinstance(second, MapMeter)
        meter = difference(first, second)
    else:
        (recipe,) = subject
        meter = prepare(recipe.path, recipe.method, progress=progress, **recipe.settings)
    _meters[subject] = meter
    if len(_meters) > _MOST_METERS:
        del _meters[next(iter(_meters))]
    return meter


def _result(meter: Meter, region: Region) -> Result:
    try:
        found = meter.measure(region)
    except DataError as error:
        return Result("no value", (), str(error))
    unit = " K" * (meter.map.unit == "K")
    shares = {"noise": found.noise_k, "method": found.method_k, **found.shares_k}
    parts = [f"{name} {share:.2g}{unit}" for name, share in shares.items()]
    return Result(
        str(found),
        tuple(found.flags),
        " ".join(found.remarks),
        f"Shares of the sigma: {', '.join(parts)}.",
        (found.mean_k, found.sigma_k),
    )


def _centred(picture: Picture, least: float) -> Picture:
    reach = max(least, *map(abs, picture.levels))
    return replace(picture, levels=(-reach, reach))
