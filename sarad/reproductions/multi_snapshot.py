"""Dunitz et al. (2023): the joint inversion of an orbit against inverting each snapshot alone."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from recon.orbit.figures import draw_strips
from recon.orbit.geometry import Floats
from recon.orbit.observations import Observations
from recon.orbit.settings import Settings
from recon.orbit.snapshots import invert_snapshots
from sarad.orbit import invert_orbit, plan_flight, simulate_orbit
from sarad.parallel import parallel_map
from sarad.reproductions import Comparison, Progress, Reproduction
from simulators.arrays.layouts import y_array
from simulators.orbit.scenes import resample

SPACING = 0.875
_SNAPSHOTS = 2048
_BANDS_KM = ((0, 300), (300, 450), (500, 800))
_SWATH_ERROR_K = 3.0

_SEGMENT = 512
_END_KM = 250.0
_CENTRE_KM = 500.0
_SETTINGS = Settings(half_width_km=1000.0)
_NAMES = {"single": "one snapshot", "per_pixel": "per-pixel fit", "joint": "joint"}


class _Experiment(NamedTuple):
    observations: Observations
    x_km: Floats
    y_km: Floats
    truth_k: Floats
    errors_k: dict[str, Floats]
    """By method, at each pixel's closest incidence, indexed [x, y]."""
    weights: list[float]

    def profile_k(self, method: str) -> Floats:
        return np.asarray(np.sqrt(np.mean(self.errors_k[method] ** 2, axis=1)))

    def band_k(self, method: str, low_km: float, high_km: float) -> float:
        """The RMS error between two distances from the track; NaN if a pixel there has no value."""
        inside = (np.abs(self.x_km) >= low_km) & (np.abs(self.x_km) < high_km)
        return _rms(self.errors_k[method][inside])

    def swath_km(self, method: str) -> float:
        """The width of the unbroken strip about the track in which the error is small enough."""
        bad = np.flatnonzero(~(self.profile_k(method) < _SWATH_ERROR_K))
        middle = len(self.x_km) // 2
        first, last = (
            max(bad[bad <= middle], default=-1),
            min(bad[bad >= middle], default=len(self.x_km)),
        )
        return float(max(last - first - 1, 0) * (self.x_km[1] - self.x_km[0]))


def _run_experiment(scene: str, seed: int) -> _Experiment:
    """A Y of 7 elements an arm on a closed orbit, inverted in all three ways."""
    flight = plan_flight(y_array(7, SPACING, hub=False), snapshots=_SNAPSHOTS)
    observations, flown = simulate_orbit(flight, scene, seed=seed, workers=1)
    joint = invert_orbit(observations, _SETTINGS, workers=1)
    turns = np.pi / 6 + np.pi / 3 * np.arange(6)
    aliases = 2 / (np.sqrt(3) * SPACING) * np.column_stack([np.cos(turns), np.sin(turns)])
    alone = invert_snapshots(observations, joint.basis, joint.x_km, aliases)
    truth_k = resample(flown, joint.x_km, joint.y_km).brightness()
    maps = {"single": alone.single, "per_pixel": alone.per_pixel, "joint": joint.brightness()}
    errors_k = {method: tb_k - truth_k for method, tb_k in maps.items()}
    weights = joint.settings["weights"]
    return _Experiment(observations, joint.x_km, joint.y_km, truth_k, errors_k, weights)


def _segment_ends_k(experiment: _Experiment, start: int = 0) -> tuple[float, float]:
    """Errors near the track: at the ends of a segment inverted alone, and over the closed orbit."""
    segment = experiment.observations.segment(start, start + _SEGMENT)
    found = invert_orbit(segment, _SETTINGS, workers=1)
    errors_k = found.brightness() - experiment.truth_k[:, start : start + _SEGMENT]
    ends = np.minimum(found.y_km, found.y_km[::-1]) < _END_KM
    centre = np.abs(found.x_km) < _CENTRE_KM
    return _rms(errors_k[centre][:, ends]), experiment.band_k("joint", 0, _CENTRE_KM)


def reproduce(progress: Progress) -> Reproduction:
    (smooth, ends), (coast, _) = parallel_map(_run_scene, ["smooth", "coast"], progress=progress)
    experiments, (ends_k, closed_k) = {"smooth": smooth, "coast": coast}, ends
    swaths_km = {method: smooth.swath_km(method) for method in _NAMES}
    errors_k = {
        scene: {m: [experiment.band_k(m, *band) for band in _BANDS_KM] for m in _NAMES}
        for scene, experiment in experiments.items()
    }
    swath_ratio = swaths_km["joint"] / swaths_km["per_pixel"]
    far_ratio = errors_k["smooth"]["joint"][-1] / errors_k["smooth"]["single"][-1]
    comparisons = [
        *(Comparison(f"swath, {_NAMES[m]}", km, unit="km") for m, km in swaths_km.items()),
        Comparison("swath, joint over per-pixel fit", swath_ratio, "wider"),
        Comparison("error at 500-800 km, joint over one snapshot", far_ratio, "lower"),
        Comparison("error at a segment's ends over closed orbit", ends_k / closed_k),
    ]
    for scene, by_method in errors_k.items():
        for method, bands in by_method.items():
            cells = " / ".join("none" if np.isnan(k) else f"{k:.2f}" for k in bands)
            comparisons.append(Comparison(f"{scene} scene, {_NAMES[method]}", cells, unit="K"))
    return Reproduction(
        "Joint inversion of an orbit",
        "Dunitz et al., Multi-snapshot inversion of interferometric synthetic aperture microwave "
        "radiometry observations for remote sensing, IEEE CAMA 2023",
        comparisons,
        remarks=(
            "The paper's text gives no errors or swaths. This is a simulation of a Y of 21 "
            f"elements at 755 km with {_SNAPSHOTS} snapshots, smaller than the paper's SMOS.",
            "Errors are RMS at each pixel's closest incidence, at 0-300 / 300-450 / 500-800 km "
            f"from the track. A swath is the width with under {_SWATH_ERROR_K:g} K on the smooth "
            "scene. On the coast scene the array's resolution sets the error.",
            "The per-pixel fit is the fair baseline: it fits the same basis to all of a pixel's "
            "alias-free looks. Near the track it is about as good as the joint inversion.",
            "Every method chooses its weight from the data, by the same rule.",
        ),
        plots={"multi-snapshot": _figure(smooth)},
        extra={
            "swath_ratio": swath_ratio,
            "far_error_ratio": far_ratio,
            "end_error_ratio": ends_k / closed_k,
            "swath_km": swaths_km,
            "bands_km": _BANDS_KM,
            "error_k": errors_k,
            "end_error_k": ends_k,
            "closed_error_k": closed_k,
            "weights": smooth.weights,
        },
    )


def _run_scene(scene: str) -> tuple[_Experiment, tuple[float, ...]]:
    experiment = _run_experiment(scene, seed=0)
    # On the coast scene, resolution would hide any harm done at the ends.
    return experiment, _segment_ends_k(experiment) if scene == "smooth" else ()


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _figure(experiment: _Experiment) -> Figure:
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=(3, 2))
    left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    first, *strips = left.subplots(1 + len(_NAMES), sharex=True)
    shown, profile = slice(0, 400), right.subplots()
    x_km, y_km = experiment.x_km, experiment.y_km[shown]
    draw_strips([first], experiment.truth_k[:, shown], x_km, y_km, "scene")
    for strip, (method, name) in zip(strips, _NAMES.items(), strict=True):
        errors_k = experiment.errors_k[method][:, shown]
        strip.set_facecolor("0.6")
        draw_strips([strip], errors_k, x_km, y_km, f"error, {name}", (-10, 10), "RdBu_r")
        profile.semilogy(x_km, experiment.profile_k(method), label=name)
    left.supxlabel("along the track (km)", fontsize=10)
    left.supylabel("across the track (km)", fontsize=10)
    profile.axhline(_SWATH_ERROR_K, color="0.5", linestyle=":", label="edge of the swath")
    profile.set(xlabel="across the track (km)", ylabel="RMS error (K)")
    profile.legend()
    return figure
