"""Choose among the channels, times and polarisations of visibilities, whatever file held them."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError, DataWarning
from recon.visibilities import Visibilities

AIPS_POLARISATIONS = dict(enumerate(["YX", "XY", "YY", "XX", "LR", "RL", "LL", "RR"], -8)) | dict(
    enumerate("IQUV", 1)
)
"""The labels of the numbers that UVFITS and UVH5 files give their polarisations."""
NOTE = "selection"
"""The note that says what was chosen."""

_PARALLEL = (("XX", "YY"), ("RR", "LL"), ("HH", "VV"), ("EE", "NN"))
_NOT_INTENSITY = {"Q", "U", "V"} | {
    a[0] + b[0] for pair in _PARALLEL for a, b in (pair, pair[::-1])
}
_MOST_PRODUCTS = 64
_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}
_NUMBER = r"(\d+\.?\d*(?:e[-+]?\d+)?)([a-z]*)"
_PART = re.compile(rf"{_NUMBER}(?:(?:[-–~]|\.\.){_NUMBER})?")

Choice = str | int | Iterable[int] | None
_Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Selection:
    """Which samples to take. The default is every channel and time, in total intensity."""

    channels: Choice = None
    """Numbers, or text such as ``0,2,5-7``, ``1.4GHz`` or ``1.0-1.2GHz``."""
    pol: str | None = None
    """A product such as ``XX``; ``I``, for the mean of the parallel hands; or ``all``."""
    times: Choice = None
    """Likewise, counted from 0 in order; or time since the first, such as ``0-30s``."""
    target: str | None = None
    """Of a UVFITS or UVH5 file with several phase centres, the name of the one to read."""


def select_samples(vis: Visibilities, selection: Selection | None = None) -> Visibilities:
    """The chosen samples, flagged ones included. Their note ``selection`` says what they are."""
    selection = selection or Selection()
    if selection.target is not None:
        raise DataError("target applies only to a UVFITS or UVH5 file")
    kept = np.ones(len(vis), dtype=bool)
    said: list[str] = []
    if selection.channels is not None:
        hz = vis.channel_hz
        if hz is None and vis.frequency_hz is not None:
            hz = np.full(len(vis), vis.frequency_hz)
        numbers = _ranks(vis.channel_hz, len(vis)) if vis.channel is None else vis.channel
        kept &= _chosen("channels", selection.channels, numbers, hz, _HZ, said)
    if selection.times is not None:
        since = None if vis.time_s is None else vis.time_s - np.nanmin(vis.time_s)
        numbers = _ranks(vis.time_s, len(vis))
        kept &= _chosen("times", selection.times, numbers, since, _SECONDS, said)
    if not kept.all():
        if not kept.any():
            raise DataError("no sample lies both in those channels and at those times")
        vis = vis.select(kept)
        if selection.channels is not None and vis.channel_hz is not None:
            vis = replace(vis, frequency_hz=centre_frequency_hz(vis.channel_hz))
    vis = _polarised(vis, selection.pol, said)
    if not said:
        return vis
    earlier = [vis.notes[NOTE]] if NOTE in vis.notes else []
    return replace(vis, notes={**vis.notes, NOTE: "; ".join(earlier + said)})


def polarisations(vis: Visibilities) -> list[str]:
    """The products present, in the order in which they first come."""
    found: list[str] = []
    if vis.pol is not None:
        left = np.ones(len(vis), dtype=bool)
        while left.any():  # Far quicker than sorting the labels.
            if len(found) == _MOST_PRODUCTS:
                raise DataError(f"pol has more than {_MOST_PRODUCTS} different labels")
            found.append(str(vis.pol[left.argmax()]))
            left &= vis.pol != found[-1]
    return found


def distinct(column: NDArray[np.float64] | None) -> NDArray[np.float64]:
    """The frequencies or the times that a column holds, in rising order."""
    return np.empty(0) if column is None else np.unique(column[np.isfinite(column)])


def centre_frequency_hz(channel_hz: NDArray[np.float64]) -> float | None:
    """The middle of the band that the channels span."""
    known = channel_hz[channel_hz > 0]
    return float(known.min() + known.max()) / 2 if len(known) else None


def _ranks(column: NDArray[np.float64] | None, count: int) -> NDArray[np.int64]:
    if column is None:
        return np.zeros(count, dtype=np.int64)
    return np.where(np.isfinite(column), np.searchsorted(distinct(column), column), -1)


def _chosen(
    name: str,
    choice: str | int | Iterable[int],
    numbers: NDArray[np.int64],
    measures: NDArray[np.float64] | None,
    units: dict[str, float],
    said: list[str],
) -> NDArray[np.bool_]:
    """The samples that a choice names, by their numbers or by their measures in a unit."""
    if not isinstance(choice, str):
        choice = ",".join(map(str, choice if isinstance(choice, Iterable) else [choice]))
    kept = np.zeros(len(numbers), dtype=bool)
    present = np.unique(numbers[numbers >= 0])
    if choice.strip().lower() == "all" or not len(present):
        return ~kept
    for part in choice.split(","):
        found = _PART.fullmatch(re.sub(r"\s+(?!\d)|(?<!\d)\s+", "", part.lower()))
        if found:
            low, high = float(found[1]), float(found[3] or found[1])
            ends = found[2] or found[4] or "", found[4] or found[2]
            if units is _HZ and not ends[0] and low > max(1e5, present[-1]):
                ends = "hz", "hz"
        if found and not ends[0] and low.is_integer() and high.is_integer() and low <= high:
            hit = (numbers >= low) & (numbers <= high)
            if not hit.any() or low < present[0] or high > present[-1]:
                span = f"{present[0]}" + f" to {present[-1]}" * (len(present) > 1)
                raise DataError(f"{name} must be among those in the data, {span}, not {part!r}")
        elif found and set(ends) <= set(units):
            if measures is None:
                raise DataError(f"{name} must be given by number: the data do not state them")
            hit = _between(measures, low * units[ends[0]], high * units[ends[1]])
            if not hit.any():
                held = distinct(measures)[[0, -1]] / units[ends[1]]
                span = f"{held[0]:.9g} to {held[1]:.9g}"
                raise DataError(f"{name} must be among those in the data, {span}, not {part!r}")
        else:
            example = "1.0-1.2GHz" if units is _HZ else "0-30s"
            raise DataError(f"{name} must be such as 3, or 0,2,5-7, or {example}, not {part!r}")
        kept |= hit
    said.append(f"{name} {choice.strip()} ({len(np.unique(numbers[kept]))} of {len(present)})")
    return kept


def _between(measures: NDArray[np.float64], low: float, high: float) -> NDArray[np.bool_]:
    """A single value names the nearest, if it is within a thousandth."""
    if low == high:
        nearest = measures[np.nanargmin(np.abs(measures - low))]
        return np.asarray((measures == nearest) & (abs(nearest - low) <= 1e-3 * max(low, 1)))
    # Times that were Julian dates are good to only some 40 µs.
    slack = 1e-4 + 1e-9 * high
    return np.asarray((measures >= low - slack) & (measures <= high + slack))


def _polarised(vis: Visibilities, asked: str | None, said: list[str]) -> Visibilities:
    wanted = None if asked is None else asked.strip().upper()
    if wanted == "ALL":
        return vis
    if vis.pol is None:
        if wanted not in (None, "I"):
            raise DataError(f"pol must be left out: the data name no polarisation, so no {asked}")
        return vis
    present = polarisations(vis)
    listing = ", ".join(present)
    if wanted and wanted not in present and wanted * 2 in present:
        wanted *= 2
    if wanted is None and len(present) <= 1:
        if set(present) & _NOT_INTENSITY and NOTE not in vis.notes:
            _warn(f"the data hold only {listing}, which is not an intensity")
        return vis
    if (wanted or "I") in present:
        return _product(vis, wanted or "I", present, said)
    if wanted not in (None, "I"):
        raise DataError(f"pol must be among those in the data, {listing}, not {asked!r}")
    hands = [[hand for hand in pair if hand in present] for pair in _PARALLEL]
    hands = [found for found in hands if found]
    if len(hands) != 1:
        raise DataError(f"no total intensity can be told from {listing}: choose one with pol=NAME")
    live = [hand for hand in hands[0] if vis.used[vis.pol == hand].any()] or hands[0]
    if len(live) == 2:
        said.append(f"total intensity, ({live[0]} + {live[1]})/2")
        return _mean_of_hands(vis, live)
    if wanted:
        raise DataError(f"total intensity needs both parallel hands, and there is only {live[0]}")
    _warn(f"{live[0]} is the only parallel hand with data, and is taken for the total intensity")
    return _product(vis, live[0], present, said)


def _product(vis: Visibilities, name: str, present: list[str], said: list[str]) -> Visibilities:
    if len(present) == 1:
        return vis
    said.append(f"polarisation {name}")
    return vis.select(np.asarray(vis.pol == name))


def _mean_of_hands(vis: Visibilities, hands: list[str]) -> Visibilities:
    """The plain mean: one weighted by the noise would keep part of a source's polarisation."""
    one, other = (np.flatnonzero(vis.pol == hand) for hand in hands)
    place = [vis.u, vis.v, vis.w, vis.ant1, vis.ant2, vis.channel, vis.channel_hz]
    partner = np.full(len(vis), -1)
    # Hands may be measured in turn, so those with no partner at their own time take the next.
    for columns in ([*place, vis.time_s], place):
        first, second = _pairs([c for c in columns if c is not None], one, other)
        partner[first], partner[second] = second, first
        one, other = one[partner[one] < 0], other[partner[other] < 0]
    rows = np.flatnonzero(vis.pol == hands[0])
    if len(one) == len(rows):
        raise DataError(
            f"{hands[0]} and {hands[1]} share no baseline, and so give no total intensity: "
            "choose one with pol=NAME"
        )
    rows = np.concatenate([rows, other])
    twins, used = partner[rows], vis.used
    own, twin = used[rows], used[twins] & (twins >= 0)
    if lone := int(np.sum(own != twin)):
        _warn(
            f"{lone} of {len(rows)} samples have only one of {hands[0]} and {hands[1]}, and are "
            "left out of the total intensity"
        )
    with np.errstate(all="ignore"):  # Flagged samples may hold anything.
        mean: dict[str, Any] = {"values": (vis.values[rows] + vis.values[twins]) / 2}
        if vis.sigma is not None:
            mean["sigma"] = np.hypot(vis.sigma[rows], vis.sigma[twins]) / 2
        if vis.weight is not None:
            mean["weight"] = np.where(
                own & twin, 4 / (1 / vis.weight[rows] + 1 / vis.weight[twins]), 0
            )
    flag = None if vis.flag is None and not lone else ~(own & twin)
    return replace(vis.select(rows), pol=np.full(len(rows), "I"), flag=flag, **mean)


def _pairs(columns: Sequence[NDArray[Any]], one: _Rows, other: _Rows) -> tuple[_Rows, _Rows]:
    """Rows of one set and of the other that agree in every column. Repeats pair off in order."""
    if not len(one) or not len(other):
        return one[:0], other[:0]
    if all(np.array_equal(c[one], c[other], equal_nan=True) for c in columns):
        return one, other
    rows = np.concatenate([one, other])
    # Sorting one 64-bit digest of the columns is ten times quicker than sorting by each.
    digest = np.zeros(len(rows), dtype=np.uint64)
    for column in columns:
        digest = (digest ^ (column[rows] + 0.0).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        digest ^= digest >> np.uint64(29)
    ours, theirs = digest[: len(one)], digest[len(one) :]
    our_order, their_order = np.argsort(ours, kind="stable"), np.argsort(theirs, kind="stable")
    ours, theirs = ours[our_order], theirs[their_order]
    at = np.searchsorted(theirs, ours) + np.arange(len(ours)) - np.searchsorted(ours, ours)
    found = (at < len(theirs)) & (theirs[np.minimum(at, len(theirs) - 1)] == ours)
    return one[our_order[found]], other[their_order[at[found]]]


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
