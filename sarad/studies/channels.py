"""What the loss of each channel of a measured array costs."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.options import ImagingOptions
from sarad.parallel import Progress, parallel_results
from sarad.studies.measured import MeasuredSubject
from sarad.studies.scoring import changes_within, probed_maps

_Real = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class ChannelCosts:
    """The costliest first, by the first method within the widest radius."""

    channels: NDArray[np.int64]
    pairs: NDArray[np.int64]
    """How many samples each takes with it."""
    change_k: _Real
    """[channel, method, radius]: the RMS change from the undisturbed map. NaN if no map is left."""


def channel_costs(
    subject: MeasuredSubject,
    methods: tuple[str, ...],
    options: ImagingOptions,
    radii_deg: _Real,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> ChannelCosts:
    """Image the data without each channel in turn."""
    if not len(subject.channels):
        raise DataError(f"{subject.name} has no ant1 and ant2, and so no channels to rank")
    whole, *lamed = parallel_results(
        partial(_without, subject, methods, options, float(radii_deg[-1])),
        [None, *subject.channels.tolist()],
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
    change_k = np.array([changes_within(probed - whole, radii_deg) for probed in lamed])
    order = np.argsort(-np.nan_to_num(change_k[:, 0, -1], nan=np.inf), kind="stable")
    pairs = np.array([subject.pairs_of(channel).sum() for channel in subject.channels])
    return ChannelCosts(subject.channels[order], pairs[order], change_k[order])


def _without(
    subject: MeasuredSubject,
    methods: tuple[str, ...],
    options: ImagingOptions,
    radius_deg: float,
    channel: int | None,
) -> _Real:
    vis = subject.vis if channel is None else replace(subject.vis, flag=subject.pairs_of(channel))
    return probed_maps(vis, methods, options, radius_deg)[1]
