"""Simulated survey tables, scenes of several shapes, and the scores of a survey and its maps."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from simulators.as_built import AsBuilt, built_visibilities, empty_ground
from simulators.build import Beacon
from simulators.near_field import Optics
from simulators.scenes import Scene

PLACES_M = ((0.0, 0.0), (0.3, 0.06), (-0.12, 0.29))
FIELD_M = 1.354 * np.tan(np.radians(15))


def rings(count=19, angles=8, spacing=1.57, start_deg=0):
    turn = np.exp(1j * (np.radians(start_deg) + np.pi * np.arange(angles) / angles))
    points = np.outer(spacing * np.arange(1, count + 1), turn).ravel()
    return np.c_[points.real, points.imag]


def beacon_table(build, beacon, stated_m, baselines, seed):
    vis = built_visibilities(beacon, baselines, build, noise_k=0.092, seed=seed)
    keys = {"beacon_x_m": stated_m[0], "beacon_y_m": stated_m[1], "beacon_sigma_m": 0.001}
    return replace(vis, notes={key: str(value) for key, value in keys.items()})


def survey_tables(build, seed, baselines=None, places_m=PLACES_M, **beacon):
    """A 3 K patch antenna put down by hand at each place, then the empty ground."""
    baselines = rings() if baselines is None else baselines
    tables = [
        beacon_table(
            build, replace(Beacon.placed(*at, seed), **beacon), at, baselines, 10 * seed + n
        )
        for n, at in enumerate(places_m, start=1)
    ]
    ground = empty_ground(293)
    return [*tables, built_visibilities(ground, baselines, build, noise_k=0.065, seed=10 * seed)]


def survey_errors(survey, build):
    """Each fitted term's error from the simulator's hidden value, with its stated sigma."""
    along_deg, across_deg = np.mean(build.squint_deg, axis=0)
    hidden = {
        "raised_m": build.raised_m,
        "spread_m": sum(build.zeros_m),
        "shift_m": (build.zeros_m[0] - build.zeros_m[1]) / 2,
        "across_m": build.across_m,
        "twist_deg": build.twist_deg,
        "beamwidth_deg": 48 + build.widening_deg,
        "oval": build.oval,
        "squint_along_deg": along_deg,
        "squint_across_deg": across_deg,
    }
    errors = {
        name: [(getattr(survey, name).value - value, getattr(survey, name).sigma)]
        for name, value in hidden.items()
    }
    bench = AsBuilt(empty_ground(293), Optics(), build)
    errors["ring_phase_deg"] = [
        ((phase.value - bench.ring_phase_deg(length) + 180) % 360 - 180, phase.sigma)
        for length, phase in zip(survey.ring_lengths, survey.ring_phase_deg, strict=True)
    ]
    return errors


def shapes(seed):
    """Each seed in turn gives a slab, a disc, a triangle, a cross, a ring or three things."""
    rng = np.random.default_rng([seed, 3])
    axis_m = (np.arange(300) - 149.5) * 0.002
    z = (axis_m - 1j * axis_m[:, None] - complex(*rng.uniform(-0.05, 0.05, 2))) / rng.uniform(
        0.9, 1.15
    )
    z *= np.exp(2j * np.pi * rng.uniform())
    x, y = z.real, z.imag
    sides = [(z * np.exp(2j * np.pi * k / 3)).real < 0.085 for k in range(3)]
    depths = {
        "slab": (abs(x) < 0.15) & (abs(y) < 0.11),
        "disc": abs(z) < 0.14,
        "triangle": np.all(sides, axis=0),
        "cross": (np.minimum(abs(x), abs(y)) < 0.04) & (np.maximum(abs(x), abs(y)) < 0.19),
        "ring": (abs(z) < 0.18) & (abs(z) > 0.1),
        "three": 1.0 * (abs(z - 0.13) < 0.07)
        + 0.7 * ((abs(x + 0.1) < 0.05) & (abs(y - 0.08) < 0.07))
        + 0.45 * (abs(x + 0.04) + abs(y + 0.13) < 0.07),
    }
    name = list(depths)[seed % len(depths)]
    return Scene.from_grid(293 - rng.uniform(200, 280) * depths[name], 0.6, 293, name)


def map_rms_k(brightness, scene):
    """From the truth itself, within 15° of the axis."""
    within = np.hypot(brightness.x_m, brightness.y_m) < FIELD_M
    error_k = brightness.tb[within] - scene.at(brightness.x_m[within], brightness.y_m[within])
    return float(np.sqrt(np.mean(error_k**2)))


def ripple_k(brightness, scene):
    """Peak to peak on the warm ground within 15°, further than 5.2 cm from anything else."""
    axis_m = np.arange(-250, 251) * 0.002
    warm = scene.at(*np.meshgrid(axis_m, axis_m)) == scene.background_k
    clear = ndimage.distance_transform_edt(warm, 0.002) > 0.052
    within = np.hypot(brightness.x_m, brightness.y_m) < FIELD_M
    row, column = (
        np.rint(c[within] / 0.002).astype(int) + 250 for c in (brightness.y_m, brightness.x_m)
    )
    return float(np.ptp(brightness.tb[within][clear[row, column]]))
