import gzip
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from calib.radiometer import Radiometer
from calib.stability import allan_deviation
from calib.stored import attached_calibration, load_calibration
from instrument.errors import CalibrationError, PlanError
from instrument.run.reader import read_run
from simulators.bench.receiver import Errors
from simulators.bench.simulated import SimulatedBench
from tests.bench_support import calibration_errors

ALL_BUT_FLAT = ["total-power", "phase", "offsets", "stability"]
WORST = {
    "gain (%)": 0.5,
    "receiver temperature (K)": 2,
    "LO phase (°)": 0.5,
    "offset (K)": 0.01,
    "sensitivity (%)": 10,
}


@pytest.mark.slow
def test_twenty_benches_are_calibrated_to_their_hidden_values_with_honest_uncertainties(tmp_path):
    errors = {}
    for seed in range(20):
        with SimulatedBench(seed=seed) as simulated:
            found = Radiometer(simulated.config).calibrate(tmp_path / f"{seed}.h5", ALL_BUT_FLAT)
        assert found.passed
        assert abs(found.phase.residual_deg.value) < 0.5
        for name, pairs in calibration_errors(found, simulated.receiver).items():
            errors.setdefault(name, []).extend(pairs)
    for name, pairs in errors.items():
        error, sigma = np.transpose(pairs)
        assert abs(error).max() < WORST.get(name, np.inf), name
        # Twenty draws give a standard deviation to 16%.
        assert 0.55 < np.sqrt(np.mean((error / sigma) ** 2)) < 1.45, name
    error, sigma = np.concatenate(list(errors.values())).T
    assert np.mean(abs(error) < sigma) == pytest.approx(0.68, abs=0.09)
    assert np.mean(abs(error) < 2 * sigma) == pytest.approx(0.95, abs=0.045)


def test_a_version_1_calibration_opens_whole_and_serves_a_scan(tmp_path):
    packed, path = Path(__file__).parent / "fixtures/calibration-v1.h5.gz", tmp_path / "cal.h5"
    path.write_bytes(gzip.decompress(packed.read_bytes()))
    stored = load_calibration(path)
    assert stored.passed and len(stored.checks) == 14 and len(read_run(path).readings) == 43
    assert stored.total_power.receiver_k[1] == pytest.approx((277.5218, 0.4737), abs=1e-4)
    assert stored.phase.aligned_deg == 175.36 and len(stored.phase.sweep) == 24
    assert stored.offsets.rejection_db.value == pytest.approx(22.2038, abs=1e-4)
    assert stored.stability.theory_k == pytest.approx(0.102217, abs=1e-6)
    assert stored.flat.v == (0, 3.14)
    with SimulatedBench(seed=1) as simulated, warnings.catch_warnings(action="ignore"):
        run = Radiometer(simulated.config).acquire(tmp_path / "r.h5", [(1.57, 0)], calibration=path)
    assert run.complete and attached_calibration(run) == stored


def test_allan_deviation_of_white_noise_and_of_a_ramp():
    noise = np.random.default_rng(0).normal(size=(100_000, 2))
    assert allan_deviation(noise, [1, 100]) == pytest.approx([1, 0.1], rel=0.05)
    ramp = np.arange(1000.0)[:, None]
    assert allan_deviation(ramp, [10, 200]) == pytest.approx(np.array([10, 200]) / np.sqrt(2))


def test_a_fast_drift_shortens_the_recalibration_interval_and_fails_the_limit(tmp_path):
    errors = Errors(swing_k=4.0, gain_per_k=(-0.003, -0.003))
    with SimulatedBench(errors=errors) as simulated:
        found = Radiometer(simulated.config).calibrate(
            tmp_path / "c.h5", ["stability"], duration_s=100
        )
    # A ramp's Allan deviation is slope × τ / √2, and one point's noise is T_sys / √(Bτ).
    slope_k_s = 584 * 0.003 * 4 * 2 * np.pi / 3600
    expected_s = np.sqrt(2) * 584 / np.sqrt(1e8 * 0.4) / slope_k_s
    assert expected_s / 1.5 < found.stability.recalibration_s < expected_s * 1.1
    assert found.failures == ["recalibration interval"]


def test_three_loads_show_compression(tmp_path):
    with SimulatedBench(errors=Errors(compression=0.05)) as simulated:
        found = Radiometer(simulated.config).calibrate(tmp_path / "c.h5", ["total-power"])
    system_k = np.array([10, 77, 295]) + 289
    output = system_k * (1 - 0.05 * system_k / 580)
    expected_k = np.interp(output[1], output[::2], [10, 295]) - 77
    assert found.total_power.nonlinearity_k[0].value == pytest.approx(expected_k, abs=0.1)


def test_one_procedure_at_a_time_builds_on_an_earlier_file(tmp_path):
    with SimulatedBench() as simulated, Radiometer(simulated.config) as bench:
        first = bench.calibrate(tmp_path / "a.h5", "total-power", loads=["ln2"])
        second = bench.calibrate(
            tmp_path / "b.h5", ["offsets"], base=tmp_path / "a.h5", duration_s=10
        )
        with pytest.raises(PlanError, match="did you mean 'offsets'"):
            bench.calibrate(tmp_path / "c.h5", ["offset"])
    assert (first.phase, first.offsets, first.total_power.nonlinearity_k) == (None, None, None)
    assert second.total_power == first.total_power
    assert {r.step.switches.load for r in read_run(tmp_path / "b.h5").readings} == {"ambient"}
    assert load_calibration(tmp_path / "b.h5") == second


def lines(**bits):
    return {"devices": {"daq": {"lines": bits}}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("errors", "changes", "cause"),
    [
        (Errors(), lines(ambient=4, ln2=3), "loads swapped"),
        (Errors(load_error_k={"ln2": 218.0}), {}, "read the same"),
        (Errors(gain_v_k=(0.005, -0.005)), {}, "channel 2 has a negative gain"),
        (Errors(), {"devices": {"lo": {"power_dbm": -50}}}, "no total power"),
        (Errors(), {"loads": {"ln2": {"temperature_k": 200}}}, "receiver temperature of -"),
        (Errors(), lines(noise_source=7, flat=2), "no correlation"),
        (Errors(shifter_slope=0.0), {}, "phase shifter does not turn"),
        (Errors(shifter_slope=0.3), {}, "no whole ellipse"),
    ],
)
def test_an_impossible_result_is_refused_with_its_likely_cause(errors, changes, cause, tmp_path):
    procedures = ["total-power"] if min(errors.gain_v_k) < 0 else ["total-power", "phase"]
    with SimulatedBench(errors=errors) as simulated, pytest.raises(CalibrationError, match=cause):
        Radiometer(simulated.config.changed(**changes)).calibrate(
            tmp_path / "c.h5", procedures, loads=["ln2"]
        )
    with pytest.raises(CalibrationError, match="did not finish"):
        load_calibration(tmp_path / "c.h5")


def test_a_shifter_that_turns_backward_is_aligned_all_the_same(tmp_path):
    with SimulatedBench(errors=replace(Errors.draw(1), shifter_slope=-1.1)) as simulated:
        phase = Radiometer(simulated.config).calibrate(tmp_path / "c.h5", ["phase"]).phase
    assert phase.shifter_slope.value == pytest.approx(-1.1, abs=0.002)
    assert abs(phase.residual_deg.value) < 0.5
