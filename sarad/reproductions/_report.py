"""What a reproduction found, as text, JSON and files."""

import json
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from recon.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Progress = Callable[[float, float], None]


@dataclass(frozen=True)
class Comparison:
    """One of our figures beside the paper's, which is None where the paper gives none."""

    quantity: str
    ours: float | str
    paper: float | str | None = None
    unit: str = ""


@dataclass(frozen=True)
class Reproduction:
    """The outcome of one paper's experiment."""

    title: str
    paper: str
    """The citation."""
    comparisons: Sequence[Comparison]
    remarks: Sequence[str] = ()
    """Where our figures differ from the paper's, and why."""
    plots: Mapping[str, "Figure"] = field(default_factory=dict)
    """Each is saved as KEY.png."""
    extra: Mapping[str, Any] = field(default_factory=dict)
    """More top-level keys for the JSON. NumPy values are converted, and NaN becomes null."""

    def as_text(self) -> str:
        """A table of the comparisons, then the remarks."""
        rows = [("", "ours", "paper", "")]
        rows += [(c.quantity, _cell(c.ours), _cell(c.paper), c.unit) for c in self.comparisons]
        left, middle, right = (max(len(row[k]) for row in rows) for k in range(3))
        lines = [self.title, self.paper, ""]
        lines += [f"{a:<{left}}  {b:>{middle}}  {c:>{right}}  {d}".rstrip() for a, b, c, d in rows]
        if self.remarks:
            lines.append("")
        lines += [textwrap.fill(f"- {line}", 100, subsequent_indent="  ") for line in self.remarks]
        return "\n".join(lines)

    def as_json(self, plots: Sequence[Path] = ()) -> str:
        """One JSON object, which lists ``plots`` as the saved files."""
        report = {
            **self.extra,
            "title": self.title,
            "paper": self.paper,
            "comparisons": [asdict(comparison) for comparison in self.comparisons],
            "remarks": self.remarks,
            "plots": [str(path) for path in plots],
        }
        return json.dumps(_plain(report), indent=2, allow_nan=False)

    def save_plots(self, folder: str | Path) -> list[Path]:
        """Write every plot into a folder, and give the files."""
        paths = [Path(folder, f"{name}.png") for name in self.plots]
        for path, figure in zip(paths, self.plots.values(), strict=True):
            with replacing(path) as scratch:
                figure.savefig(scratch, dpi=130)
        return paths


def _cell(value: float | str | None) -> str:
    if value is None:
        return "-"
    if isinstance(value, str):
        return value
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
