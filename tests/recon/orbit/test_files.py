import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recon.errors import DataError, DataWarning
from recon.orbit import files
from recon.orbit.bases import smooth_basis
from recon.orbit.geometry import Orbit
from recon.orbit.observations import Observations
from recon.orbit.patterns import ElementPatterns

FIXTURES = Path(__file__).parent / "fixtures"


@settings(max_examples=15)
@given(
    st.integers(1, 5),
    st.integers(2, 4),
    st.booleans(),
    st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1),
)
def test_observations_round_trip(tmp_path_factory, snapshots, elements, extras, source):
    random = np.random.default_rng(snapshots)
    ant1, ant2 = np.triu_indices(elements)
    values = random.standard_normal((snapshots, len(ant1), 2)) @ [1, 1j]
    values[0, 0] = np.nan
    patterns = ElementPatterns(random.standard_normal((elements, 5, 6, 2)) @ [1, 1j])
    optional = (random.uniform(1, 2, len(ant1)), smooth_basis(3)) if extras else (None, None)
    positions, orbit = random.random((elements, 2)), Orbit(600, 6378, -20)
    before = Observations(values, positions, ant1, ant2, 9.5, orbit, patterns, *optional, source)
    path = tmp_path_factory.mktemp("orbit") / "observations.h5"
    files.write_observations(before, path)
    after = files.read_observations(path)
    for name in ("visibilities", "positions", "ant1", "ant2", "sigma_k"):
        np.testing.assert_array_equal(getattr(after, name), getattr(before, name))
    np.testing.assert_array_equal(after.patterns.voltage, patterns.voltage)
    assert (after.orbit, after.step_km, after.source) == (orbit, 9.5, source)
    assert len(after.basis or ()) == 3 * extras


def test_version_1_files_still_read():
    data = files.read_observations(FIXTURES / "observations-v1.h5")
    assert data.visibilities[1, 1] == 3 - 4j and np.isnan(data.visibilities[2]).all()
    assert data.baselines.tolist() == [[0, 0], [0.5, 1]] and not data.closed
    found = files.read_orbit_map(FIXTURES / "map-v1.h5")
    assert found.brightness(45)[1, 2] == pytest.approx(190 + 5 + 0.5 * 11)
    assert found.brightness()[0, 0] == pytest.approx(200 + 0 + 6)
    assert found.settings == {"penalty": "gradient"}
    basis = files.read_basis(FIXTURES / "basis-v1.csv")
    assert basis.functions_at(45).tolist() == [1, 0.5] and basis.mean_at(45) == 190


def test_a_map_is_written_with_its_brightness(tmp_path):
    found = files.read_orbit_map(FIXTURES / "map-v1.h5")
    files.write_orbit_map(found, tmp_path / "map.h5", [0, 90])
    with h5py.File(tmp_path / "map.h5") as file:
        assert file["tb_at_incidence"][:, 1, 2].tolist() == [216, 185]
        assert file["tb"][0, 0] == 206
    np.testing.assert_array_equal(
        files.read_orbit_map(tmp_path / "map.h5").parameters, found.parameters
    )


def test_the_least_that_a_user_must_write(tmp_path):
    with h5py.File(tmp_path / "mine.h5", "w") as file:
        file.attrs.update(altitude_km=700, snapshots_per_orbit=100)
        file["visibilities"] = np.ones((100, 1), np.complex64)
        file["positions"], file["ant1"], file["ant2"] = [[0, 0], [1, 0]], [0], [1]
    with pytest.warns(DataWarning, match="no patterns"):
        data = files.read_observations(tmp_path / "mine.h5")
    assert data.closed and data.patterns.total_power() == pytest.approx([1])


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("@format_version", 2, "version 2 of the sarad-orbit-observations format, newer"),
        ("@format", "sarad-map", "in the sarad-map format"),
        ("@altitude_km", None, "needs the attribute altitude_km"),
        ("@altitude_km", "high", "altitude_km must be a number"),
        ("@step_km", None, "step_km or snapshots_per_orbit"),
        ("@step_km", 8000.0, "under the 2959 km"),
        ("visibilities", None, "no variable 'visibilities'"),
        ("visibilities", np.ones((2, 3)), "3 columns, which are the baselines"),
        ("visibilities", np.full((3, 2), np.nan), "every visibility is missing"),
        ("visibilities", np.full((3, 2), np.inf), "finite"),
        ("ant2", [1, 2], "from 0 to 1"),
        ("ant2", [0, 0.5], "from 0 to 1"),
        ("positions", np.ones((2, 3)), r"\(elements, 2\)"),
        ("patterns", np.ones((3, 4, 4)), "3 patterns"),
        ("patterns", np.full((4, 4), np.nan), "finite inside"),
        ("sigma_k", [1, 0], "above zero"),
        ("basis/functions", np.ones((2, 2)), "independent"),
    ],
)
def test_a_wrong_file_is_refused_by_name(tmp_path, name, value, cause):
    path = shutil.copy(FIXTURES / "observations-v1.h5", tmp_path / "wrong.h5")
    with h5py.File(path, "r+") as file:
        holder = file.attrs if name.startswith("@") else file
        del holder[name.lstrip("@")]
        if value is not None:
            holder[name.lstrip("@")] = value
    with pytest.raises(DataError, match=f"wrong.h5.*{cause}"):
        files.read_observations(path)


def test_a_newer_basis_is_refused(tmp_path):
    text = (FIXTURES / "basis-v1.csv").read_text().replace("version = 1", "version = 3")
    (tmp_path / "basis.csv").write_text(text)
    with pytest.raises(DataError, match="version 3 of the sarad-orbit-basis format"):
        files.read_basis(tmp_path / "basis.csv")
