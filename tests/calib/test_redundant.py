from dataclasses import replace

import numpy as np
import pytest

from calib.redundant import solve_gains
from recon.errors import DataError, DataWarning
from recon.files import read_visibilities
from recon.tables import read_table
from recon.visibilities import Visibilities
from simulators.arrays.layouts import layout


def ideal(spec, seed=0):
    """The visibilities of twenty point sources."""
    array, random = layout(spec), np.random.default_rng(seed)
    values = np.exp(-2j * np.pi * array.baselines @ random.uniform(-0.7, 0.7, (2, 20))).sum(axis=1)
    first, second = array.pairs
    return Visibilities(*array.baselines.T, values, ant1=first, ant2=second)


def draw(count, seed, amplitude=0.1, phase_deg=15):
    random = np.random.default_rng(seed)
    return random.normal(size=(count, 2)) @ [amplitude, 1j * np.radians(phase_deg)]


def spoilt(data, log_gains):
    return replace(
        data, values=data.values * np.exp(log_gains[data.ant1] + log_gains[data.ant2].conj())
    )


def visible(found, log_gains):
    """The amplitudes and the phases in degrees, less what redundancy cannot see."""
    blind_amplitudes, blind_phases = found.amplitude_degeneracies, found.phase_degeneracies
    return (
        log_gains.real - blind_amplitudes @ (blind_amplitudes.T @ log_gains.real),
        np.degrees(log_gains.imag - blind_phases @ (blind_phases.T @ log_gains.imag)),
    )


@pytest.mark.parametrize(
    ("spec", "blind"), [("smos", 3), ("hexagon:3", 4), ("y:8", 4), ("linear:9", 2)]
)
def test_exact_data_give_the_gains_up_to_the_degeneracies(spec, blind):
    injected = draw(len(layout(spec)), 1)
    found = solve_gains(spoilt(ideal(spec), injected))
    assert found.phase_degeneracies.shape[1] == blind
    for part in visible(found, np.log(found.gains) - injected):
        np.testing.assert_allclose(part, 0, atol=1e-6)
    # A common phase and a slope across the array are among them.
    slopes = np.column_stack([np.ones(len(injected)), layout(spec).positions])
    np.testing.assert_allclose(visible(found, 1j * slopes @ [1, 2, 3])[1], 0, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["smos", "hexagon:3", "t:6"])
@pytest.mark.parametrize("seed", range(3))
def test_wholly_unknown_phases_are_still_solved(spec, seed):
    data = spoilt(ideal(spec, seed), draw(len(layout(spec)), seed, phase_deg=500))
    found = solve_gains(data)
    assert found.scatter_after < 1e-6 * found.scatter_before


@pytest.mark.slow
def test_the_stated_uncertainty_is_the_real_one():
    data, misses = ideal("hexagon:3"), []
    for seed in range(30):
        noise = np.random.default_rng(seed).normal(size=(len(data), 2)) @ [0.1, 0.1j]
        found = solve_gains(replace(data, values=data.values + noise))
        amplitude, phase_deg = visible(found, np.log(found.gains))
        misses.append([amplitude / found.amplitude_sigma, phase_deg / found.phase_sigma_deg])
    np.testing.assert_allclose(np.std(misses, axis=(0, 2)), 1, atol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_gains_injected_into_smos_are_recovered(data_dir, seed):
    data = read_visibilities(data_dir / "measured/smos.csv")
    own, injected = solve_gains(data), draw(69, seed)
    found = solve_gains(spoilt(data, injected))
    amplitude, phase_deg = visible(found, np.log(found.gains / own.gains / np.exp(injected)))
    # Each of the two fits has the stated uncertainty.
    assert amplitude.std() < np.sqrt(2 * np.mean(own.amplitude_sigma**2)) < 0.06
    assert phase_deg.std() < np.sqrt(2 * np.mean(own.phase_sigma_deg**2)) < 5


@pytest.mark.slow
def test_they_are_recovered_exactly_if_sigma_grows_with_them(data_dir):
    data = read_visibilities(data_dir / "measured/smos.csv")
    injected = draw(69, 0)
    sigma = np.exp(injected.real[data.ant1] + injected.real[data.ant2])
    found = solve_gains(replace(spoilt(data, injected), sigma=sigma))
    for part in visible(found, np.log(found.gains / solve_gains(data).gains / np.exp(injected))):
        np.testing.assert_allclose(part, 0, atol=1e-3)


def test_a_channel_out_of_reach_is_named():
    data = ideal("linear:0,1,2,3,4,17")
    with pytest.warns(DataWarning, match="channels 5"):
        found = solve_gains(spoilt(data, draw(6, 0)))
    assert found.gains[5] == pytest.approx(1)


def test_data_without_redundancy_are_refused():
    with pytest.raises(DataError, match="no two pairs"):
        solve_gains(ideal("linear:0,1,4,6"))
    with pytest.raises(DataError, match="no two pairs"):
        solve_gains(replace(ideal("y:2"), flag=np.ones(21, bool)))
    with pytest.raises(DataError, match="ant1 and ant2"):
        solve_gains(replace(ideal("y:2"), ant1=None))
    with pytest.raises(DataError, match="runs different baselines together"):
        solve_gains(ideal("y:8"), tolerance=1)


@pytest.mark.slow
def test_the_command_makes_redundant_pairs_agree(cli, tmp_path):
    assert (
        cli("observe", "array", "hexagon:2", "--gain", 0.1, "--phase-deg", 9, "-o", tmp_path)[0]
        == 0
    )
    table, fixed, gains = (tmp_path / f"{name}.csv" for name in ("visibilities", "fixed", "gains"))
    status, out, err = cli("redundant", table, "-o", fixed, "--gains", gains)
    assert (status, err) == (0, "")
    assert out.startswith("12 channels")
    before, after = (solve_gains(read_visibilities(path)) for path in (table, fixed))
    assert after.scatter_before < 1e-6 < 0.1 < before.scatter_before
    written = read_table(gains, {"amplitude": ()}).numbers("amplitude")
    np.testing.assert_allclose(written, np.abs(before.gains))
    assert "is an input" in cli("redundant", table, "-o", table)[2]
