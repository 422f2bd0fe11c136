"""Speed, memory and accuracy of the imaging methods.

    python benchmarks/solvers.py              speed and memory, in about half a minute
    python benchmarks/solvers.py accuracy N   auto against final on N random scenes of each kind

Times are of the processor, on one thread. A further argument to ``accuracy`` is the first seed.
"""

import sys
import time
import tracemalloc
import warnings

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.optimize import lsq_linear
from threadpoolctl import threadpool_limits

from recon.contrast import remove_level
from recon.density import sample_weights
from recon.errors import DataWarning
from recon.fourier import GridTransform
from recon.grid import map_grid
from recon.imaging import reconstruct
from recon.methods.final import beam_convolution, descend
from recon.options import ImagingOptions
from recon.samples import hermitian_samples
from recon.solvers.problem import Problem
from recon.windows import window_weights
from simulators.linear_array import LinearArray
from simulators.near_field import ideal_visibilities
from simulators.scenes import NAMED_SCENES, Scene

PLAN = np.append(0, np.outer(1.57 * np.arange(1, 20), np.exp(1j * np.pi * np.arange(56) / 56)))
KINDS = ("one target", "rectangles", "shapes", "faint shapes", "blobs", "random field")


def timed(work, repeats=1):
    best = np.inf
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        best = min(best, time.process_time() - start)
    return result, best


def observe(scene, seed=0):
    return ideal_visibilities(
        scene, np.column_stack([PLAN.real, PLAN.imag]), noise_k=0.065, seed=seed
    )


def bounded_against_bvls():
    vis = LinearArray().observe("smooth", 0.286)
    options = ImagingOptions(lower_k=85.0, upper_k=105.0)
    problem = Problem(vis, options)
    matrix = problem.system.matrix
    ours, ours_s = timed(lambda: reconstruct(vis, "bounded", options), 3)
    bvls, bvls_s = timed(lambda: lsq_linear(matrix, problem.data, problem.bounds, "bvls"))
    residual = ours.parameters["residual_history"][-1] / np.linalg.norm(bvls.fun)
    print(
        f"bounded, model included: {ours_s:.2f} s; BVLS {bvls_s:.2f} s; {bvls_s / ours_s:.1f} "
        f"times faster (target 5), at {residual:.6f} of its residual"
    )


def final_against_dense(vis, pixels=72):
    options = ImagingOptions(pixels=pixels, iterations=20)
    grid = map_grid(vis, options)
    samples = hermitian_samples(remove_level(vis, vis.background_k).vis)
    weights = sample_weights(samples, vis.spacing)
    strengths = weights * window_weights("hamming", samples.length) * samples.values

    def by_fft():
        dusty = GridTransform(samples.u, samples.v, grid).to_pixels(strengths).real * grid.inside
        return descend(dusty, beam_convolution(samples, weights, grid), options)[0]

    def spread(values):
        image = np.zeros(grid.shape)
        image[grid.inside] = (values.conj() @ matrix).real
        return image

    def by_matrix():
        def normal(image):
            return spread(weights * (matrix @ image[grid.inside])) * grid.cell

        return descend(spread(strengths), normal, options)[0]

    xi, eta = grid.xi[grid.inside], grid.eta[grid.inside]
    matrix = np.exp(-2j * np.pi * (np.outer(samples.u, xi) + np.outer(samples.v, eta)))
    (fast, fast_s), (dense, dense_s) = timed(by_fft, 5), timed(by_matrix, 2)
    print(
        f"final, 20 steps on {pixels} × {pixels}: {1e3 * fast_s:.1f} ms; on a ready dense matrix "
        f"{dense_s:.2f} s; {dense_s / fast_s:.0f} times faster (target 20); the maps differ by "
        f"{np.abs(fast - dense).max() / np.abs(dense).max():.0e} of their peak"
    )


def default_map(vis):
    found, seconds = timed(lambda: reconstruct(vis), 2)
    tracemalloc.start()
    reconstruct(vis)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(
        f"auto ({found.method}) on 1065 samples: {seconds:.1f} s (target about 5), "
        f"{peak_mb:.0f} MB of arrays at the peak (target under 1000)"
    )


def random_scene(kind, seed):
    random = np.random.default_rng([seed, KINDS.index(kind)])
    ground_k = random.uniform(280, 300)
    if kind == "one target":
        box = *random.uniform(-0.1, 0.1, 2), *random.uniform(0.1, 0.35, 2), random.uniform(10, 80)
        return Scene.from_rectangles([box], ground_k)
    if kind == "rectangles":
        boxes = random.uniform((-0.2, -0.2, 0.05, 0.05, 10), (0.2, 0.2, 0.25, 0.25, 150), (4, 5))
        return Scene.from_rectangles(boxes[: random.integers(2, 5)], ground_k)
    side = 2000 if "shapes" in kind else 500
    axis_m = (np.arange(side) - (side - 1) / 2) * 0.9 / side
    place = axis_m + 1j * axis_m[:, None]
    contrast_k = np.zeros(place.shape)
    if kind == "random field":
        field = gaussian_filter(random.standard_normal(place.shape), random.uniform(15, 45))
        contrast_k = (25 * field / field.std() - 40) * np.exp(-((np.abs(place) / 0.36) ** 6))
    for _ in range(0 if kind == "random field" else random.integers(2, 5)):
        local = (place - random.uniform(-0.2, 0.2, 2) @ [1, 1j]) * 1j ** random.uniform(0, 4)
        across, along = np.abs([local.real, local.imag]) / random.uniform(0.04, 0.13, (2, 1, 1))
        if kind == "blobs":
            contrast_k -= random.uniform(20, 65) * np.exp(-(across**2 + along**2) / 2)
        else:
            outline = np.hypot if random.random() < 0.5 else np.maximum
            depth_k = random.uniform(130, 270) if kind == "shapes" else random.uniform(20, 60)
            contrast_k[outline(across, along) < 1] = -depth_k
    return Scene.from_grid(ground_k + contrast_k, 0.9, ground_k)


def error_k(found, scene):
    near = np.hypot(found.xi, found.eta) < np.sin(np.radians(15))
    return np.sqrt(np.mean((found.tb[near] - scene.at(found.x_m[near], found.y_m[near])) ** 2))


def accuracy(scenes=6, first_seed=1000):
    print("RMS error of auto over that of final, from the scene at each pixel's centre within 15°")
    for kind in KINDS:
        ratios, picks = [], set()
        for seed in range(first_seed, first_seed + scenes):
            scene = random_scene(kind, seed)
            vis = observe(scene, seed)
            found = reconstruct(vis)
            ratios.append(error_k(found, scene) / error_k(reconstruct(vis, "final"), scene))
            picks.add(found.method)
        each = " ".join(f"{ratio:.2f}" for ratio in sorted(ratios))
        print(
            f"{kind:13} median {np.median(ratios):.2f} ({', '.join(sorted(picks))}): {each}",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    with threadpool_limits(1):
        if sys.argv[1:2] == ["accuracy"]:
            accuracy(*map(int, sys.argv[2:]))
        else:
            letters = observe(NAMED_SCENES["emi"])
            bounded_against_bvls()
            final_against_dense(letters)
            default_map(letters)
