"""The survey from tables: the fit against hidden values, its refusals, its file and its use."""

import gzip
import re
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import sarad
from calib.survey.apply import apply_survey
from calib.survey.file import write_survey
from calib.survey.readings import fit_run
from calib.survey.report import adjustments
from calib.survey.result import SurveyError
from recon.as_built import AsBuilt
from recon.background import uniform_response
from recon.errors import DataError, DataWarning
from recon.files import write_visibilities
from recon.kernel import kernel_blocks
from recon.methods import method_names
from simulators.as_built import built_visibilities, empty_ground
from simulators.build import Beacon, Build
from simulators.scenes import load_scene
from tests.survey_support import (
    PLACES_M,
    beacon_table,
    rings,
    ripple_k,
    shapes,
    survey_errors,
    survey_tables,
)

pytestmark = pytest.mark.slow

FIXTURES = Path(__file__).parent / "fixtures"
SEED = 3
DRAWN = Build.draw("workshop", SEED)
# Zeros that spread the horns would move the first ring, and so a Fourier map's own errors.
BUILD = replace(DRAWN, zeros_m=(0.0015, -0.0013))
SHORT = [(0, 0), *rings(6, 20)]


@pytest.fixture(scope="module")
def tables():
    return survey_tables(BUILD, SEED)


@pytest.fixture(scope="module")
def survey(tables):
    return sarad.survey(tables)


@pytest.fixture(scope="module")
def scan():
    return built_visibilities(shapes(1), SHORT, BUILD, noise_k=0.065)


def rms(values):
    return np.sqrt(np.nanmean(np.abs(values) ** 2))


def stated_at(table, x_m, y_m):
    return replace(table, notes={**table.notes, "beacon_x_m": x_m, "beacon_y_m": y_m})


def test_the_fit_finds_the_hidden_values_within_useful_uncertainties(survey):
    for name, pairs in survey_errors(survey, BUILD).items():
        assert all(abs(error) < 3.5 * sigma for error, sigma in pairs), name
    assert survey.raised_m.sigma < 0.005 and survey.twist_deg.sigma < 1
    assert max(phase.sigma for phase in survey.ring_phase_deg) < 1
    assert survey.chi_square == pytest.approx(1, abs=0.15) and not survey.doubts


def test_the_fitted_response_is_the_simulators_at_a_place_that_was_not_surveyed(survey):
    seen = built_visibilities(Beacon(-0.15, -0.2), rings(19, 5), BUILD)

    def phase_error_deg(vis):
        xi, eta = np.array([[-0.15], [-0.2]]) / np.hypot(0.25, vis.height_m)
        response = np.concatenate(list(kernel_blocks(vis, xi, eta)))[:, 0]
        return rms(np.angle(vis.values / response, deg=True))

    surveyed = apply_survey(replace(seen, background_k=0.0), survey)
    assert phase_error_deg(surveyed) < 3 and phase_error_deg(seen) > 15


def test_drawn_benches_scatter_as_stated_and_all_explain_the_empty_ground(survey):
    rng = np.random.default_rng(0)
    drawn = [survey.perturbed(rng) for _ in range(200)]
    for term in (lambda s: s.raised_m, lambda s: s.spread_m, lambda s: s.ring_phase_deg[7]):
        assert np.std([term(s).value for s in drawn]) == pytest.approx(term(survey).sigma, 0.15)
    ground = built_visibilities(empty_ground(293), rings(2, 4), BUILD)
    corrected = [apply_survey(ground, one) for one in drawn[:20]]
    assert rms([vis.values - 293 * uniform_response(vis) for vis in corrected]) < 0.07


@pytest.mark.parametrize(
    ("errors", "advice"),
    [
        ({}, []),
        (
            {"raised_m": -0.03, "zeros_m": (0.001, 0.001), "cable_terms_deg": ((20,), ())},
            ["horn 1 is the longer by (19|20)", "Lower the rail", "zeros inward"],
        ),
    ],
)
def test_the_workshop_is_told_to_undo_the_errors_and_nothing_else(errors, advice):
    lines = adjustments(sarad.survey(survey_tables(Build(**errors), 1, rings(19, 5))))
    for words, line in zip(advice, lines, strict=True):
        assert re.search(words, line)


def test_a_wild_sample_is_left_out_and_a_table_needs_no_sigma(tables, survey):
    spoiled = [replace(table, sigma=None) for table in tables]
    spoiled[1] = replace(spoiled[1], values=tables[1].values + 25 * (np.arange(152) == 40))
    with pytest.warns(DataWarning, match="1 of 608 samples"):
        found = sarad.survey(spoiled[::-1])
    assert np.array(found.ring_phase_deg) == pytest.approx(np.array(survey.ring_phase_deg), abs=0.3)


def close_together(tables):
    places_m = [(0, 0), (0.03, 0), (0, 0.04)]
    return [*(beacon_table(BUILD, Beacon(*at), at, rings(), 1) for at in places_m), tables[3]]


def weak(tables):
    faint = Beacon(*PLACES_M[2], strength_k=0.1)
    return [*tables[:2], beacon_table(BUILD, faint, PLACES_M[2], rings(), 1), tables[3]]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (weak, "table 3: the beacon is too weak"),
        (close_together, "too close together"),
        (lambda t: [t[0], stated_at(t[1], 0.2, 0.06), *t[2:]], "table 2: .* far from its stated"),
        (lambda t: [t[0], stated_at(t[1], 0.3, 0.075), *t[2:]], "far from its stated place"),
        (lambda t: [t[0], stated_at(t[1], 0.06, 0.3), *t[2:]], "x and y may be swapped"),
        (lambda t: [t[0], stated_at(t[1], 300, 60), *t[2:]], "is it in metres"),
        (lambda t: [replace(v, values=v.values.conj()) for v in t], "opposite sign"),
        (lambda t: [t[0], t[3]], "one place"),
        (lambda t: t[:3], "empty ground too"),
        (lambda t: [*t[:3], replace(t[3], values=t[1].values)], "not look like the empty"),
        (lambda t: [*t[:3], replace(t[3], frequency_hz=16e9)], "not of one bench"),
        (lambda t: [replace(t[0], notes={"beacon_x_m": "0"}), *t[1:]], "lacks beacon_y_m"),
        (lambda t: [stated_at(t[0], "3 mm", 0), *t[1:]], "one plain number, in metres"),
    ],
)
def test_data_that_make_no_survey_are_refused_with_the_cause(tables, spoil, cause, tmp_path):
    with pytest.raises(SurveyError, match=cause):
        sarad.survey(spoil(tables), tmp_path / "survey.h5")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"frequency_hz": 16.2e9}, "another frequency"),
        ({"height_m": 1.3}, "another geometry"),
        ({"geometry": "far"}, "another geometry"),
    ],
)
def test_a_survey_of_another_bench_is_refused(scan, survey, other, cause):
    with pytest.raises(SurveyError, match=cause):
        sarad.image(replace(scan, **other), "dusty", calibration=survey)


def test_baselines_that_were_not_surveyed_are_warned_of(scan, survey):
    with pytest.warns(DataWarning, match="beyond the surveyed baselines"):
        apply_survey(replace(scan, u=4 * scan.u, v=4 * scan.v), survey)


# A rail's samples are on no lattice, and the last two merge a ring's samples by their spacing.
@pytest.mark.parametrize("method", sorted(set(method_names()) - {"hexfft", "dsm", "vdsm"}))
def test_every_method_comes_back_to_a_perfect_benchs_map(scan, survey, method):
    perfect = built_visibilities(shapes(1), SHORT, Build(), noise_k=0.065)
    with warnings.catch_warnings(action="ignore"):
        wanted, before, after = (
            sarad.image(vis, method, calibration=given, pixels=16).tb
            for vis, given in ((perfect, None), (scan, None), (scan, survey))
        )
    assert rms(after - wanted) < 0.5 * rms(before - wanted)


def test_the_final_map_allows_for_a_beam_that_turns_with_the_rail(survey):
    build = Build(oval=0.1, squint_deg=((3, -2), (3, -2)))
    round_, turning = (built_visibilities(shapes(5), SHORT, b) for b in (Build(), build))
    terms = {"oval": 0.1, "squint_along_deg": 3.0, "squint_across_deg": -2.0}
    horns_m = apply_survey(turning, survey).horns_m

    def final(vis, **terms):
        vis = replace(vis, as_built=AsBuilt(vis.height_m, **terms), horns_m=horns_m)
        return sarad.image(vis, "final").tb

    ground = built_visibilities(empty_ground(293), SHORT, build).values
    drawn = built_visibilities(empty_ground(293), SHORT, Build()).values
    unaware = final(replace(turning, values=turning.values - ground + drawn))
    assert rms(final(turning, **terms) - final(round_)) < rms(unaware - final(round_)) / 3


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])
def test_an_export_keeps_the_fitted_bench_and_takes_no_second_survey(
    scan, survey, suffix, tmp_path
):
    write_visibilities(scan, source := tmp_path / "scan.csv")
    sarad.export(source, path := tmp_path / f"surveyed{suffix}", calibration=survey)
    wanted, again = apply_survey(scan, survey), sarad.load_visibilities(path)
    if suffix == ".csv":  # A reader of version 1 would take the horns to stand as drawn.
        assert "format_version = 2" in path.read_text()
    assert again.as_built == survey.as_built and again.height_m == survey.height_m
    for name in ("u", "v", "values", "horns_m"):
        assert np.array_equal(getattr(again, name), getattr(wanted, name))
    with pytest.warns(DataWarning, match="not applied again"):
        twice = sarad.load_visibilities(path, calibration=survey)
    assert np.array_equal(twice.values, again.values)
    with pytest.raises(SurveyError, match="another survey in it"):
        sarad.load_visibilities(path, calibration=survey.perturbed(np.random.default_rng(0)))


def test_the_commands_go_from_tables_to_a_map(tables, scan, survey, cli, tmp_path):
    paths = [tmp_path / name for name in ("1.csv", "2.csv", "3.csv", "empty.csv", "scan.csv")]
    for table, path in zip([*tables, scan], paths, strict=True):
        write_visibilities(table, path)
    stored, image = tmp_path / "survey.h5", tmp_path / "map.h5"
    status, out, err = cli("survey", *paths[:4], "-o", stored)
    assert (status, err) == (0, "") and "For the workshop" in out
    assert (tmp_path / "survey.pdf").read_bytes().startswith(b"%PDF")
    assert "never overwrites" in cli("survey", *paths[:4], "-o", stored)[2]
    assert "cable twist" in cli("info", stored)[1]
    assert cli("image", paths[4], "--method", "dusty", "--calibration", stored, "-o", image)[0] == 0
    wanted = sarad.image(scan, "dusty", calibration=survey).tb
    assert sarad.read_map(image).tb == pytest.approx(wanted, abs=1e-3, nan_ok=True)


def test_a_file_gives_its_survey_back_or_says_what_is_wrong_with_it(survey, tmp_path):
    write_survey(survey, path := tmp_path / "survey.h5")
    assert sarad.load_survey(path) == survey
    (cut := tmp_path / "cut.h5").write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(DataError, match="damaged"):
        sarad.load_survey(cut)
    with h5py.File(path, "r+") as file:
        assert np.sqrt(file["covariance"][0, 0]) == survey.raised_m.sigma
        file.attrs["format_version"] = 99
    with pytest.raises(DataError, match="upgrade sarad"):
        sarad.load_survey(path)


@pytest.mark.parametrize("name", ["survey-v1.h5", "survey-run-v2.h5"])
def test_a_stored_survey_still_corrects_its_bench(name, tmp_path):
    with gzip.open(FIXTURES / f"{name}.gz") as packed, (path := tmp_path / name).open("wb") as file:
        shutil.copyfileobj(packed, file)
    seen = replace(built_visibilities(Beacon(), rings(3, 4), DRAWN), background_k=0.0)
    corrected = sarad.load_visibilities(seen, calibration=path)
    assert rms(np.angle(corrected.values, deg=True)) < 2 < rms(np.angle(seen.values, deg=True)) / 3
    if "run" in name:
        again, stored = fit_run(sarad.read_run(path)), sarad.load_survey(path)
        assert again.twist_deg.value == pytest.approx(stored.twist_deg.value, abs=1)


def test_a_bench_simulated_apart_from_ours_images_as_well_as_a_perfect_one(data_dir):
    folder, plate = data_dir / "as-built", load_scene("plate")
    survey = sarad.survey([*folder.glob("beacon-*.csv"), folder / "empty.csv"])
    with warnings.catch_warnings(action="error"):
        surveyed = sarad.image(folder / "plate.csv", "final", calibration=survey)
    perfect = sarad.image(data_dir / "bench/plate.csv", "final")
    assert ripple_k(surveyed, plate) < 1.1 * ripple_k(perfect, plate)
