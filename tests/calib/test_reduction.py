from dataclasses import replace

import numpy as np
import pytest

import sarad
from calib.drift import SegmentCalibration
from calib.noise import standard_error_v
from calib.reduction import reduce_run
from instrument.errors import BenchWarning, CalibrationError
from instrument.events import Recorded
from instrument.roles import Samples
from recon.patterns import TabulatedPattern
from simulators.bench.receiver import Errors
from simulators.bench.simulated import SimulatedBench
from simulators.near_field import Optics, ideal_visibilities
from tests.bench_support import SHORT_PLAN, deviations, quick


@pytest.fixture(scope="module")
def economical(tmp_path_factory):
    """The same bench with its phase switch on and off."""
    runs = {}
    for switching in (True, False):
        with SimulatedBench("plate", seed=5) as simulated:
            bench = sarad.Radiometer(simulated.config.changed(scan={"phase_switching": switching}))
            runs[switching] = bench.acquire(
                tmp_path_factory.mktemp("scan") / "run.h5", "economical"
            )
    return runs, simulated.scene, bench.dry_run("economical")


@pytest.mark.slow
def test_the_sigmas_match_the_scatter_about_the_ideal_visibilities(economical):
    runs, scene, _ = economical
    error = deviations(runs[True], scene)
    assert (error.real.std(), error.imag.std()) == pytest.approx((1, 1), abs=0.09)
    assert abs(error).max() < 4.8


@pytest.mark.slow
def test_the_economical_plan_takes_fifteen_minutes_at_most_as_the_dry_run_says(economical):
    runs, _, dry_run = economical
    assert runs[True].bench_seconds <= 900
    assert dry_run.bench_seconds == pytest.approx(runs[True].bench_seconds, rel=0.02)


@pytest.mark.slow
def test_phase_switching_and_offset_correction_each_cut_the_central_spike(economical):
    runs, scene, _ = economical

    def spike_k(switching, corrected):
        seen = reduce_run(runs[switching], correct_offsets=corrected)
        ideal = replace(seen, values=ideal_visibilities(scene, np.c_[seen.u, seen.v]).values)
        error_k = abs(sarad.image(seen, "dusty").tb - (perfect := sarad.image(ideal, "dusty")).tb)
        centre = np.hypot(perfect.xi, perfect.eta) < 0.015
        return error_k[centre].max(), np.nanmax(error_k[np.hypot(perfect.xi, perfect.eta) > 0.08])

    neither_k, elsewhere_k = spike_k(False, False)
    assert neither_k > max(100, 5 * elsewhere_k)
    assert spike_k(True, False)[0] < neither_k / 5
    assert spike_k(False, True)[0] < neither_k / 5
    assert spike_k(True, True)[0] < 12


@pytest.mark.slow
def test_strong_drift_is_followed_between_checkpoints(tmp_path):
    errors = replace(Errors.draw(2), swing_k=6.0, phase_deg_per_k=10.0, offset_per_k=0.5)
    with SimulatedBench("ln2", errors=errors) as simulated:
        bench = quick(simulated, offset_s=20.0, phase_switching=False)
        run = bench.acquire(tmp_path / "run.h5", SHORT_PLAN)
    moved_k = np.diff(simulated.receiver.offset_k([0, run.bench_seconds], False))
    assert abs(moved_k) > 0.1
    assert abs(deviations(run, simulated.scene)).max() < 4.8
    good = [reading for reading in run.readings if not reading.flag]
    ends_s = np.array([good[0].time_s, good[-1].time_s])
    smoothed_k, _ = SegmentCalibration(good, run.config).offset_k(ends_s)
    assert np.diff(smoothed_k) == pytest.approx(moved_k, abs=0.05)


@pytest.mark.slow
def test_a_stored_calibration_replaces_the_cold_load_and_the_sweep(tmp_path):
    with SimulatedBench("ln2") as simulated, quick(simulated) as bench:
        stored = bench.calibrate(tmp_path / "cal.h5", ["total-power", "phase"])
        run = bench.acquire(tmp_path / "run.h5", SHORT_PLAN, calibration=tmp_path / "cal.h5")
    assert not any(r.step.purpose == "sweep" or r.step.switches.load == "ln2" for r in run.readings)
    assert abs(deviations(run, simulated.scene)).max() < 4.8
    # Twice the system temperature for the same volts means half the gain.
    content, power = (tmp_path / "run.h5").read_bytes(), stored.total_power
    hotter = tuple(kelvin._replace(value=2 * kelvin.value + 295) for kelvin in power.receiver_k)
    other = stored.model_copy(
        update={"total_power": power.model_copy(update={"receiver_k": hotter})}
    )
    again = sarad.load_visibilities(tmp_path / "run.h5", calibration=other)
    assert again.values[1:] == pytest.approx(2 * reduce_run(run).values[1:], rel=0.002)
    assert (tmp_path / "run.h5").read_bytes() == content


@pytest.mark.slow
def test_an_old_or_foreign_calibration_gets_a_warning(tmp_path):
    with SimulatedBench(seed=1) as other:
        foreign = quick(other).calibrate(tmp_path / "foreign.h5", ["total-power"])
    with SimulatedBench() as simulated:
        with pytest.warns(BenchWarning, match="another configuration.*SIM1"):
            quick(simulated).acquire(tmp_path / "run.h5", SHORT_PLAN[:2], calibration=foreign)
        own = quick(simulated).calibrate(tmp_path / "own.h5", ["total-power"])
    dated = own.total_power.model_copy(update={"measured_utc": "2001-01-01T00:00:00+00:00"})
    with pytest.warns(BenchWarning, match="h older than the run"):
        sarad.load_visibilities(
            tmp_path / "run.h5", calibration=own.model_copy(update={"total_power": dated})
        )
    retuned = own.model_copy(update={"config": own.config.changed(radio={"if_hz": 2e8})})
    with pytest.warns(BenchWarning, match=r"radio\.if_hz was 200000000"):
        sarad.load_visibilities(tmp_path / "run.h5", calibration=retuned)


@pytest.mark.slow
def test_the_flat_target_removes_the_coupling_between_the_horns(tmp_path):
    with SimulatedBench("ln2", coupling=True) as simulated, quick(simulated) as bench:
        flat = bench.calibrate(tmp_path / "cal.h5", ["flat"], plan=SHORT_PLAN)
        run = bench.acquire(tmp_path / "run.h5", SHORT_PLAN)
        wider = bench.acquire(tmp_path / "wider.h5", [(9, 9)])
    assert abs(deviations(run, simulated.scene)).max() > 12
    assert abs(deviations(run, simulated.scene, calibration=flat, subtract_flat=True)).max() < 4
    with pytest.raises(CalibrationError, match=r"lacks 1 .* \(9.00, 9.00\)"):
        reduce_run(wider, flat, subtract_flat=True)
    with pytest.raises(CalibrationError, match="no flat target"):
        reduce_run(run, subtract_flat=True)


def test_nitrogen_that_boils_off_in_mid_run_is_left_out(tmp_path):
    def boil_off(event):
        if isinstance(event, Recorded) and event.reading.step.point == 3:
            simulated.receiver.errors.load_error_k["ln2"] = 60.0

    with SimulatedBench("plate") as simulated:
        run = quick(simulated).acquire(tmp_path / "run.h5", SHORT_PLAN, listener=boil_off)
    with pytest.warns(BenchWarning, match="cold load was left out"):
        assert abs(deviations(run, simulated.scene)).max() < 4.8


def test_a_measured_horn_pattern_travels_with_the_run(tmp_path):
    pattern = TabulatedPattern((0, 10, 30, 60, 90), (0, -1, -9, -25, -40))
    with SimulatedBench("ln2", pattern=pattern) as simulated:
        horns = {"pattern_angle_deg": pattern.angle_deg, "pattern_gain_db": pattern.gain_db}
        simulated.config = simulated.config.changed(horns=horns)
        seen = reduce_run(quick(simulated).acquire(tmp_path / "run.h5", SHORT_PLAN))
    ideal = ideal_visibilities(simulated.scene, np.c_[seen.u, seen.v], Optics(pattern=seen.pattern))
    assert abs((seen.values - ideal.values) / seen.sigma).max() < 4.8


@pytest.mark.slow
def test_samples_that_are_alike_are_not_counted_as_independent(economical):
    template = economical[0][True].good_points[1]
    rng, readings = np.random.default_rng(0), []
    for _ in range(400):
        white = rng.normal(size=(300, 2))
        for n in range(1, 300):
            white[n] += 0.6 * white[n - 1]
        step = replace(template.step, samples=250)
        readings.append(replace(template, step=step, samples=Samples(white[50:], white[50:])))
    scatter = np.std([reading.mean_v for reading in readings], axis=0)
    assert standard_error_v(readings) * np.sqrt(400) == pytest.approx(scatter, rel=0.12)
