"""Measurements as a table for people, and as CSV, JSON and a plot."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from recon.maps import BrightnessMap
from recon.measuring.meter import Measurement
from recon.tables import write_table

_CAUSES = ("gain", "loads", "offset", "survey")
_PLACING = ("x", "y", "radius", "width", "height")
_OF_THE_MAP = ("misfit", "doubt")
"""Doubts that were given as warnings when the map was made."""
_SIMULATED = "The data are simulated."


@dataclass(frozen=True)
class Input:
    """The regions of one input, or of a difference."""

    label: str
    time_utc: datetime | None
    method: str
    on_ground: bool
    simulated: bool
    regions: tuple[Measurement, ...]

    @classmethod
    def of(
        cls,
        label: str,
        time_utc: datetime | None,
        found: BrightnessMap,
        regions: tuple[Measurement, ...],
    ) -> Self:
        return cls(label, time_utc, found.method, found.x_m is not None, found.simulated, regions)

    def records(self) -> list[dict[str, Any]]:
        """Plain values, with None for what is not known."""
        rows = []
        for found in self.regions:
            region = found.region
            row = {
                "input": self.label,
                "time_utc": self.time_utc and self.time_utc.isoformat(),
                "name": region.name,
                **{
                    name: getattr(found, name)
                    for name in ("mean_k", "sigma_k", "noise_k", "method_k", "calibration_k")
                },
                **{f"{cause}_k": found.shares_k.get(cause) for cause in _CAUSES},
                "unit": found.unit,
                "shape": region.shape,
                **{name: float(getattr(region, name, math.nan)) for name in _PLACING},
                "coordinates": "m" if self.on_ground else "direction cosines",
                "method": self.method,
                "simulated": self.simulated,
                "flags": list(found.flags),
                "remarks": list(found.remarks),
            }
            rows.append(
                {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in row.items()}
            )
        return rows


@dataclass(frozen=True)
class Measurements:
    """As a sequence: the first input's regions in the order given, then the next input's."""

    inputs: tuple[Input, ...]
    difference: Input | None = None
    difference_map: BrightnessMap | None = None

    @property
    def regions(self) -> list[Measurement]:
        return [found for each in self.inputs for found in each.regions]

    def __len__(self) -> int:
        return len(self.regions)

    def __getitem__(self, index: int) -> Measurement:
        return self.regions[index]

    def __iter__(self) -> Iterator[Measurement]:
        return iter(self.regions)

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        found: dict[str, Any] = {"regions": [row for each in self.inputs for row in each.records()]}
        if self.difference and self.difference_map:
            names = ("peak_significance", "significance_threshold")
            found["difference"] = {name: self.difference_map.parameters[name] for name in names}
            found["difference"]["regions"] = self.difference.records()
        return found

    def doubts(self) -> list[str]:
        """Each region's own doubts, once however many inputs have them."""
        return list(
            dict.fromkeys(
                f"{found.region.name}: {text}"
                for found in self
                for flag, text in found.doubts.items()
                if flag not in _OF_THE_MAP
            )
        )

    def save(self, path: str | Path) -> None:
        """Write the table if the name ends in .csv, and else a plot of the series."""
        if Path(path).suffix.lower() == ".csv":
            rows = [row for each in self._blocks for row in each.records()]
            for row in rows:
                row |= {name: " ".join(row[name]) for name in ("flags", "remarks")}
            write_table(
                path, {}, {k: np.array([row[k] for row in rows], dtype=object) for k in rows[0]}
            )
            return
        from recon.measuring.figures import save_series

        times = [each.time_utc for each in self.inputs if each.time_utc]
        save_series(
            path,
            list(zip(*(each.regions for each in self.inputs), strict=True)),
            [Path(each.label).name for each in self.inputs],
            times if len(times) == len(self.inputs) and len(set(times)) > 1 else None,
            _SIMULATED * any(each.simulated for each in self.inputs),
        )

    def __str__(self) -> str:
        rows = [
            [
                "input",
                "time (UTC)",
                "region",
                "mean ± sigma",
                "noise",
                "method",
                "calibration",
                "flags",
            ]
        ]
        for each in self._blocks:
            time = f"{each.time_utc:%Y-%m-%d %H:%M:%S}" if each.time_utc else ""
            for found in each.regions:
                shares = (found.noise_k, found.method_k, found.calibration_k)
                numbers = [
                    str(found),
                    *("unknown" if s is None else found.rounded(s) for s in shares),
                ]
                numbers = ["-"] * 4 if math.isnan(found.mean_k) else numbers
                rows.append([each.label, time, found.region.name, *numbers, ", ".join(found.flags)])
        columns = list(zip(*rows, strict=True))
        texts = [
            [
                (cell.rjust if 3 <= index <= 6 else cell.ljust)(max(map(len, column)))
                for cell in column
            ]
            for index, column in enumerate(columns)
            if any(column[1:]) and (index > 1 or len(self.inputs) > 1)
        ]
        lines = ["  ".join(row).rstrip() for row in zip(*texts, strict=True)]
        lines += self.difference_map.remarks[:1] if self.difference_map else ()
        return "\n".join(lines + [_SIMULATED] * any(each.simulated for each in self.inputs))

    @property
    def _blocks(self) -> list[Input]:
        return [*self.inputs, *filter(None, [self.difference])]
