import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from instrument.plans import ring_baselines
from recon.errors import DataError
from sarad.studies import study_subject
from simulators.arrays.errors import Errors
from simulators.as_built import AsBuilt, built_visibilities, empty_ground
from simulators.build import Beacon, Build
from simulators.near_field import Optics, ideal_visibilities
from simulators.scenes import NAMED_SCENES, Scene

OPTICS = Optics()
H, WAVELENGTH = OPTICS.height_m, OPTICS.wavelength_m
SOME = ring_baselines("economical")[::41]


def pair(u, v):
    return (u * WAVELENGTH / 2, v * WAVELENGTH / 2), (-u * WAVELENGTH / 2, -v * WAVELENGTH / 2)


def direct_kernel(build, u, v, points):
    """In the room's frame, by turning each horn into place, and not normalised."""
    angle, offset = np.arctan2(v, u), np.hypot(u, v) * WAVELENGTH / 2
    widths = np.radians(48 + build.widening_deg) * (1 + np.array([1, -1]) * build.oval / 2)
    rail, fields, ranges = Rotation.from_euler("z", angle), [], []
    for n, side in enumerate((1, -1)):
        arc = side * (H * np.arcsin(offset / H) + build.zeros_m[n])
        carriage = rail * Rotation.from_euler("y", arc / H)
        place = carriage.apply([0, build.across_m, H + build.radial_m(arc)])
        along, across = np.radians(build.squint_deg[n])
        horn = carriage * Rotation.from_euler("y", -along) * Rotation.from_euler("x", across)
        way = points + np.array([0, 0, build.raised_m]) - place
        distance, own = np.linalg.norm(way, axis=1), horn.inv().apply(way)
        theta, phi = np.arccos(-own[:, 2] / distance), np.arctan2(own[:, 1], own[:, 0])
        spread = (np.cos(phi) / widths[0]) ** 2 + (np.sin(phi) / widths[1]) ** 2
        voltage = np.exp(-2 * np.log(2) * theta**2 * spread) * np.sqrt(-way[:, 2] / distance**3)
        phase = np.radians(build.cable_deg(n + 1, arc)) + 2 * np.pi * distance / WAVELENGTH
        fields.append(voltage * np.exp(1j * phase))
        ranges.append(distance)
    twist = np.exp(1j * np.radians(build.twist_deg) * (angle / np.pi - 0.5))
    washing = np.sinc(1e8 * (ranges[1] - ranges[0]) / 299792458)
    theta, phi = np.meshgrid((np.arange(300) + 0.5) * np.pi / 600, np.arange(36) * np.pi / 18)
    spread = (np.cos(phi) / widths[0]) ** 2 + (np.sin(phi) / widths[1]) ** 2
    beam_sr = np.mean(np.exp(-4 * np.log(2) * theta**2 * spread) * np.sin(theta)) * np.pi**2
    return fields[0] * fields[1].conj() * twist * washing / beam_sr


def ground(half_m, count):
    x = ((np.arange(count) + 0.5) / count * 2 - 1) * half_m
    return np.c_[np.tile(x, count), np.repeat(x, count), np.zeros(count**2)], (x[1] - x[0]) ** 2


@pytest.mark.parametrize(("u", "v"), [(1.57, 0), (-1.2, 2.9), (-20, 9), (3, 29)])
def test_a_workshop_build_equals_a_direct_sum(u, v):
    build = Build.draw("workshop", 3)
    scene = Scene.from_grid(np.random.default_rng(1).uniform(0, 300, (4, 4)), 0.6, 0)
    field = AsBuilt(scene, OPTICS, build)
    points, area = ground(0.3, 240)
    direct = direct_kernel(build, u, v, points) @ scene.at(*points.T[:2]) * area
    assert abs(field.contrast(*pair(u, v)) - direct) < 2e-3
    point = direct_kernel(build, u, v, np.array([[0.2, -0.1, 0.004]]))[0] * 3 * H**2 * 0.7625
    assert abs(field.beacon(*pair(u, v), Beacon(0.2, -0.1, 0.004)) - point) < 2e-3
    if u**2 + v**2 < 12:
        points, area = ground(6, 300)
        endless = direct_kernel(build, u, v, points).sum() * area
        assert 300 * abs(field.uniform(*pair(u, v)) - endless) < 0.02


def test_no_errors_give_the_drawing():
    ideal = ideal_visibilities(NAMED_SCENES["emi"], [(0, 0), *SOME]).values
    perfect = built_visibilities(NAMED_SCENES["emi"], [(0, 0), *SOME], Build.draw("perfect", 5))
    assert np.array_equal(perfect.values, ideal)
    nearly = built_visibilities(NAMED_SCENES["emi"], [(0, 0), *SOME], Build(twist_deg=1e-9))
    assert nearly.values == pytest.approx(ideal, abs=1e-4)


@pytest.mark.parametrize(("grade", "radial_m", "cable_deg", "raised_m"), [
    ("careful", 3e-4, 2, 0.01), ("workshop", 1e-3, 5, 0.02)])  # fmt: skip
def test_draws_have_the_stated_sizes(grade, radial_m, cable_deg, raised_m):
    builds, arcs = [Build.draw(grade, seed) for seed in range(200)], np.linspace(0, 0.29, 99)

    def rms(values):
        return np.sqrt(np.mean(np.square(values)))

    assert rms([builds[0].radial_m(a) for a in [*arcs, *-arcs]]) == pytest.approx(radial_m, 0.03)
    assert rms([builds[0].cable_deg(2, a) for a in arcs]) == pytest.approx(cable_deg, 0.03)
    assert rms([build.raised_m for build in builds]) == pytest.approx(raised_m, 0.06)
    assert builds[7] == Build.draw(grade, 7) != builds[8]
    with pytest.raises(DataError, match="perfect, careful, workshop"):
        Build.draw("shed", 0)


def test_a_beacon_has_a_pattern_and_a_polarisation_of_its_own():
    field = AsBuilt(empty_ground(290), OPTICS, Build())
    lambertian = Beacon(0.4, 0)
    ratio = field.beacon(*pair(0, 1.57), replace(lambertian, exponent=3)) / field.beacon(
        *pair(0, 1.57), lambertian
    )
    assert ratio == pytest.approx(np.cos(np.arctan(0.4 / H)) ** 2, 1e-3)
    along, across = (field.beacon(*pair(*uv), Beacon(axial_ratio_db=1)) for uv in [(3, 0), (0, 3)])
    assert along / across == pytest.approx(10**0.1)
    assert field.beacon(*pair(3, 0), Beacon(off_k=-0.02), on=False) == pytest.approx(-0.02, 1e-2)


def test_the_reference_bench_is_explained_once_its_ring_phases_are_free(data_dir):
    truth = json.loads((data_dir / "as-built/truth.json").read_text())
    build = Build(
        twist_deg=truth["twist_deg"],
        raised_m=truth["raised_m"],
        zeros_m=tuple(truth["along_m"]),
        across_m=truth["across_m"],
        widening_deg=truth["beam_deg"] - 48,
        oval=truth["oval"],
        squint_deg=((truth["squint_deg"], 0), (0, 0)),
    )
    u, v, re, im, sigma = np.loadtxt(data_dir / "as-built/plate.csv", delimiter=",", skiprows=10).T
    model = built_visibilities(NAMED_SCENES["plate"], np.c_[u, v], build).values.reshape(19, -1)
    measured = (re + 1j * im).reshape(19, -1)
    phases = np.angle(np.sum(measured * model.conj(), axis=1, keepdims=True))
    misfit = np.abs(measured - model * np.exp(1j * phases)) / sigma[0]
    assert np.mean(misfit**2) / 2 == pytest.approx(1, abs=0.1)


def test_a_study_of_the_bench_draws_a_build_for_each_seed():
    measured, _ = study_subject("bench:economical", build="careful").measure(Errors(), 2)
    some = measured.select(np.arange(0, len(measured), 50))
    exact = built_visibilities(NAMED_SCENES["ln2"], np.c_[some.u, some.v], Build.draw("careful", 2))
    assert some.values == pytest.approx(exact.values, abs=0.01)
    with pytest.raises(DataError, match="only the bench has a build"):
        study_subject("smos", build="careful")
