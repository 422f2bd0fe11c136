"""Far fields in a fixed order of numbers: GRASP's .cut, HFSS's .ffd and CST's .ffs."""

import re

import numpy as np

from recon.files._far_fields.columns import stated_frequency_hz
from recon.files._far_fields.field import FarField, fixed_basis, joined
from recon.limits import check_samples
from recon.tables import Run

_THETA_PHI, _MAJOR_MINOR, _TOTAL = 1, 4, 9
_POLAR, _CONICAL = 1, 2


def is_grasp(runs: list[Run]) -> bool:
    """Whether it opens with a cut's seven numbers, of which the last three are small codes."""
    run = _past_title(runs[0])
    if len(run) < 2 or run.width != 7 or run.part(1).width not in (4, 6):
        return False
    *_, kind, cut, count = run.part(0, 1).numbers(7)[0]
    return abs(kind) in range(1, 10) and cut in (_POLAR, _CONICAL) and count in (2, 3)


def read_grasp(runs: list[Run]) -> list[FarField]:
    """A cut that comes again starts the next frequency, which only a cut's title may state."""
    sets: list[dict[float, FarField]] = []
    for run in runs:
        while len(run):
            run = _past_title(run)
            start, step, count, fixed, kind, cut, parts = run.part(0, 1).numbers(7)[0]
            rows = _counted(run.part(1, 1 + int(count)), count, run)
            varying = start + step * np.arange(len(rows))
            theta, phi = np.broadcast_arrays(*[varying, fixed][:: 1 if cut == _POLAR else -1])
            field = rows.numbers(2 * int(parts))[:, :4].copy().view(complex)
            if abs(kind) == _THETA_PHI:
                field = fixed_basis(field, phi)
            elif abs(kind) in (_MAJOR_MINOR, _TOTAL):
                field = np.linalg.norm(field[:, : 1 if abs(kind) == _TOTAL else 2], axis=1)[:, None]
            elif abs(kind) > _MAJOR_MINOR:
                raise run.error(
                    "the cut holds only a ratio of two components; save the field itself"
                )
            if not sets or fixed in sets[-1]:
                sets.append({})
            hz = stated_frequency_hz(run.words)
            sets[-1][fixed] = FarField.of(theta, phi, field.astype(complex), frequency_hz=hz)
            run = run.part(1 + len(rows))
    return [joined(list(cuts.values())) for cuts in sets]


def is_hfss(runs: list[Run]) -> bool:
    """Whether it opens with two ranges, and goes on with fields in four columns."""
    first, last = runs[0], runs[-1]
    ranges = len(first) > 1 and first.width == first.part(1).width == 3
    return ranges and (last.width == 4 or (len(first) > 2 and first.part(2).width == 4))


def read_hfss(runs: list[Run]) -> list[FarField]:
    """Eθ and Eφ, with φ running fastest."""
    ranges = runs[0].part(0, 2).numbers(3)
    count = abs(ranges[0, 2] * ranges[1, 2])
    check_samples(int(count), runs[0].text.path)
    axes = (np.linspace(start, stop, abs(int(points))) for start, stop, points in ranges)
    theta, phi = (grid.ravel() for grid in np.meshgrid(*axes, indexing="ij"))
    fields = []
    for run in runs[1:] or [runs[0].part(2)]:
        field = fixed_basis(_counted(run, count, runs[0]).numbers(4).view(complex), phi)
        fields.append(FarField.of(theta, phi, field, frequency_hz=stated_frequency_hz(run.words)))
    stated = (
        re.search(r"frequencies\W+(\d+)", " ".join(runs[1].words).lower()) if runs[1:] else None
    )
    if stated and int(stated[1]) != len(fields):
        raise runs[-1].error(
            f"the file is cut short: it has {len(fields)} of {stated[1]} frequencies"
        )
    return fields


def is_cst(runs: list[Run]) -> bool:
    return "farfield source" in " ".join(runs[0].words).lower()


def read_cst(runs: list[Run]) -> list[FarField]:
    """Three powers and a frequency for each block; then each block's size, and φ, θ, Eθ and Eφ."""
    headed = [(" ".join(run.words).lower(), run) for run in runs]
    listed = [run.numbers(1).ravel() for words, run in headed if "frequency" in words]
    frequencies_hz: list[float | None] = np.concatenate(listed)[3::4].tolist() if listed else []
    sizes = [run for words, run in headed if "samples" in words]
    blocks = [run for words, run in headed if "e_theta" in words]
    if not blocks or len(sizes) != len(blocks) or len(blocks) < len(frequencies_hz):
        raise runs[-1].error("the file is cut short, or holds no far field")
    fields = []
    for size, run, hz in zip(sizes, blocks, frequencies_hz + [None] * len(blocks), strict=False):
        rows = _counted(run, size.numbers(2).prod(), size).numbers(6)
        field = fixed_basis(rows[:, 2:].copy().view(complex), rows[:, 0])
        fields.append(FarField.of(rows[:, 1], rows[:, 0], field, frequency_hz=hz))
    return fields


def _past_title(run: Run) -> Run:
    """A cut's title is free text, which may be no more than a number or two."""
    return run.part(1) if len(run) > 1 and run.width < 4 and run.part(1, 2).width == 7 else run


def _counted(rows: Run, count: float, heading: Run) -> Run:
    if len(rows) != count or not count:
        cause = f"{count:g} directions are stated here, but {len(rows)} follow"
        raise heading.error(f"{cause}; the file was cut short or edited")
    return rows
