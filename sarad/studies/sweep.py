"""Run the trials of a study, and score their maps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.methods import find_method
from recon.options import ImagingOptions
from recon.tables import suggestion
from sarad.parallel import Progress, parallel_results
from sarad.studies.channels import ChannelCosts, channel_costs
from sarad.studies.measured import MeasuredSubject
from sarad.studies.scoring import changes_within, probed_maps, rms_within
from sarad.studies.subjects import Subject
from simulators.arrays.errors import Errors

_MAX_TRIALS = 100_000
_GROWTH = 1.1

_Real = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Study:
    """Scores indexed [value, method, radius, seed]. NaN marks a method that refused the data."""

    subject: str
    parameter: str
    values: _Real
    methods: tuple[str, ...]
    radii_deg: _Real
    seeds: tuple[int, ...]
    errors: Errors
    """The errors that were held fixed."""
    rms_k: _Real
    """RMS difference from the scene, within each radius. Measured data have none."""
    change_k: _Real
    """RMS difference from the same method's map with the swept error at zero."""
    costs: ChannelCosts | None = None
    """Of measured data with antenna numbers: what the loss of each channel costs."""
    unit: str = "K"

    @property
    def has_truth(self) -> bool:
        return bool(np.isfinite(self.rms_k).any())

    def tolerated(self, limit_k: float | None = None, *, change: bool = False) -> _Real:
        """[method, radius]: the value at which the mean error first passes a limit.

        The limit is 10% above the error at the first value unless given. It is infinite if no
        value passes the limit, and NaN if the first already does. With ``change``, the limit
        is on ``change_k``.
        """
        mean = (self.change_k if change else self.rms_k).mean(axis=-1)
        limits = _GROWTH * mean[0] if limit_k is None else np.full(mean.shape[1:], limit_k)
        found = np.full(mean.shape[1:], np.inf)
        for index in np.ndindex(found.shape):
            curve, limit = mean[(slice(None), *index)], limits[index]
            over = np.flatnonzero(~(curve <= limit))
            if not over.size:
                continue
            step = slice(over[0] - 1, over[0] + 1)
            if over[0] == 0:
                found[index] = np.nan
            elif np.isnan(curve[over[0]]):
                found[index] = self.values[over[0] - 1]
            else:
                found[index] = np.interp(limit, curve[step], self.values[step])
        return found


def parse_values(text: str) -> list[float]:
    """Numbers from ``0,0.1,0.3``, or from ``first:last:count``."""
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        first, last, count = text.split(":")
        if 2 <= int(count) <= _MAX_TRIALS and np.isfinite([float(first), float(last)]).all():
            spaced = np.linspace(float(first), float(last), int(count))
            return [float(f"{value:.12g}") for value in spaced]
    except ValueError:
        pass
    raise DataError(f"{text!r} is neither a list such as 0,0.1,0.3 nor first:last:count")


def run_study(
    subject: Subject,
    parameter: str,
    values: Iterable[float],
    *,
    methods: Sequence[str] = (),
    seeds: Sequence[int] = range(10),
    radii_deg: Iterable[float] | None = None,
    errors: Errors | None = None,
    window: str | None = None,
    changes: bool = True,
    rank: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Study:
    """Set ``parameter``, a field of `Errors`, to each value in turn, and image with each method.

    A seed fixes the scene and every error's draw, so the values differ in that one error's size
    alone, and the results do not depend on where the trials run. ``changes=False`` leaves
    ``change_k`` as NaN, and so saves the trials at zero if that is not among the values.
    ``rank=False`` saves the maps that rank a measured array's channels.
    """
    errors = errors or Errors()
    if parameter not in vars(errors):
        raise DataError(
            f"there is no error {parameter!r}{suggestion(parameter, list(vars(errors)))} "
            f"(the errors are {', '.join(map(repr, vars(errors)))})"
        )
    if getattr(errors, parameter):
        raise DataError(f"{parameter} is swept, so it cannot be fixed as well")
    swept = np.unique(np.array(list(values), dtype=float))
    radii = np.unique(np.array(list(subject.radii_deg if radii_deg is None else radii_deg), float))
    if not radii.size or not np.all((radii > 0) & (radii <= 90)):
        raise DataError("each field radius must be above 0° and at most 90°")
    if not 0 < len(swept) * len(seeds) <= _MAX_TRIALS:
        raise DataError(f"a study needs from 1 to {_MAX_TRIALS} trials: values × seeds")
    names = tuple(dict.fromkeys(methods or [subject.method]))
    for name in names:
        find_method(name)
    # Zero comes first, asked for or not: the other maps are compared with its maps.
    sizes = np.union1d(swept, [0]) if changes else swept
    cases = [replace(errors, **{parameter: size}) for size in sizes.tolist()]
    for case in cases:
        subject.check(case)

    options = replace(subject.options, window=window, fov_deg=float(radii[-1]))
    measured = subject if isinstance(subject, MeasuredSubject) else None
    ranked = len(measured.channels) + 1 if measured and rank and len(measured.channels) else 0
    count = len(seeds) * len(cases)

    def stage(start: int) -> Progress | None:
        return (lambda done, _: progress(start + done, count + ranked)) if progress else None

    trials = parallel_results(
        partial(_trial, subject, names, options, radii),
        [(case, seed) for seed in seeds for case in cases],
        workers=workers,
        scheduler=scheduler,
        progress=stage(0),
    )
    rms_k, change_k = np.empty((2, len(sizes), len(names), len(radii), len(seeds)))
    for index, (scores, probed) in enumerate(trials):
        column, row = divmod(index, len(sizes))
        if row == 0:
            unspoilt = probed if changes else np.nan
        rms_k[row, ..., column] = scores
        change_k[row, ..., column] = changes_within(probed - unspoilt, radii)
    if np.isnan([rms_k, change_k]).all():
        raise DataError("no method gave a map in any trial")
    costs = None
    if measured and ranked:
        costs = channel_costs(measured, names, options, radii, workers, scheduler, stage(count))
    asked = np.isin(sizes, swept)
    return Study(
        subject.name,
        parameter,
        swept,
        names,
        radii,
        tuple(seeds),
        errors,
        rms_k[asked],
        change_k[asked],
        costs,
        measured.unit if measured else "K",
    )


def _trial(
    subject: Subject,
    methods: tuple[str, ...],
    options: ImagingOptions,
    radii_deg: _Real,
    case: tuple[Errors, int],
) -> tuple[_Real, _Real]:
    """Each method's scores, and its map at the probes, which is all that has to be sent back."""
    vis, truth = subject.measure(*case)
    maps, probed = probed_maps(vis, methods, options, radii_deg[-1])
    scores = np.full((len(methods), len(radii_deg)), np.nan)
    for row, found in enumerate(maps):
        if found is not None:
            distance = np.hypot(found.xi, found.eta)
            scores[row] = rms_within(found.tb - truth(found), distance, radii_deg)
    return scores, probed
