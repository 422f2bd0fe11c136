"""Where the elements of an array stand, in wavelengths."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from recon.errors import DataError, DataWarning
from recon.files import read_antennas
from recon.tables import read_table

_MAX_ELEMENTS = 1000
SMOS_SPACING = 0.875
SMOS_FREQUENCY_HZ = 1413.5e6
GOLAY6_FREQUENCY_HZ = 1.4e9
_HEXAGONAL_NYQUIST = 1 / np.sqrt(3)
"""The widest spacing at which a hexagonal lattice has no aliases."""

_SIXTH_TURN = np.exp(1j * np.pi / 3)
_ARMS = np.exp(-2j * np.pi * np.arange(3) / 3)


@dataclass(frozen=True, eq=False)
class Layout:
    """An array's elements. Pair (i, j) measures the baseline ``positions[j] - positions[i]``."""

    name: str
    positions: NDArray[np.float64]
    """One row (x, y) an element, in wavelengths; x runs with ξ and y with η."""
    spacing: float | None = None
    """Nominal distance between neighbouring samples, if the design has one."""
    platform: NDArray[np.int64] | None = None
    """For a formation, the satellite that carries each element."""
    frequency_hz: float | None = None

    def __post_init__(self) -> None:
        positions = np.array(self.positions, dtype=float)
        if positions.ndim != 2 or positions.shape[1] != 2 or len(positions) < 2:
            raise DataError(f"{self.name}: an array needs x and y for at least two elements")
        _check_count(len(positions))
        if not np.all(np.isfinite(positions)):
            raise DataError(f"{self.name}: every element's position must be finite")
        if clashes := scipy.spatial.KDTree(positions).query_pairs(1e-9):
            first, second = min(clashes)
            raise DataError(f"{self.name}: elements {first} and {second} stand in the same place")
        if self.platform is not None and np.shape(self.platform) != (len(positions),):
            raise DataError(f"{self.name}: platform needs one entry for each element")
        positions.flags.writeable = False
        object.__setattr__(self, "positions", positions)

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def pairs(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The first and second element of every pair, each pair once."""
        first, second = np.triu_indices(len(self), k=1)
        return first.astype(np.int64), second.astype(np.int64)

    @property
    def baselines(self) -> NDArray[np.float64]:
        """One row (u, v) for each of ``pairs``."""
        first, second = self.pairs
        return self.positions[second] - self.positions[first]

    @property
    def direction(self) -> tuple[float, float] | None:
        """The unit vector along the elements, if they all stand in one line."""
        centred = self.positions - self.positions.mean(axis=0)
        along, across = np.linalg.svd(centred, full_matrices=False)[2]
        if np.ptp(centred @ across) > 0.01:
            return None
        x, y = along * np.sign(along[0] if abs(along[0]) > 1e-9 else along[1])
        return float(x) + 0.0, float(y) + 0.0

    def coverage(self) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """The distinct samples, with mirror images and the origin, and the redundancy of each."""
        baselines = self.baselines
        samples = np.concatenate([np.zeros((1, 2)), baselines, -baselines])
        # The odd offset keeps lattice points away from the edges of the rounding bins.
        bins = np.floor(samples * 1e5 + 1 / np.pi).astype(np.int64)
        _, first, count = np.unique(bins, axis=0, return_index=True, return_counts=True)
        return samples[first], count


def y_array(per_arm: int, spacing: float = SMOS_SPACING, *, hub: bool = True) -> Layout:
    """Three arms 120° apart, the first along x, with an element at the centre if ``hub``."""
    arms = np.outer(_ARMS, _steps(per_arm)).ravel()
    name = f"y:{per_arm}" if hub else f"y-open:{per_arm}"
    return _scaled(name, np.r_[0, arms] if hub else arms, spacing)


def triangle_array(per_side: int, spacing: float = SMOS_SPACING) -> Layout:
    """The outline of an equilateral triangle whose sides are ``per_side`` spacings long."""
    return _scaled(f"triangle:{per_side}", _polygon(3, per_side), spacing)


def hexagon_array(per_side: int, spacing: float = _HEXAGONAL_NYQUIST) -> Layout:
    """The outline of a regular hexagon whose sides are ``per_side`` spacings long."""
    return _scaled(f"hexagon:{per_side}", _polygon(6, per_side), spacing)


def t_array(per_arm: int, spacing: float = 0.5) -> Layout:
    """A bar along x and a stem along −y: three arms and a centre, on a square lattice."""
    arms = np.outer([1, -1, -1j], _steps(per_arm)).ravel()
    return _scaled(f"t:{per_arm}", np.r_[0, arms], spacing)


def ring_array(count: int, spacing: float = 0.5) -> Layout:
    """``count`` elements around a circle, each ``spacing`` from the next."""
    if count < 3:
        raise DataError(f"a ring needs at least three elements, not {count}")
    around = np.exp(2j * np.pi * (_steps(count) - 1) / count)
    return _scaled(f"ring:{count}", around / (2 * np.sin(np.pi / count)), spacing)


def linear_array(places: int | Sequence[int], spacing: float = 0.5) -> Layout:
    """Elements along x: so many side by side, or one at each of these multiples of the spacing."""
    if isinstance(places, Sequence):
        return _scaled("linear:" + ",".join(map(str, places)), places, spacing)
    return _scaled(f"linear:{places}", _steps(places) - 1, spacing)


def smos_array(spacing: float = SMOS_SPACING) -> Layout:
    """MIRAS on SMOS: 21 elements an arm, and two more in the hub behind each arm."""
    points = [np.r_[-3 * _ARMS[k - 1], -_ARMS[k - 1], _ARMS[k] * _steps(21)] for k in range(3)]
    positions = _scaled("smos", np.concatenate(points), spacing).positions
    return Layout("smos", positions, spacing, frequency_hz=SMOS_FREQUENCY_HZ)


def golay6_formation(spacing: float = _HEXAGONAL_NYQUIST) -> Layout:
    """Six satellites in Golay's non-redundant pattern, each a hexagon of 18 elements."""
    places = np.array([(-1, 0), (2, -1), (0, 2), (-1, 1), (1, -1), (1, 1)])
    centres = (7 + 6 * _SIXTH_TURN) * (places @ [1, _SIXTH_TURN])
    positions = _scaled("golay6", np.add.outer(centres, _polygon(6, 3)).ravel(), spacing).positions
    return Layout("golay6", positions, spacing, np.repeat(np.arange(6), 18), GOLAY6_FREQUENCY_HZ)


def _open_y_array(per_arm: int, spacing: float = SMOS_SPACING) -> Layout:
    return y_array(per_arm, spacing, hub=False)


_SIZED: dict[str, Callable[..., Layout]] = {
    "y": y_array,
    "y-open": _open_y_array,
    "triangle": triangle_array,
    "hexagon": hexagon_array,
    "t": t_array,
    "ring": ring_array,
    "linear": linear_array,
}
_FIXED: dict[str, Callable[..., Layout]] = {"smos": smos_array, "golay6": golay6_formation}


def layout(
    spec: str | Path, spacing: float | None = None, frequency_hz: float | None = None
) -> Layout:
    """The array that a name such as ``y:21``, ``linear:0,1,4,6`` or ``smos``, or a file, gives.

    ``spacing`` replaces a named layout's usual one; for a file it is only recorded.
    ``frequency_hz`` is needed for a file in metres.
    """
    for name, value in (("spacing", spacing), ("frequency_hz", frequency_hz)):
        if value is not None and not 0 < value < np.inf:
            raise DataError(f"{name} must be above zero, not {value}")
    kind, colon, size = str(spec).strip().lower().partition(":")
    scale = () if spacing is None else (spacing,)
    if isinstance(spec, str) and kind in _FIXED and not colon:
        found = _FIXED[kind](*scale)
    elif isinstance(spec, str) and kind in _SIZED and (colon or not Path(spec).is_file()):
        found = _SIZED[kind](_parse_size(kind, size), *scale)
    elif Path(spec).is_file():
        found = _from_file(Path(spec), spacing, frequency_hz)
    else:
        names = ", ".join([f"{kind}:N" for kind in _SIZED] + list(_FIXED))
        raise DataError(f"{spec} is neither a file of positions nor one of {names}")
    return replace(found, frequency_hz=frequency_hz or found.frequency_hz)


def _from_file(path: Path, spacing: float | None, frequency_hz: float | None) -> Layout:
    positions = read_antennas(path, frequency_hz)
    names: list[str] = []
    # The first reading has raised whatever is wrong, so an error here means no such column.
    with suppress(DataError), warnings.catch_warnings(action="ignore", category=DataWarning):
        names = read_table(path, {"platform": ("satellite",)}, ["platform"]).text("platform")
    if any(names) and not all(names):
        raise DataError(f"{path}: element {names.index('')} has no platform, but others have")
    platform = np.unique(names, return_inverse=True)[1] if any(names) else None
    return Layout(path.name, positions, spacing, platform)


def _parse_size(kind: str, size: str) -> int | list[int]:
    try:
        if kind == "linear" and "," in size:
            return [int(place) for place in size.split(",")]
        return int(size)
    except ValueError:
        raise DataError(f"give the size as a whole number, as in {kind}:8, not {size!r}") from None


def _check_count(count: int) -> None:
    if count > _MAX_ELEMENTS:
        raise DataError(f"an array may have at most {_MAX_ELEMENTS} elements, not {count}")


def _steps(count: int) -> NDArray[np.int64]:
    if count < 1:
        raise DataError(f"a layout's size must be at least 1, not {count}")
    _check_count(count)
    return np.arange(1, count + 1)


def _polygon(sides: int, per_side: int) -> NDArray[np.complex128]:
    """Points one apart along a regular polygon, which has a corner on the x axis."""
    corners = np.exp(2j * np.pi * np.arange(sides + 1) / sides) / (2 * np.sin(np.pi / sides))
    along = np.outer(np.diff(corners), _steps(per_side) - 1)
    return np.asarray((per_side * corners[:-1, None] + along).ravel())


def _scaled(name: str, points: ArrayLike, spacing: float) -> Layout:
    if not 0 < spacing < np.inf:
        raise DataError(f"spacing must be above zero, not {spacing}")
    scaled = spacing * np.asarray(points, dtype=complex)
    return Layout(name, np.column_stack([scaled.real, scaled.imag]), float(spacing))
