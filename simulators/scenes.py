"""What lies on the ground under the bench."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recon.errors import DataError

_DEFAULT_WIDTH_M = 0.6
_WIDEST_M = 5.0
_PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp")
_PICTURE_PIXELS = 1024
_BLACK_K, _WHITE_K = 77.0, 300.0


@dataclass(frozen=True, eq=False)
class Scene:
    """Rectangular cells of even brightness, on an endless even background."""

    x_edges_m: NDArray[np.float64]
    y_edges_m: NDArray[np.float64]
    tb_k: NDArray[np.float64]
    """One value a cell, indexed [y, x], both rising."""
    background_k: float
    name: str = ""

    def __post_init__(self) -> None:
        if self.tb_k.shape != (len(self.y_edges_m) - 1, len(self.x_edges_m) - 1):
            raise DataError("a scene needs one more edge than cells along each axis")
        values = np.append(self.tb_k, self.background_k)
        if not np.all(np.isfinite(values) & (values >= 0)):
            raise DataError("a scene's temperatures must be in kelvin: finite, and zero or more")

    @classmethod
    def from_rectangles(
        cls,
        rectangles: Iterable[tuple[float, float, float, float, float]],
        background_k: float,
        name: str = "",
    ) -> Self:
        """Each rectangle is (x_m, y_m, width_m, height_m, tb_k); later ones lie on top."""
        boxes = np.array(list(rectangles), dtype=float)
        low, high = boxes[:, :2] - boxes[:, 2:4] / 2, boxes[:, :2] + boxes[:, 2:4] / 2
        x_edges, y_edges = (np.unique([low[:, axis], high[:, axis]]) for axis in (0, 1))
        x, y = np.meshgrid((x_edges[1:] + x_edges[:-1]) / 2, (y_edges[1:] + y_edges[:-1]) / 2)
        tb_k = np.full(x.shape, float(background_k))
        for (x0, y0), (x1, y1), value_k in zip(low, high, boxes[:, 4], strict=True):
            tb_k[(x0 <= x) & (x <= x1) & (y0 <= y) & (y <= y1)] = value_k
        return cls(x_edges, y_edges, tb_k, background_k, name)

    @classmethod
    def from_grid(
        cls,
        rows_k: ArrayLike,
        width_m: float = _DEFAULT_WIDTH_M,
        background_k: float | None = None,
        name: str = "",
    ) -> Self:
        """Square cells laid out as in a picture, with the first row at the top (largest y).

        ``width_m`` is the longer side. The background is the border's median unless given.
        """
        tb_k = np.asarray(rows_k, dtype=float)[::-1]
        if not 0 < width_m <= _WIDEST_M:
            raise DataError(f"a scene's width must be between 0 and {_WIDEST_M} m, not {width_m}")
        if background_k is None:
            background_k = float(np.median(np.r_[tb_k[0], tb_k[-1], tb_k[:, 0], tb_k[:, -1]]))
        cell_m = width_m / max(tb_k.shape)
        y_edges, x_edges = ((np.arange(n + 1) - n / 2) * cell_m for n in tb_k.shape)
        return cls(x_edges, y_edges, tb_k, background_k, name)

    def at(self, x_m: ArrayLike, y_m: ArrayLike) -> NDArray[np.float64]:
        """The brightness temperature at points on the ground."""
        padded = np.pad(self.tb_k, 1, constant_values=self.background_k)
        rows = np.searchsorted(self.y_edges_m, y_m)
        return np.asarray(padded[rows, np.searchsorted(self.x_edges_m, x_m)])

    def enlarged(self, factor: float) -> Self:
        """The same scene, for a structure that looks from ``factor`` times the height."""
        return replace(self, x_edges_m=self.x_edges_m * factor, y_edges_m=self.y_edges_m * factor)


def _letters() -> Scene:
    """The letters EMi in 5 cm metal strips, which mirror the cold sky."""
    strip_m, top_m = 0.05, 0.175
    left_right_bottom_top_m = [
        (-0.325, -0.325 + strip_m, -top_m, top_m),
        (-0.325, -0.145, top_m - strip_m, top_m),
        (-0.325, -0.175, -strip_m / 2, strip_m / 2),
        (-0.325, -0.145, -top_m, -top_m + strip_m),
        (-0.075, -0.075 + strip_m, -top_m, top_m),
        (0.145, 0.145 + strip_m, -top_m, top_m),
        (-0.075, 0.195, top_m - strip_m, top_m),
        (0.035, 0.035 + strip_m, -0.03, top_m),
        (0.275, 0.275 + strip_m, -top_m, 0.075),
        (0.275, 0.275 + strip_m, top_m - strip_m, top_m),
    ]
    strips = [
        ((left + right) / 2, (bottom + top) / 2, right - left, top - bottom, 10.0)
        for left, right, bottom, top in left_right_bottom_top_m
    ]
    return Scene.from_rectangles(strips, 288.0, "emi")


NAMED_SCENES = {
    "emi": _letters(),
    "plate": Scene.from_rectangles([(0, 0, 0.225, 0.28, 10.0)], 290.0, "plate"),
    "ln2": Scene.from_rectangles([(0, 0, 0.33, 0.30, 77.0)], 300.0, "ln2"),
}
"""The three targets of Laursen and Skou (1998)."""


def load_scene(
    scene: str | Path | Scene, width_m: float | None = None, background_k: float | None = None
) -> Scene:
    """A named scene, a picture (black 77 K, white 300 K), or a text grid in kelvin.

    ``width_m`` and ``background_k`` apply to files, and override a grid's keys of those names.
    """
    if isinstance(scene, Scene):
        return scene
    if str(scene) in NAMED_SCENES:
        return NAMED_SCENES[str(scene)]
    path = Path(scene)
    if not path.exists():
        raise DataError(f"no scene {str(scene)!r}: give {', '.join(NAMED_SCENES)} or a file")
    if path.suffix.lower() in _PICTURE_SUFFIXES:
        rows_k = _BLACK_K + (_WHITE_K - _BLACK_K) * _read_picture(path)
    else:
        from recon.tables import read_grid

        grid = read_grid(path)
        rows_k = grid.values
        width_m = grid.key_number("width_m") if width_m is None else width_m
        background_k = grid.key_number("background_k") if background_k is None else background_k
    try:
        width_m = _DEFAULT_WIDTH_M if width_m is None else width_m
        return Scene.from_grid(rows_k, width_m, background_k, path.name)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def _read_picture(path: Path) -> NDArray[np.float64]:
    """Grey levels from 0 to 1, upright as a viewer shows them; transparent counts as white."""
    from PIL import Image, ImageOps

    try:
        with Image.open(path) as opened:
            picture = ImageOps.exif_transpose(opened)
            if picture.mode.startswith("I"):
                grey = Image.fromarray((np.asarray(picture) / 65535).astype(np.float32))
            else:
                white = Image.new("RGBA", picture.size, "white")
                levels = Image.alpha_composite(white, picture.convert("RGBA")).convert("L")
                grey = Image.fromarray((np.asarray(levels) / 255).astype(np.float32))
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise DataError(f"{path} cannot be read as a picture: {error}") from None
    grey.thumbnail((_PICTURE_PIXELS, _PICTURE_PIXELS), Image.Resampling.BOX)
    return np.asarray(grey, dtype=float)
