"""Laursen and Skou (1998): the three scenes, the beam, the sensitivity and the offset spike."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from calib.radiometer import Radiometer
from calib.reduction import reduce_run
from instrument.plans import ring_baselines
from instrument.run.record import Run
from recon.figures import comparison_figure
from recon.imaging import reconstruct
from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from sarad.demo import scene_map
from sarad.reproductions import Comparison, Progress, Reproduction
from simulators.bench.simulated import SimulatedBench
from simulators.near_field import Optics, ideal_visibilities
from simulators.scenes import NAMED_SCENES, Scene

_FIELD_DEG = 15.0
_CLEAR_OF_EDGES_M = 0.052
_CENTRE_DEG = 1.0


class NitrogenFigures(NamedTuple):
    cold_mean_k: float
    cold_span_k: float
    warm_span_k: float


def nitrogen_figures(brightness: BrightnessMap) -> NitrogenFigures:
    """The ln2 scene's cold mean and peak-to-peak errors, clear of the edges and near nadir."""
    scene = NAMED_SCENES["ln2"]
    beyond_x_m = abs(np.asarray(brightness.x_m)) - scene.x_edges_m[-1]
    beyond_y_m = abs(np.asarray(brightness.y_m)) - scene.y_edges_m[-1]
    cold_k = brightness.tb[np.maximum(beyond_x_m, beyond_y_m) < -_CLEAR_OF_EDGES_M]
    outside_m = np.hypot(np.maximum(beyond_x_m, 0), np.maximum(beyond_y_m, 0))
    warm_k = brightness.tb[(outside_m > _CLEAR_OF_EDGES_M) & _within(brightness, _FIELD_DEG)]
    return NitrogenFigures(float(cold_k.mean()), float(np.ptp(cold_k)), float(np.ptp(warm_k)))


def reproduce(progress: Progress) -> Reproduction:
    runs = {}
    for n, (name, switching) in enumerate(
        [*((name, True) for name in NAMED_SCENES), ("plate", False)]
    ):
        progress(n, 5)
        runs[name, switching] = _scan(name, switching, seed=n)
    progress(4, 5)
    comparisons, plots = [], {}
    for name, scene in NAMED_SCENES.items():
        visibilities = reduce_run(runs[name, True])
        maps = {method: reconstruct(visibilities, method) for method in ("dusty", "final", "auto")}
        truth = scene_map(scene, maps["final"], Optics().height_m)
        plots[name] = comparison_figure({"scene": truth, **maps})
        for method in ("final", "auto"):
            error_k = _rms_error_k(maps[method], scene)
            comparisons.append(Comparison(f"{name}: RMS error, {method}", error_k, None, "K"))
        if name == "ln2":
            found = nitrogen_figures(maps["final"])
    width_deg, plots["beam"] = _beam()
    spikes_k, plots["spike"] = _spikes(runs["plate", False], runs["plate", True])
    sensitivity_k = float(np.median(np.asarray(visibilities.sigma)))
    comparisons += [
        Comparison("ln2: cold mean, final", found.cold_mean_k, 77, "K"),
        Comparison("ln2: peak to peak, cold area", found.cold_span_k, 70, "K"),
        Comparison("ln2: peak to peak, warm area", found.warm_span_k, 30, "K"),
        Comparison("beam width at half height", width_deg, 2.2, "°"),
        Comparison("noise of one sample, in I or Q", sensitivity_k, 0.1, "K"),
        *(
            Comparison(f"central spike, {case}", spike_k, 100 if n == 0 else None, "K")
            for n, (case, spike_k) in enumerate(spikes_k.items())
        ),
    ]
    progress(5, 5)
    return Reproduction(
        "The two-channel Ku-band demonstrator",
        "Laursen and Skou (1998)",
        comparisons,
        _REMARKS,
        plots,
    )


_REMARKS = (
    "Ours is a simulated bench with receiver errors, scanned through the real drivers; the "
    "paper's is hardware. Errors are within 15° of nadir.",
    "The paper's larger errors on liquid nitrogen are those of a real target and structure. Our "
    "scan has an even target, no reflections, and no coupling between the horns.",
    "The paper's 2.2° equals 1.22 λ/D. Ours is the measured width at half height of the "
    "Hamming-windowed beam, which is a different definition.",
    "The radiometer equation gives 0.065 K on each of I and Q in 0.4 s, and so 0.09 K on the "
    "complex sample, which the paper's 0.1 K matches.",
    "The spike grows in step with the correlator's offset, by some 700 K for each kelvin in the "
    "dusty map. Our offset is a random few tenths of a kelvin, so only the order of size compares.",
)


def _scan(scene: str, phase_switching: bool, seed: int) -> Run:
    with tempfile.TemporaryDirectory() as folder, SimulatedBench(scene, seed=seed) as simulated:
        config = simulated.config.changed(scan={"phase_switching": phase_switching})
        return Radiometer(config).acquire(Path(folder, "run.h5"), "tud-1998")


def _within(brightness: BrightnessMap, radius_deg: float) -> np.ndarray:
    return np.asarray(np.hypot(brightness.xi, brightness.eta) < np.sin(np.radians(radius_deg)))


def _rms_error_k(brightness: BrightnessMap, scene: Scene) -> float:
    error_k = brightness.tb - scene.at(np.asarray(brightness.x_m), np.asarray(brightness.y_m))
    return float(np.sqrt(np.mean(error_k[_within(brightness, _FIELD_DEG)] ** 2)))


def _beam() -> tuple[float, Figure]:
    """The dusty map of a hot spot at the centre."""
    spot = Scene.from_rectangles([(0, 0, 1e-3, 1e-3, 1e6)], 0.0)
    seen = ideal_visibilities(spot, [(0, 0), *ring_baselines("tud-1998")])
    beam = reconstruct(seen, "dusty", ImagingOptions(pixels=401))
    row = np.unravel_index(np.nanargmax(beam.tb), beam.tb.shape)[0]
    angle_deg, height = np.degrees(np.arcsin(beam.xi[row])), beam.tb[row] / np.nanmax(beam.tb)
    falling = (angle_deg >= 0) & (height > 0.2)
    width_deg = 2 * float(np.interp(0.5, height[falling][::-1], angle_deg[falling][::-1]))
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(angle_deg, height)
    axes.plot([-width_deg / 2, width_deg / 2], [0.5, 0.5], "|-", label=f"{width_deg:.2f}°")
    axes.set(xlabel="angle from nadir (°)", ylabel="response", title="Dusty beam", xlim=(-8, 8))
    axes.legend()
    return width_deg, figure


def _spikes(unswitched: Run, switched: Run) -> tuple[dict[str, float], Figure]:
    """Each case's largest departure, near the centre, from the dusty map of a perfect bench."""
    spikes_k, maps = {}, {}
    for case, run, corrected in (
        ("no remedy", unswitched, False),
        ("phase switching", switched, False),
        ("offset correction", unswitched, True),
        ("both", switched, True),
    ):
        seen = reduce_run(run, correct_offsets=corrected)
        ideal = ideal_visibilities(NAMED_SCENES["plate"], np.c_[seen.u, seen.v])
        maps[case] = reconstruct(seen, "dusty", warn_of_rail=False)
        error_k = maps[case].tb - reconstruct(replace(seen, values=ideal.values), "dusty").tb
        spikes_k[case] = float(abs(error_k[_within(maps[case], _CENTRE_DEG)]).max())
    return spikes_k, comparison_figure(maps)
