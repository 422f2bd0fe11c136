"""The warning of a rail's phase errors, and their removal, against errors that are put in here."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sarad
from calib.survey.apply import apply_survey
from instrument.plans import ring_baselines
from recon.errors import DataError, DataWarning
from recon.files import read_map, read_visibilities, write_visibilities
from recon.methods import method_names
from recon.options import ImagingOptions
from recon.patterns import GaussianPattern
from recon.rings import find_rings, unwrapped_angles
from recon.selfcal.arcs import find_arcs
from recon.selfcal.verdict import check_rail, self_calibrate
from recon.visibilities import Visibilities
from simulators.as_built import built_visibilities
from simulators.build import Build
from simulators.scenes import Scene
from tests.survey_support import shapes, survey_tables

OPTIONS = ImagingOptions()
PLATES = [(0.03, -0.02, 0.17, 0.2, -250), (-0.15, 0.1, 0.06, 0.1, -180)]


def rings(count=12, angles=56):
    turns = np.exp(1j * np.pi * np.arange(angles) / angles)
    return np.outer(1.57 * np.arange(1, count + 1), turns).ravel()


def seen(places, boxes=PLATES, seed=0):
    """The closed form for rectangles (ξ, η, width, height, kelvin), with radiometer noise."""
    u, v = places.real, places.imag
    values = np.random.default_rng(seed).normal(0, 0.065, (len(u), 2)) @ [1, 1j]
    for x, y, wide, high, depth in boxes:
        shape = depth * wide * high * np.sinc(wide * u) * np.sinc(high * v)
        values = values + shape * np.exp(-2j * np.pi * (u * x + v * y))
    sigma = np.full(len(u), 0.065)
    bench = {"geometry": "focused", "frequency_hz": 16.25e9, "height_m": 1.354, "spacing": 1.57}
    return Visibilities(u, v, values, sigma, **bench)


def crooked_deg(length):
    return 25 * np.sin(length / 3.5) - 8


def turned(vis, phase_deg=crooked_deg, twist_deg=0.0):
    along = (unwrapped_angles(vis.u, vis.v) - unwrapped_angles(vis.u, vis.v).min()) / np.pi - 0.5
    turn = np.radians(phase_deg(np.hypot(vis.u, vis.v)) + twist_deg * along)
    return replace(vis, values=vis.values * np.exp(1j * turn))


def said(vis):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        remarks = check_rail(vis.select(vis.used), OPTIONS).remarks
    assert list(remarks) == [str(warning.message) for warning in caught]
    return " ".join(remarks)


def mirrored(vis, which):
    sign = np.where(which, -1, 1)
    values = np.where(which, vis.values.conj(), vis.values)
    return replace(vis, u=sign * vis.u, v=sign * vis.v, values=values)


def with_conjugates(vis):
    twice = vis.select(np.tile(np.arange(len(vis)), 2))
    return mirrored(twice, np.arange(len(twice)) >= len(vis))


RANDOM = np.random.default_rng(5)
PLANS = {
    "even": rings(),
    "economical": np.array(ring_baselines("economical")) @ [1, 1j],
    "dense and uneven": np.abs(rings(12, 600)) * np.exp(1j * RANDOM.uniform(0, np.pi, 7200)),
    "from -70°": rings() * np.exp(-1.22j),
}
FORMS = {
    "as it is": lambda vis: vis,
    "no sigma": lambda vis: replace(vis, sigma=None),
    "sigma too small": lambda vis: replace(vis, sigma=vis.sigma / 5),
    "flagged": lambda vis: replace(vis, flag=np.random.default_rng(1).random(len(vis)) < 0.15),
    "some mirrored": lambda vis: mirrored(vis, np.arange(len(vis)) % 3 == 1),
    "with conjugates": with_conjugates,
    "rounded": lambda vis: replace(vis, u=vis.u.round(3), v=vis.v.round(3)),
    "volts": lambda vis: replace(vis, values=vis.values / 1e4, sigma=None, unit="arbitrary"),
}


@pytest.mark.parametrize(
    ("plan", "form"), [*((plan, "as it is") for plan in PLANS), *(("even", f) for f in FORMS)][1:]
)
@pytest.mark.slow
def test_ring_phases_are_warned_of_and_a_true_rail_is_not(plan, form):
    vis = seen(PLANS[plan])
    assert said(FORMS[form](vis)) == ""
    warning = said(FORMS[form](turned(vis)))
    assert "from ring to ring" in warning
    assert "sarad survey" in warning and "--self-calibrate" in warning


@pytest.mark.parametrize(
    "boxes",
    [
        [],
        [(0.1, 0.1, 0.1, 0.1, -10)],
        [(0.05, 0.25, 0.01, 0.01, 1e5)],
        [(0, 0, 0.15, 0.15, -250), (0.05, 0.5, 0.15, 0.15, -100)],
        [(0.04, 0.05, 0.05, 0.9, -200)],
    ],
    ids=["empty", "faint", "sharp", "beyond the field", "a strip through the field"],
)
@pytest.mark.parametrize("plan", ["even", "economical"])
def test_no_scene_is_taken_for_a_crooked_rail(plan, boxes):
    assert said(seen(PLANS[plan], boxes)) == ""


def test_other_causes_are_not_blamed_on_the_rail():
    vis = seen(rings())
    common = said(turned(vis, lambda length: 15))
    assert "about 15°" in common and "LO phase" in common
    offset = replace(vis, values=vis.values + 0.3j)
    assert "constant offset" in said(offset)
    assert not check_rail(offset, ImagingOptions(fit_offset=True)).remarks


@pytest.mark.slow
@pytest.mark.parametrize(
    ("boxes", "from_rad", "cause"),
    [
        ([(x + 0.012, *rest) for x, *rest in PLATES], 1.2, "scene moved"),
        ([*PLATES, (0.17, 0.15, 0.1, 0.1, -280)], 1.2, "scene changed"),
        (PLATES[:1], 2.2, "scene may have changed"),
    ],
)
def test_a_scene_that_changed_is_never_passed_as_mended(boxes, from_rad, cause):
    vis, later = seen(rings()), np.angle(rings()) > from_rad
    changed = replace(vis, values=np.where(later, seen(rings(), boxes).values, vis.values))
    for judge in (check_rail, self_calibrate):
        with pytest.warns(DataWarning, match=cause):
            judge(changed, OPTIONS)


@pytest.mark.parametrize("form", ["as it is", "no sigma", "some mirrored"])
@pytest.mark.slow
def test_the_phases_and_the_twist_are_found_and_removed(form):
    true = seen(rings())
    verdict = self_calibrate(FORMS[form](turned(true, twist_deg=12)), OPTIONS)
    record = verdict.parameters["self_calibration"]
    wanted_deg = crooked_deg(np.array(record["ring_lengths"]))
    # The last rings hold little of this scene, and say little of their phases.
    assert record["ring_phase_deg"][:10] == pytest.approx(wanted_deg[:10], abs=4)
    assert record["twist_deg"] == pytest.approx(12, abs=4)
    assert np.std(verdict.vis.values - FORMS[form](true).values) < np.sqrt(2) * 0.065
    assert said(verdict.vis) == ""


def test_a_scene_beyond_the_field_gets_rough_phases_and_says_so():
    true = seen(rings(), [*PLATES, (0.4, 0.1, 0.1, 0.1, -150)])
    with pytest.warns(DataWarning, match="is rough"):
        mended = self_calibrate(turned(true), OPTIONS).vis
    assert np.std(mended.values - true.values) < 0.3 * np.std(turned(true).values - true.values)


@pytest.mark.slow
def test_data_that_are_not_whole_rings_of_a_bench_are_refused(cli, tmp_path):
    scattered = RANDOM.uniform(-15, 15, (300, 2)) @ [1, 1j]
    half_done = turned(seen(rings()[np.angle(rings()) < 1.6]))
    for vis, cause in [
        (seen(scattered), "rings"),
        (half_done, "span half a turn"),
        (replace(turned(seen(rings())), geometry="far"), "far-field"),
    ]:
        assert said(vis) == ""
        with pytest.raises(DataError, match=cause):
            sarad.image(vis, "dusty", self_calibrate=True)
    write_visibilities(half_done, table := tmp_path / "half.csv")
    status, _, err = cli("image", table, "-o", tmp_path / "m.h5", "--self-calibrate")
    assert status == 1 and "--self-calibrate needs" in err and len(err.splitlines()) == 1


@pytest.mark.slow
@pytest.mark.parametrize("method", sorted(set(method_names()) - {"hexfft"}))
def test_every_method_warns_and_is_mended(method):
    true = replace(seen(np.append(0, rings(6, 24))), pattern=GaussianPattern(48), background_k=0)
    true = replace(true, values=-true.values)
    bounds = {"lower_k": -100, "upper_k": 600} if method == "bounded" else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        wanted, spoiled, mended = (
            sarad.image(vis, method, self_calibrate=mend, pixels=16, **bounds)
            for vis, mend in [(true, False), (turned(true), False), (turned(true), True)]
        )
    assert any("sarad survey" in remark and remark.warned for remark in spoiled.remarks)
    # Six rings are quick, but barely tell the baselines' lengths from the scene.
    assert np.nanstd(mended.tb - wanted.tb) < 0.6 * np.nanstd(spoiled.tb - wanted.tb)


def warm_ripple_k(found, half_m=(0.1125, 0.14)):
    beyond_m = [
        np.maximum(abs(c) - h, 0) for c, h in zip((found.x_m, found.y_m), half_m, strict=True)
    ]
    near = np.hypot(found.xi, found.eta) < np.sin(np.radians(15))
    return np.ptp(found.tb[near & (np.hypot(*beyond_m) > 0.052)])


@pytest.mark.slow
def test_a_workshop_build_made_apart_from_the_product(cli, data_dir, tmp_path):
    command = "image", data_dir / "as-built/plate.csv", "--method", "final", "-o", tmp_path / "m.h5"
    status, _, err = cli(*command)
    assert status == 0 and "sarad survey" in err and "--self-calibrate" in err
    assert warm_ripple_k(read_map(tmp_path / "m.h5")) > 50
    status, out, err = cli(*command, "--self-calibrate")
    assert (status, err) == (0, "") and "removed ring phases" in out
    found = read_map(tmp_path / "m.h5")
    assert warm_ripple_k(found) < 20
    assert found.parameters["self_calibration"]["applied"]


@pytest.mark.slow
def test_a_perfect_bench_is_left_as_it_is(data_dir):
    for name in ("plate", "ln2", "emi", "emi-economical"):
        vis = read_visibilities(data_dir / f"bench/{name}.csv")
        assert said(vis) == ""
    plain, asked = (sarad.image(vis, "dusty", self_calibrate=mend) for mend in (False, True))
    assert np.array_equal(plain.tb, asked.tb, equal_nan=True)
    assert asked.parameters["self_calibration"]["applied"] is False
    assert any("changed nothing" in remark for remark in asked.remarks)


@pytest.mark.slow
def test_the_carriages_zeros_and_the_grounds_response_are_mended_too():
    build = replace(Build.draw("workshop", 3), zeros_m=(0.002, 0.002), widening_deg=2.5)
    scene = Scene.from_rectangles([(0, 0, 0.225, 0.28, 10)], 290)
    vis = built_visibilities(scene, [(0, 0), *ring_baselines("tud-1998")], build, noise_k=0.065)
    found = sarad.image(vis, "final", self_calibrate=True)
    record = found.parameters["self_calibration"]
    assert record["baselines_longer_m"] == pytest.approx(0.004, abs=0.0015)
    assert warm_ripple_k(found) < 17


@pytest.mark.slow
def test_a_survey_ends_the_warning_until_the_bench_changes():
    build, scene = Build.draw("workshop", 5), shapes(0)
    survey = sarad.survey(survey_tables(build, 5))
    baselines = ring_baselines("economical")
    same, changed = (
        apply_survey(built_visibilities(scene, baselines, bench, noise_k=0.065), survey)
        for bench in (build, Build.draw("workshop", 6))
    )
    assert said(same) == ""
    assert "`sarad survey` again" in said(changed)


@pytest.mark.parametrize("share", [0.03, 0.3, 0.8])
@pytest.mark.parametrize("order", ["by ring", "by angle"])
def test_part_of_a_scan_is_quiet(order, share):
    places = rings() if order == "by ring" else rings().reshape(12, -1).T.ravel()
    assert said(seen(places[: int(share * len(places))])) == ""


def test_a_dense_ring_is_thinned_without_harm_to_its_values_or_its_noise():
    angle_rad = np.random.default_rng(2).uniform(0, np.pi, 900)
    vis = seen(25 * np.exp(1j * angle_rad), [])
    (noise,) = find_arcs(vis)
    (arc,) = find_arcs(replace(vis, values=np.exp(45j * np.cos(angle_rad - 1))))
    assert len(arc.values) < 100
    assert arc.values == pytest.approx(np.exp(45j * np.cos(arc.angle_rad - 1)), abs=0.02)
    assert np.sum(noise.sigma**-2) == pytest.approx(900 / 0.065**2)
    assert np.mean(np.abs(noise.values / noise.sigma) ** 2) == pytest.approx(2, rel=0.3)


@given(st.floats(-7, 7), st.integers(3, 30), st.integers(1, 5), st.integers(0, 99))
def test_rings_are_found_in_any_order_and_at_any_angle(start_rad, angles, count, seed):
    places = np.append(rings(count, angles) * np.exp(1j * start_rad), [0, 2.2])
    places = np.random.default_rng(seed).permutation(places)
    found = find_rings(seen(places, []))
    assert [ring.length for ring in found] == pytest.approx(1.57 * np.arange(1, count + 1))
    for ring in found:
        assert np.diff(ring.angle_rad) == pytest.approx(np.full(angles - 1, np.pi / angles))
        assert places[ring.samples] == pytest.approx(ring.length * np.exp(1j * ring.angle_rad))
