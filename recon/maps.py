"""A brightness temperature map: the output of every reconstruction method."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.remarks import Remark

MAP_LAYERS = ("tb", "xi", "eta", "x_m", "y_m", "tb_sigma", "alias_free")


@dataclass(frozen=True, eq=False)
class BrightnessMap:
    """Pixel values and their directions, all of one shape: 2-D, or 1-D for a linear array."""

    tb: NDArray[np.float64]
    """NaN outside the requested or reconstructable field."""
    xi: NDArray[np.float64]
    eta: NDArray[np.float64]
    x_m: NDArray[np.float64] | None = None
    """Where each pixel lies on the ground, for a focused bench."""
    y_m: NDArray[np.float64] | None = None
    tb_sigma: NDArray[np.float64] | None = None
    alias_free: NDArray[np.bool_] | None = None
    unit: Literal["K", "arbitrary"] = "K"
    quantity: Literal["brightness", "modified"] = "brightness"
    """``modified`` is T′: with no antenna pattern known, none was divided out."""
    method: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """The method's settings and what it found, as values that JSON can hold."""
    source: str = ""
    remarks: tuple[str, ...] = ()
    """What a reader of the map should know, one sentence each. Each becomes a ``Remark``."""
    simulated: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "remarks", tuple(map(Remark, self.remarks)))
        shape = np.shape(self.tb)
        if len(shape) not in (1, 2):
            raise DataError(f"a map has one or two dimensions, not {len(shape)}")
        for name in MAP_LAYERS:
            if getattr(self, name) is None:
                continue
            layer = np.array(getattr(self, name), dtype=bool if name == "alias_free" else float)
            if layer.shape != shape:
                raise DataError(f"the map's {name} has shape {layer.shape}, but tb has {shape}")
            layer.flags.writeable = False
            object.__setattr__(self, name, layer)
        if (self.x_m is None) != (self.y_m is None):
            raise DataError("a map has both x_m and y_m, or neither")
