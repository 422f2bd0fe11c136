"""Whether sigma_k is honest: the RMS of each region's miss from the truth over its sigma.

    python benchmarks/measure.py target      the command, on tables and runs, and its time
    python benchmarks/measure.py bench       tables of the standard plan, with edges and gradients
    python benchmarks/measure.py hard        few samples or little noise, where blur dominates
    python benchmarks/measure.py surveyed    surveyed workshop builds
    python benchmarks/measure.py arrays      far-field arrays
    python benchmarks/measure.py shared      the bench's tables in SARAD_TEST_DATA

Further arguments are the number of scenes (of each kind, for bench), and the first seed. The
method was developed on seeds below 100. Times are of the processor, on one thread.
"""

import json
import os
import sys
import tempfile
import warnings
from collections import defaultdict
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path

import numpy as np
from solvers import KINDS, PLAN, observe, random_scene, timed
from threadpoolctl import threadpool_limits

import sarad
from instrument.plans import ring_baselines
from recon.files import write_visibilities
from sarad.arrays import array_mission
from sarad.cli import run as run_command
from sarad.measuring import Circle, prepare
from simulators.arrays.errors import Errors
from simulators.as_built import built_visibilities
from simulators.build import Build
from simulators.linear_array import SEA_SCENES, LinearArray, sea_scene
from simulators.near_field import ideal_visibilities
from simulators.scenes import Scene

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.survey_support import shapes, survey_tables

_TURNS = np.arange(20_000) + 0.5
DISC = np.sqrt(_TURNS / len(_TURNS)) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * _TURNS)
BASELINES = np.c_[PLAN.real, PLAN.imag]
SCORES = defaultdict(list)


def values(truth, circle, disc=DISC):
    points = complex(circle.x, circle.y) + circle.radius * disc
    return truth(points.real, points.imag)


def circles(truth, seed, even, radii=(0.04, 0.06), reach=0.42, most=12):
    """Random circles that do not overlap, all even, all uneven or any. Targets get first choice."""
    rng, found = np.random.default_rng([seed, bool(even)]), []
    for attempt in range(1500):
        radius = rng.uniform(*radii)
        place = (reach - radius) * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
        if any(abs(place - complex(c.x, c.y)) < radius + c.radius for c in found):
            continue
        inside = values(truth, circle := Circle(place.real, place.imag, radius), DISC[::41])
        if even and attempt < 500 and inside[0] == truth(np.array(0.9), np.array(0.0)):
            continue
        if even in (None, np.ptp(inside) == 0 and np.ptp(values(truth, circle)) == 0):
            found.append(circle)
        if len(found) == most:
            break
    return found


def score(title, found, truth):
    for each in found:
        flagged = {"aliased", "unmeasured", "small"} & set(each.flags)
        miss_k = each.mean_k - values(truth, each.region).mean()
        shares = each.noise_k, each.method_k, each.calibration_k or 0
        SCORES[title + ", flagged" * bool(flagged)].append((miss_k, each.sigma_k, *shares))


def score_bench(title, meter, scene, seed, small=False):
    score(f"{title}: even", map(meter.measure, circles(scene.at, seed, True)), scene.at)
    score(f"{title}: uneven", map(meter.measure, circles(scene.at, seed, False)), scene.at)
    if small:
        found = map(meter.measure, circles(scene.at, seed, False, (0.005, 0.018)))
        score(f"{title}: uneven, under 2 cm", found, scene.at)


def bench(seeds):
    ratios = []
    for kind in KINDS:
        for seed in seeds:
            scene = random_scene(kind, seed)
            vis = observe(scene, 100 * seed + KINDS.index(kind))
            meter, prepare_s = timed(lambda vis=vis: prepare(vis))
            title = "gradual" if kind in KINDS[-2:] else "patches"
            score_bench(title, meter, scene, seed, small=True)
            if seed == seeds[0]:
                some = circles(scene.at, seed, None, most=20)
                each_s = timed(lambda: [meter.measure(c) for c in some])[1] / len(some)  # noqa: B023
                image_s = timed(lambda vis=vis: sarad.image(vis))[1]
                ratios.append(((prepare_s + 20 * each_s) / image_s, 1e3 * each_s))
    ratio, each_ms = np.max(ratios, axis=0)
    print(f"20 regions take at most {ratio:.2f} times the default map, and {each_ms:.0f} ms each")


def hard(seeds):
    angles = np.angle(PLAN)
    plans = {
        "6 rings": (BASELINES[np.abs(PLAN) < 10], 0.065),
        "10 rings, a tenth of the noise": (BASELINES[np.abs(PLAN) < 16], 0.0065),
        "economical": ([(0, 0), *ring_baselines("economical")], 0.065),
        "two thirds of the turn": (BASELINES[angles < 2 * np.pi / 3], 0.065),
    }
    for title, (baselines, noise_k) in plans.items():
        for seed in seeds:
            scene = random_scene(("rectangles", "shapes", "faint shapes")[seed % 3], seed)
            vis = ideal_visibilities(scene, baselines, noise_k=noise_k, seed=seed)
            score_bench(title, prepare(vis), scene, seed)


def command(*arguments):
    """What a command prints, run in this process so that start-up is not in its time."""
    with redirect_stdout(StringIO()) as printed, redirect_stderr(StringIO()) as errors:
        status = run_command([str(argument) for argument in arguments])
    if status:
        sys.exit(errors.getvalue())
    return printed.getvalue()


def score_command(title, path, scene, seed):
    """Score ``sarad measure`` on the file, and give its time for 12 even regions."""
    chosen = circles(scene.at, seed, True)
    flags = [f"--circle={each.x},{each.y},{each.radius}" for each in chosen]
    printed, seconds = timed(lambda: command("measure", path, *flags, "--json"))
    for circle, row in zip(chosen, json.loads(printed)["regions"], strict=True):
        true_k = values(scene.at, circle).mean()
        found = row["sigma_k"], row["noise_k"], row["method_k"], row["calibration_k"] or 0
        where = (
            "on a target" if abs(true_k - scene.at(np.array(0.9), np.array(0.0))) > 1 else "ground"
        )
        for name in (title, f"{title}: {where}"):
            SCORES[name].append((row["mean_k"] - true_k, *found))
    return seconds


def target(seeds):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seed in seeds:
            scene = random_scene(KINDS[seed % 4], seed)
            paths = {"tables": folder / f"{seed}.csv", "runs": folder / f"{seed}.h5"}
            write_visibilities(observe(scene, seed), paths["tables"])
            with sarad.SimulatedBench(scene, seed=seed) as simulated:
                sarad.Radiometer(simulated.config).acquire(paths["runs"])
            for title, path in paths.items():
                seconds = score_command(title, path, scene, seed)
                if seed in seeds[1:3]:  # The first has the imports in its time.
                    ratio = seconds / timed(partial(sarad.image, path))[1]
                    print(
                        f"{title}: the command takes {ratio:.2f} times the default map", flush=True
                    )


def surveyed(seeds):
    for seed in seeds:
        build, scene = Build.draw("workshop", seed), shapes(seed)
        survey = sarad.survey(survey_tables(build, seed))
        vis = built_visibilities(scene, BASELINES, build, noise_k=0.065, seed=seed)
        meter, prepare_s = timed(lambda: prepare(vis, calibration=survey))  # noqa: B023
        score_bench("surveyed", meter, scene, seed)
        if seed == seeds[0]:
            image_s = timed(lambda: sarad.image(vis, calibration=survey))[1]  # noqa: B023
            print(f"with a survey, it takes {prepare_s / image_s:.2f} times the default map")


def arrays(seeds):
    for seed in seeds:
        for layout in ("y:10", "ring:24"):
            shot = array_mission(layout).snapshot(Errors(noise_k=0.05), seed)
            meter, truth = prepare(shot.visibilities), shot.scene.brightness_k
            for reach in (0.3, 0.7):
                chosen = circles(truth, seed, None, (0.06, 0.1), reach, most=6)
                score(layout, map(meter.measure, chosen), truth)
        name = SEA_SCENES[seed % len(SEA_SCENES)]
        meter = prepare(LinearArray(seed).observe(name, 0.05, seed))
        for place in np.linspace(-0.6, 0.6, 13):
            found = meter.measure(Circle(place, 0, 0.04))
            miss_k = found.mean_k - sea_scene(name, place + np.linspace(-0.04, 0.04, 999)).mean()
            SCORES["linear"].append((miss_k, found.sigma_k, found.noise_k, found.method_k, 0))


def shared(_):
    folder = Path(os.environ["SARAD_TEST_DATA"]) / "bench"
    for seed, (name, truth) in enumerate(json.loads((folder / "truth.json").read_text()).items()):
        boxes = [(*box, truth["target_k"]) for box in truth["rectangles_x_y_width_height_m"]]
        scene = Scene.from_rectangles(boxes, truth["background_k"])
        score_bench("shared", prepare(folder / f"{name}.csv"), scene, seed)


def main(part="target", scenes=3, first_seed=5000):
    parts = {work.__name__: work for work in (target, bench, hard, surveyed, arrays, shared)}
    parts[part](range(int(first_seed), int(first_seed) + int(scenes)))
    print(
        f"{'':50}count  miss/sigma: RMS, worst   sigma: median, most   noise, method, calibration"
    )
    for title, rows in sorted(SCORES.items()):
        miss_k, sigma_k, *shares = np.transpose(rows)
        z, parts_k = miss_k / sigma_k, " ".join(f"{np.median(each):7.2f}" for each in shares)
        print(
            f"{title:50}{len(z):5}{np.sqrt(np.mean(z**2)):17.2f}{np.abs(z).max():7.1f}"
            f"{np.median(sigma_k):16.2f}{sigma_k.max():6.2f}{parts_k}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main(*sys.argv[1:])
