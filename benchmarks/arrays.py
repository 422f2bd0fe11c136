"""Speed and memory of the array methods, as ratios of CPU time measured in one run.

PyNUFFT is the paper's reference, and only this script needs it: pip install pynufft
"""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import finufft
import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from recon.fourier import GridTransform
from recon.grid import PixelGrid
from recon.imaging import reconstruct
from recon.methods.tim import linear_patches
from recon.options import ImagingOptions
from recon.samples import Samples, hermitian_samples
from recon.triangles import triangulate
from recon.visibilities import Visibilities
from sarad.arrays import Errors, array_mission
from simulators.arrays.layouts import layout

PIXELS = 256
GRID = PixelGrid(PIXELS, float(np.sin(np.radians(60))))
OPTIONS = ImagingOptions(pixels=PIXELS, fov_deg=60)
SUBSET = 400
METHODS = ("dsm", "vdsm", "tim", "nufft", "least-squares")


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_mb(work: Callable[[], object]) -> float:
    """What Python and NumPy allocate; the work space of Qhull and FINUFFT is not seen."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def verdict(met: bool, target: str) -> str:
    return f"({target}: {'met' if met else 'MISSED'})"


def direct_sum(samples: Samples, xi: NDArray, eta: NDArray) -> NDArray:
    """Re Σ V exp(+2πi(uξ + vη)), in blocks that stay in the cache."""
    total = []
    for directions in np.array_split(np.column_stack([xi, eta]), max(1, len(xi) // 8)):
        phase = 2 * np.pi * directions @ samples.points.T
        total.append(np.cos(phase) @ samples.values.real - np.sin(phase) @ samples.values.imag)
    return np.concatenate(total)


def some_pixels(within: NDArray) -> tuple[NDArray, ...]:
    chosen = np.random.default_rng(0).choice(np.flatnonzero(within), SUBSET, replace=False)
    return np.unravel_index(chosen, within.shape)


def triangles(vis: Visibilities) -> None:
    samples = hermitian_samples(vis)
    mesh = triangulate(samples.points, vis.spacing)
    patches, some = linear_patches(samples, mesh, "hamming"), some_pixels(GRID.inside)
    exact = partial(patches.closed_form, GRID.xi[some], GRID.eta[some])
    fast = partial(patches.by_quadrature, GRID)
    exact_s, fast_s = best_seconds(exact, 2) * PIXELS**2 / SUBSET, best_seconds(fast)
    print(f"TIM on {len(mesh.triangles)} triangles, of which both forms integrate one half")
    print(f"  closed form {exact_s:.0f} s, scaled up from {SUBSET} pixels; fast {fast_s:.3f} s")
    print(f"  {exact_s / fast_s:.0f} times faster", verdict(exact_s >= 1000 * fast_s, "1000"))
    print(f"  largest difference on those pixels {np.abs(fast()[some] - exact()).max():.1g} K")


def transforms(vis: Visibilities) -> None:
    samples, some = hermitian_samples(vis), some_pixels(GRID.inside)
    truth = direct_sum(samples, GRID.xi[some], GRID.eta[some])
    angles = 2 * np.pi * GRID.step * samples.points[:, ::-1]
    shifted = samples.values * np.exp(1j * angles.sum(axis=1) / 2)
    rows, columns = np.ascontiguousarray(angles.T)

    def measure(name: str, work: Callable[[], NDArray], repeats: int = 15) -> tuple[float, float]:
        found = work().real[some]
        # PyNUFFT has a scale of its own.
        error = np.linalg.norm(found * (found @ truth) / (found @ found) - truth)
        error /= np.linalg.norm(truth)
        seconds = best_seconds(work, repeats)
        print(f"  {name}: {1000 * seconds:.1f} ms, relative error {error:.0e}")
        return seconds, error

    print(f"The transform of {len(samples)} samples, plan included")
    ours_s, _ = measure(
        "ours", lambda: GridTransform(samples.u, samples.v, GRID).to_pixels(samples.values)
    )
    bare_s, _ = measure(
        "bare FINUFFT",
        lambda: finufft.nufft2d1(rows, columns, shifted, GRID.shape, eps=1e-10, nthreads=1),
    )
    print(f"  {ours_s / bare_s:.2f} times bare FINUFFT", verdict(ours_s <= 1.5 * bare_s, "1.5"))
    try:
        from pynufft import NUFFT
    except ImportError:
        print("  PyNUFFT is missing, and so is its comparison: pip install pynufft")
        return

    def theirs(neighbours: int) -> NDArray:
        plan = NUFFT()
        plan.plan(angles, GRID.shape, (2 * PIXELS,) * 2, (neighbours,) * 2)
        return plan.adjoint(shifted)

    # PyNUFFT works in single precision, and cannot reach our accuracy. So its quickest setting
    # that comes within a factor of 3 of its own best is set against ours as it is.
    tried = [measure(f"PyNUFFT, {n} × {n}", partial(theirs, n), 3) for n in (4, 6, 8)]
    least = min(error for _, error in tried)
    theirs_s = min(seconds for seconds, error in tried if error <= 3 * least)
    print(
        f"  {theirs_s / ours_s:.0f} times faster than PyNUFFT",
        verdict(theirs_s >= 15 * ours_s, "15"),
    )


def hexagonal() -> None:
    vis = array_mission("y:43", spacing=0.89).snapshot().visibilities
    # With no pattern and no window, the map is the plain sum and nothing more.
    plain, samples = replace(vis, pattern=None), hermitian_samples(vis)
    fft = partial(reconstruct, plain, "hexfft", ImagingOptions("none", pixels=PIXELS))
    found = fft()
    some = some_pixels(np.isfinite(found.tb))
    direct = partial(direct_sum, samples, found.xi[some], found.eta[some])
    direct_s, fft_s = best_seconds(direct, 3) * PIXELS**2 / SUBSET, best_seconds(fft)
    difference = np.abs(direct() * np.sqrt(3) / 2 * 0.89**2 - found.tb[some]).max()
    print(f"The hexagonal FFT at 43 elements an arm, {len(samples)} samples")
    print(
        f"  direct sum {direct_s:.1f} s, scaled up from {SUBSET} pixels; whole method {fft_s:.3f} s"
    )
    print(f"  {direct_s / fft_s:.0f} times faster", verdict(direct_s >= 100 * fft_s, "100"))
    print(f"  largest difference on those pixels {difference:.1g} K")


def whole_methods(vis: Visibilities) -> None:
    print("Whole methods on the drifted Golay6, weights and triangulation included")
    for method in METHODS:
        print(f"  {method}: {best_seconds(partial(reconstruct, vis, method, OPTIONS), 3):.2f} s")


def growth() -> None:
    """A larger array of the same density, so that the longest baseline grows too."""
    sets = []
    for per_arm in (21, 67):
        array = layout(f"y:{per_arm}", 0.577)
        bent = array.positions + np.random.default_rng(0).normal(0, 0.05, (len(array), 2))
        sets.append(array_mission(replace(array, positions=bent)).snapshot().visibilities)
    print(f"From {len(sets[0])} to {len(sets[1])} samples, on a bent Y")
    for method in METHODS:
        small, large = (partial(reconstruct, vis, method, OPTIONS) for vis in sets)
        slower = best_seconds(large, 2) / best_seconds(small, 3)
        larger = peak_mb(large) / peak_mb(small)
        print(
            f"  {method}: {slower:.1f} times the time, {larger:.1f} times NumPy's peak memory",
            verdict(max(slower, larger) <= 15, "15"),
        )


def main() -> None:
    mission = array_mission("golay6", altitude_km=250)
    vis = mission.snapshot(Errors(shift=0.3, turn_deg=5)).visibilities
    print(f"{PIXELS} × {PIXELS} pixels, one thread, best of several runs")
    with threadpool_limits(1):
        triangles(vis)
        transforms(vis)
        hexagonal()
        whole_methods(vis)
        growth()


if __name__ == "__main__":
    main()
