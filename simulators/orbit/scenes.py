"""Scenes to fly over. Each repeats along the track, and is level beyond its sides."""

import numpy as np
from scipy import fft, ndimage

from recon.errors import DataError
from recon.orbit.bases import AngleBasis
from recon.orbit.geometry import Floats, Orbit
from recon.orbit.maps import OrbitMap
from simulators.arrays.coasts import land_mask, power_law_field

GENERATED = ("smooth", "coast")
GROUNDS = ("soil", "sea", "shore")
"""Scenes that follow Fresnel's law."""

_ANGLES_DEG = np.linspace(0, 90, 901)
_SOIL = (14.0, 285.0)
_SEA = (72 - 66j, 290.0)
"""Relative permittivity near 1.4 GHz, and temperature in kelvin."""


def reference_basis() -> AngleBasis:
    """T_mean = 230 K − 40 K sin²θ, with φ₀ = 1 and φ₁ = cos 2θ − 0.17."""
    theta = np.radians(_ANGLES_DEG)
    functions = np.array([np.ones_like(theta), np.cos(2 * theta) - 0.17])
    return AngleBasis(_ANGLES_DEG, 230 - 40 * np.sin(theta) ** 2, functions, "reference")


def fresnel_emissivity(permittivity: complex, incidence_deg: Floats, pol: str) -> Floats:
    """Of a smooth surface, in H or V."""
    if pol.upper() not in ("H", "V"):
        raise DataError(f"pol is H or V, not {pol!r}")
    theta = np.radians(incidence_deg)
    outside = np.cos(theta) * (permittivity if pol.upper() == "V" else 1)
    inside = np.sqrt(complex(permittivity) - np.sin(theta) ** 2)
    return np.asarray(1 - np.abs((outside - inside) / (outside + inside)) ** 2)


def generated_scene(
    kind: str, orbit: Orbit, length_km: float, pixel_km: float, seed: int, pol: str = "H"
) -> OrbitMap:
    """A random scene from horizon to horizon.

    ``smooth`` is white noise blurred by a Gaussian of σ = 60 km, with 20 K RMS in I₀ and 8 K in
    I₁. ``coast`` has steps of 100 K and −20 K from sea to land, and textures of 10 K and 4 K.
    Both are in the reference basis. For the others, see ``_ground``.
    """
    x_km, y_km = _grid(orbit, length_km, pixel_km)
    shape, random = (len(x_km), len(y_km)), np.random.default_rng(seed)
    # Drawn wider than it is used, so that the two horizons are not neighbours.
    drawn = (fft.next_fast_len(shape[0] + 16, real=True), shape[1])
    basis, source = reference_basis(), f"{kind}, seed {seed}"
    if kind in GROUNDS:
        basis, layers = _ground(kind, pol, drawn, pixel_km, random)
        source = f"{kind} in {pol.upper()}, seed {seed}"
    elif kind == "smooth":
        layers = [rms_k * _blurred_noise(drawn, 60 / pixel_km, random) for rms_k in (20, 8)]
    elif kind == "coast":
        land = land_mask(drawn, pixel_km, random, outer_km=4000) - 0.5
        layers = [
            step_k * land + texture_k * power_law_field(drawn, pixel_km, random)
            for step_k, texture_k in ((100, 10), (-20, 4))
        ]
    else:
        raise DataError(f"a generated scene is {' or '.join(GENERATED + GROUNDS)}, not {kind!r}")
    parameters = np.array([layer[: shape[0]] for layer in layers])
    return OrbitMap(parameters, x_km, y_km, basis, orbit, source=source)


def _ground(
    kind: str, pol: str, shape: tuple[int, int], pixel_km: float, random: np.random.Generator
) -> tuple[AngleBasis, list[Floats]]:
    """Smooth soil, calm sea, or both along a sharp shore.

    Over some 150 km the soil's permittivity varies by 3 and its temperature by 4 K, and the sea's
    temperature by 2 K. The brightness follows to first order.
    """
    soil, sea, wetter, drier = (
        fresnel_emissivity(permittivity, _ANGLES_DEG, pol)
        for permittivity in (_SOIL[0], _SEA[0], _SOIL[0] + 1.5, _SOIL[0] - 1.5)
    )
    first, second = (_blurred_noise(shape, 150 / pixel_km, random) for _ in range(2))
    moisture_k, mean_k = _SOIL[1] * (wetter - drier), _SEA[1] * sea
    if kind == "soil":
        mean_k, terms = _SOIL[1] * soil, [(4 * soil, first), (moisture_k, second)]
    elif kind == "sea":
        terms = [(2 * sea, first)]
    else:
        land = land_mask(shape, pixel_km, random, outer_km=4000)
        terms = [(_SOIL[1] * soil - mean_k, land.astype(float)), (moisture_k, land * second)]
    # Each curve is 1 at nadir, so that the maps are in kelvin.
    functions = np.array([curve / curve[0] for curve, _ in terms])
    layers = [curve[0] * layer for curve, layer in terms]
    return AngleBasis(_ANGLES_DEG, mean_k, functions, "Fresnel"), layers


def scene_from_grid(tb_k: Floats, pixel_km: float, orbit: Orbit, source: str = "") -> OrbitMap:
    """A plain map, the same at every incidence angle, with the track along its middle row.

    Its columns follow one another along the track, and its first row has the largest x. It is
    mirrored at its edges, out to the horizons and along the track, so that it has no seams.
    """
    if not 0 < pixel_km < np.inf:
        raise DataError(f"the map's pixel size must be above zero, not {pixel_km} km")
    if np.ndim(tb_k) != 2 or not np.all(np.isfinite(tb_k)):
        raise DataError("a scene must be a grid with a finite temperature in every cell")
    margin = max(int(np.ceil(orbit.horizon_km / pixel_km - (len(tb_k) - 1) / 2)), 1)
    if 2 * margin * tb_k.shape[1] > 1e8:
        raise DataError(f"pixels of {pixel_km:g} km are too fine to be laid out to the horizon")
    tiled = np.pad(tb_k[::-1], ((margin, margin), (0, tb_k.shape[1])), mode="symmetric")
    x_km = (np.arange(len(tiled)) - (len(tiled) - 1) / 2) * pixel_km
    level = AngleBasis(np.array([0.0, 90.0]), np.zeros(2), np.ones((1, 2)), "isotropic")
    y_km = np.arange(tiled.shape[1], dtype=float) * pixel_km
    return OrbitMap(tiled[None], x_km, y_km, level, orbit, source=source)


def resample(scene: OrbitMap, x_km: Floats, y_km: Floats) -> OrbitMap:
    """The scene on another even grid."""
    parameters = parameters_at(scene, x_km, y_km)
    return OrbitMap(parameters, x_km, y_km, scene.basis, scene.orbit, source=scene.source)


def parameters_at(scene: OrbitMap, x_km: Floats, y_km: Floats) -> Floats:
    """The scene's maps indexed [term, x, y], linear between its pixels."""
    if min(len(scene.x_km), len(scene.y_km)) < 2:
        raise DataError("a scene needs at least two pixels each way")
    rows = np.interp(x_km, scene.x_km, np.arange(len(scene.x_km)))
    row = np.minimum(rows.astype(int), len(scene.x_km) - 2)
    columns = (y_km - scene.y_km[0]) * (len(scene.y_km) - 1) / np.ptp(scene.y_km)
    column = np.floor(columns).astype(int)
    across, along = (rows - row)[:, None], columns - column
    parameters = np.empty((len(scene.basis), len(x_km), len(y_km)))
    for layer, out in zip(scene.parameters, parameters, strict=True):
        wide = layer[row] * (1 - across) + layer[row + 1] * across
        out[:] = wide.take(column, axis=1, mode="wrap") * (1 - along)
        out += wide.take(column + 1, axis=1, mode="wrap") * along
    return parameters


def _grid(orbit: Orbit, length_km: float, pixel_km: float) -> tuple[Floats, Floats]:
    half = int(orbit.horizon_km / pixel_km) + 2
    return np.arange(-half, half + 1, dtype=float) * pixel_km, np.arange(
        round(length_km / pixel_km), dtype=float
    ) * pixel_km


def _blurred_noise(shape: tuple[int, int], sigma: float, random: np.random.Generator) -> Floats:
    spectrum = fft.rfft2(random.standard_normal(shape))
    field = fft.irfft2(ndimage.fourier_gaussian(spectrum, sigma, n=shape[1]), shape)
    return np.asarray((field - field.mean()) / field.std())
