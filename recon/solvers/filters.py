"""Maps that are a filtered sum of singular modes, and so are linear in the data."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.maps import BrightnessMap
from recon.solvers.modes import Array, Modes
from recon.solvers.problem import Problem


def filtered_map(
    problem: Problem,
    modes: Modes,
    passed: Array,
    to_images: Callable[[Array], NDArray[np.floating]],
    parameters: Mapping[str, Any],
    shown_as: Callable[[Array], NDArray[np.floating]] | None = None,
    *,
    learnt: bool = False,
    scatter: Array | None = None,
) -> BrightnessMap:
    """Σ passed · data / gain · pattern, with its error bars.

    ``to_images`` turns patterns into maps. ``shown_as`` does so with a window, which then blurs
    what is shown but does not count against the fit. ``learnt`` says that ``passed`` is Tikhonov's
    filter at the likeliest weight, so that noise also moves the map through that weight. The
    rows of ``scatter`` are the modes' responses to unit noise, if ``passed`` does not give them.
    """
    inverse = passed / modes.gains
    solution = (inverse * modes.data) @ modes.patterns
    show = shown_as or to_images
    seen = learnt * passed * np.sqrt(1 - passed) * modes.data / problem.noise
    pushes = 2 * seen * np.sqrt(1 - passed) / (seen @ seen + 1) / problem.noise
    moved = ((1 - passed) * inverse * modes.data) @ modes.patterns

    def responses(rows: slice) -> NDArray[np.floating]:
        if scatter is not None:
            return show(scatter[rows] / modes.gains @ modes.patterns)
        return show(inverse[rows, None] * modes.patterns[rows] + np.outer(pushes[rows], moved))

    return problem.to_map(
        np.asarray(to_images(solution), dtype=float),
        {**parameters, "effective_parameters": float(passed.sum())},
        sigma=problem.noise_sigma(responses, len(inverse if scatter is None else scatter)),
        shown=problem.grid.resample(show(solution), problem.shown),
    )
