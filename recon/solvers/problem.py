"""The inverse problem that every model-based method solves: data = A x + white noise."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from recon.background import uniform_response
from recon.contrast import assemble_map, known_background, pattern_gain, remove_level
from recon.errors import DataError
from recon.fit import SPARE_VALUES, noise_ceiling, real_values, redundant_scatter, warn_of_misfit
from recon.forward import NodeBasis, check_memory, forward_model, is_narrow, is_transform
from recon.grid import PixelGrid, map_grid, nyquist_pixels, scene_radius
from recon.maps import BrightnessMap
from recon.options import Bound, ImagingOptions
from recon.samples import merge_redundant
from recon.solvers.gram import Gram
from recon.solvers.modes import Array, Modes, fewer_rows, singular_modes
from recon.solvers.reduced import ReducedModel
from recon.visibilities import Visibilities

_FAINT = 3e-3
"""A mode this much weaker than the strongest holds little but noise."""
_CLEANEST = 3e-4
"""No model is trusted to better than this fraction of the signal."""
_FEW_ROWS = 400
_TALL = 1.3
_MANY_BEYOND = 500
"""So many values beyond the matrix's rows would water down a sign of trouble within them."""
_ENOUGH_SPARE = 200


@dataclass(frozen=True, eq=False)
class System:
    """The problem as a matrix: data = matrix @ basis.gather(x) + noise."""

    matrix: Array
    data: Array
    basis: NodeBasis


class Problem:
    """Real and imaginary parts over their sigma, against a map x of T − level on ``grid``.

    Unknowns that have no prior, such as a correlator offset, are projected out of both sides.
    """

    def __init__(
        self,
        vis: Visibilities,
        options: ImagingOptions,
        *,
        pixels: int | None = None,
        shown_pixels: int | None = None,
        radius: float = 0.0,
    ) -> None:
        """The pixel counts are the method's own defaults, and ``radius`` widens the support."""
        self.options = options
        self.found: dict[str, float] = {}
        """What was fitted beforehand, to report with the map."""
        self.grid, self.shown = _grids(vis, options, pixels, shown_pixels, radius)
        background = known_background(vis)
        contrast = remove_level(vis, options.prior_k if background is None else background)
        self.vis, self.level = contrast.vis, contrast.level
        make_model = forward_model if is_transform(vis) else ReducedModel
        self.model = make_model(self.vis, self.grid, options.memory_mb)
        uniform = np.ones(self.grid.shape)
        if options.prior_k is not None and options.prior_k != self.level:
            # The background stays where it is known to be; only the field's level moves.
            moved = (options.prior_k - self.level) * self.model.forward(uniform)
            self.vis, self.level = (
                replace(self.vis, values=self.vis.values - moved),
                options.prior_k,
            )
        self.weights = _row_weights(self.vis)
        free: dict[str, NDArray[np.complex128]] = {}
        if options.fit_offset:
            correlated = (~self.vis.zero_baseline).astype(complex)
            free = {"offset_re": correlated, "offset_im": 1j * correlated}
        if background is None and vis.has_pattern and self.grid.radius < 1:
            free["background_k"] = uniform_response(self.vis) - self.model.forward(uniform)
        self._free = free
        self._free_columns = np.reshape(
            [self.whiten(v) for v in free.values()], (-1, 2 * len(self.vis))
        ).T
        self.free_span = linalg.orth(self._free_columns) if free else self._free_columns
        self.data = self._project(self.whiten(self.vis.values))
        self.count = real_values(self.vis) - self.free_span.shape[1]

    def apply(self, image: Array) -> Array:
        """A x, through the forward model."""
        return self._project(self.whiten(self.model.forward(image)))

    def transpose(self, data: Array) -> Array:
        real, imaginary = np.split(self._project(data) * self.weights, 2)
        return self.model.adjoint(real + 1j * imaginary)

    @property
    def is_wide(self) -> bool:
        """True for a 2-D sky whose matrix is large, and whose NUFFT operator is far cheaper."""
        narrow = is_narrow(self.vis, self.grid.radius)
        return not (isinstance(self.model, ReducedModel) or narrow or self.grid.direction)

    @cached_property
    def system(self) -> System:
        """The matrix form, within the memory limit."""
        memory_mb, model, data = self.options.memory_mb, self.model, self.data
        if not isinstance(model, ReducedModel):
            vis = self.vis if self._free else merge_redundant(self.vis)
            if not is_narrow(vis, self.grid.radius):
                check_memory(48 * len(vis) * min(2 * len(vis), self.grid.xi.size), memory_mb)
            model = ReducedModel(vis, self.grid, memory_mb)
            if not self._free:
                data = _row_weights(vis) * np.concatenate([vis.values.real, vis.values.imag])
        rows, nodes = model.shape
        copies = 3 if self._free else 2
        check_memory(8 * copies * rows * nodes + 24 * rows * min(rows, nodes), memory_mb)
        matrix, few = model.weighted_matrix(), model.gather(data)
        if not matrix.any():
            raise DataError("these samples say nothing of the map: the patterns see none of it")
        if self._free:
            inside = model.gather(self.free_span)
            if rows < len(data):
                # What the free unknowns do to the samples beyond the model's span needs rows too.
                sizes, turn = linalg.eigh(np.eye(inside.shape[1]) - inside.T @ inside)
                sizes, turn = np.sqrt(sizes[sizes > 1e-10]), turn[:, sizes > 1e-10]
                few = np.append(few, -(few @ inside @ turn) / sizes)
                inside = np.vstack([inside, (turn * sizes).T])
                matrix = np.pad(matrix, ((0, len(sizes)), (0, 0)))
            matrix = matrix - inside @ (inside.T @ matrix)
        if _FEW_ROWS < nodes < rows / _TALL and is_narrow(self.vis, self.grid.radius):
            matrix, few = fewer_rows(matrix, few)
        return System(matrix, few, model.basis)

    @cached_property
    def gram(self) -> Gram | None:
        """What stands in for the modes where finding them would take most of the time."""
        if self.is_wide or self.grid.direction:
            return None
        rows, nodes = self.system.matrix.shape
        return Gram(self.system.matrix) if _FEW_ROWS < rows <= _TALL * nodes else None

    @cached_property
    def modes(self) -> Modes:
        return singular_modes(self.system.matrix, self.system.data)

    @cached_property
    def unexplained(self) -> tuple[float, int]:
        """The sum of squares that no map could fit, and the number of values that it is over."""
        if self.is_wide:  # Only the scatter of redundant samples is known without the matrix.
            return (0.0, 0) if self._free else redundant_scatter(self.vis)
        data = self.system.data
        if self.gram:
            power, spare = self.gram.faint_part(data, _FAINT)
        else:
            fitted = self.modes.data[self.modes.gains > _FAINT * self.modes.gains[0]]
            power, spare = float(data @ data - fitted @ fitted), len(data) - len(fitted)
        rest, beyond = float(self.data @ self.data - data @ data), self.count - len(data)
        total, count = max(power + rest, 0.0), max(round(spare) + beyond, 0)
        if beyond > _MANY_BEYOND:
            # A source just outside the field shows within the rows: more samples must not hide it.
            few = max(round(spare), _ENOUGH_SPARE)
            power += rest * (few - spare) / beyond
            if power / few > total / count * (1 + 3 * np.sqrt(2 / few)):
                return power, few
        return total, count

    @cached_property
    def noise(self) -> float:
        """The standard deviation of ``data``: 1, unless sigma is missing or plainly too small."""
        power, spare = self.unexplained
        measured = float(np.sqrt(power / spare)) if spare >= SPARE_VALUES else None
        if self.vis.sigma is not None:
            trusted = measured is None or measured < 1 + 3 / np.sqrt(2 * spare)
            measured = 1.0 if trusted else measured
        elif measured is None:
            measured = noise_ceiling(self.vis)
        return max(measured or 0.0, _CLEANEST * float(np.sqrt(np.mean(self.data**2)))) or 1.0

    @cached_property
    def bounds(self) -> tuple[Array, Array] | None:
        """The lowest and highest x at each pixel, if the user gave any."""
        if self.options.lower_k is None and self.options.upper_k is None:
            return None
        lower = self._bound(self.options.lower_k, -np.inf)
        upper = self._bound(self.options.upper_k, np.inf)
        if np.any((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
            raise DataError("the lower bound must not be above the upper bound")
        return lower, upper

    def noise_sigma(
        self,
        responses: Callable[[slice], NDArray[np.floating]],
        count: int,
        on: PixelGrid | None = None,
    ) -> Array:
        """The map's standard deviation, from its responses to ``count`` independent data.

        They are maps on the problem's grid, unless ``on`` names another.
        """
        on = on or self.grid
        # Far above the resolution, interpolating the result is as good and much quicker.
        fine = on.pixels >= 3 * nyquist_pixels(self.vis, on.radius)
        grid = on if fine else self.shown
        variance = np.zeros(grid.shape)
        batch = max(1, (1 << 20) // max(variance.size, int(np.prod(on.shape))))
        for start in range(0, count, batch):
            images = on.resample(responses(slice(start, start + batch)), grid)
            variance += np.einsum("k...,k...->...", images, images)
        return self.noise * grid.resample(np.sqrt(variance), self.shown)

    def free_values(self, image: Array) -> dict[str, float]:
        """The unknowns that have no prior, as they best fit beside a map."""
        if not self._free:
            return {}
        residual = self.whiten(self.vis.values - self.model.forward(image))
        values = np.linalg.lstsq(self._free_columns, residual)[0]
        fitted = dict(zip(self._free, values.tolist(), strict=True))
        if "background_k" in fitted:
            fitted["background_k"] += self.level
        return fitted

    def to_map(
        self,
        image: Array,
        parameters: Mapping[str, Any],
        *,
        sigma: Array | None = None,
        shown: Array | None = None,
        clip: bool = False,
    ) -> BrightnessMap:
        """The map of a solution, with its fit.

        ``shown`` is what to show in place of the interpolated solution. ``clip`` holds that to the
        user's bounds exactly, whatever the rounding.
        """
        self.options.solved(self, image)
        chi_square = float(np.sum((self.data - self.apply(image)) ** 2)) / max(self.count, 1)
        fit = {"chi_square": chi_square / (self.noise**2 if self.vis.sigma is None else 1)}
        remarks = warn_of_misfit(fit["chi_square"], self.count) or self._hidden_misfit(image)
        if self.vis.sigma is None:
            fit["estimated_sigma"] = self.noise
            remarks.append(
                f"With no sigma given, it was estimated from the data as {self.noise:.3g}."
            )
        elif self.noise > 1:
            fit["sigma_scale"] = self.noise
        grid = self.shown
        hidden = ~grid.inside | np.isnan(pattern_gain(self.vis, grid.xi, grid.eta))
        tb = self.level + (self.grid.resample(image, grid) if shown is None else shown)
        if clip and self.options.lower_k is not None:
            tb = np.fmax(tb, self.options.lower_k)
        if clip and self.options.upper_k is not None:
            tb = np.fmin(tb, self.options.upper_k)
        found_all = {
            **parameters,
            **self.found,
            **self.free_values(image),
            **fit,
            "level": self.level,
        }
        if sigma is not None:
            found_all["tb_sigma_covers"] = "noise"
            remarks.append("tb_sigma covers noise alone, not what the resolution blurs.")
            sigma = np.where(hidden, np.nan, sigma)
        result = assemble_map(self.vis, np.where(hidden, np.nan, tb), grid.xi, grid.eta, found_all)
        return replace(result, tb_sigma=sigma, remarks=tuple(remarks))

    def _hidden_misfit(self, image: Array) -> list[str]:
        """A warning of a misfit that is lost in the noise of many more samples than are needed."""
        if self.is_wide or self.vis.sigma is None or self.count < 2 * len(self.system.data):
            return []
        system = self.system
        residual = system.data - system.matrix @ system.basis.gather(image)
        over = "a value once redundant samples are averaged"
        return warn_of_misfit(float(np.mean(residual**2)), len(residual), over)

    def whiten(self, values: NDArray[np.complex128]) -> Array:
        """Real parts and then imaginary parts, over their sigma."""
        return np.concatenate([values.real, values.imag]) * self.weights

    def _project(self, rows: Array) -> Array:
        return rows - self.free_span @ (self.free_span.T @ rows) if self._free else rows

    def _bound(self, given: Bound | None, default: float) -> Array:
        if given is None:
            return np.full(self.grid.shape, default)
        if np.ndim(given) == 0 and np.isnan(given):
            raise DataError("a bound must be a number")
        # NaN, as outside a map's field, leaves a pixel free.
        return np.asarray(
            np.full(self.grid.shape, -self.level) + np.where(np.isnan(given), default, given)
        )


def _row_weights(vis: Visibilities) -> Array:
    weights = np.sqrt(vis.precision)
    return np.concatenate([weights, weights * ~vis.zero_baseline])


def _grids(
    vis: Visibilities,
    options: ImagingOptions,
    pixels: int | None,
    shown_pixels: int | None,
    radius: float,
) -> tuple[PixelGrid, PixelGrid]:
    """The grid to solve on, which holds the whole scene and every fringe; and the one to show."""
    field = map_grid(vis, options).radius
    radius = max(radius, field, scene_radius(vis))
    least = nyquist_pixels(vis, radius)
    if vis.direction:
        usual = max(500, 2 * least)
    else:
        usual = (
            max(128, 2 * least) if is_narrow(vis, radius) else max(64, least, min(2 * least, 96))
        )
    by_pixel = options.bound_shapes
    if by_pixel:
        shown = map_grid(vis, options, max(by_pixel)[0])
        if by_pixel != {shown.shape}:
            raise DataError(
                f"bounds by pixel need the map's shape, {shown.shape}, not {max(by_pixel)}"
            )
        if field < radius:
            raise DataError("bounds by pixel must cover the whole field: leave fov_deg out")
        return shown, shown
    shown = map_grid(vis, options, shown_pixels or usual)
    if pixels is None and field == radius and shown.pixels >= least:
        return shown, shown
    return PixelGrid(pixels or usual, radius, vis.direction), shown
