"""A sequencing mistake must spoil the signal, or the simulator could not expose one."""

import numpy as np
import pytest

from instrument.bench import Bench
from instrument.roles import BeaconState, Request, SwitchState
from simulators.as_built import built_visibilities, empty_ground
from simulators.bench.receiver import Errors
from simulators.bench.simulated import SimulatedBench
from simulators.near_field import ideal_visibilities

GAIN_V_K = Errors().gain_v_k[0]


@pytest.fixture
def perfect():
    with SimulatedBench("emi", errors=Errors()) as simulated, Bench(simulated.config) as bench:
        bench.home()
        yield simulated, bench


def read_k(bench, count=500):
    return complex(*bench.read_samples(count).volts.mean(axis=0)) / GAIN_V_K


def pose(bench, u, v):
    return bench.config.structure.pose_for(u, v, bench.config.wavelength_m)


def test_the_signal_follows_the_axes_and_the_switches(perfect):
    simulated, bench = perfect
    for u, v in [(1.57, 0), (-3, 1), (6.3, 2)]:
        bench.move_to(pose(bench, u, v))
        ideal_k = ideal_visibilities(simulated.scene, [(u, v)]).values[0]
        assert read_k(bench) == pytest.approx(ideal_k, abs=0.1)
    bench.set_switches(SwitchState(load="noise"))
    assert read_k(bench) == pytest.approx(0, abs=0.1)
    bench.set_switches(SwitchState(load="noise", noise_source=True))
    bench.set_phase(90)
    assert read_k(bench) == pytest.approx(1j * (400 - 296) / 2, abs=0.1)
    bench.set_switches(SwitchState("total_power", load="ln2"))
    assert read_k(bench) == pytest.approx((77 + 289) * (1 + 1j), abs=0.1)
    simulated.generator.is_on = False
    assert read_k(bench) == pytest.approx(0, abs=0.1)


def test_integrating_before_the_horns_arrive_gives_the_wrong_visibility(perfect):
    simulated, bench = perfect
    bench.move_to(pose(bench, 1.57, 0))
    simulated.grbl.receive(b"G0 X-200 Y-200\n")
    moving_k = bench.read_samples(50).volts[:, 0] / GAIN_V_K
    bench.context.wait(5)
    assert moving_k[:5].mean() - read_k(bench).real < -3
    assert moving_k.std() > 3 * 0.46


def test_the_noise_is_that_of_the_radiometer_equation(perfect):
    _, bench = perfect
    bench.set_switches(SwitchState(load="ambient"))
    scatter_k = bench.read_samples(10000).volts.std(axis=0) / GAIN_V_K
    assert scatter_k == pytest.approx([584 / np.sqrt(2 * 1e8 * 0.008)] * 2, rel=0.03)


def test_backlash_makes_the_position_depend_on_the_way_there():
    with (
        SimulatedBench(errors=Errors(backlash_m=1e-4)) as simulated,
        Bench(simulated.config) as bench,
    ):
        bench.home()
        apart_m = []
        for start in (2, 20):
            bench.move_to(pose(bench, start, 0))
            bench.move_to(pose(bench, 10, 0))
            apart_m.append(simulated.world.true_pose(simulated.now_s).separation_m)
    assert apart_m[1] - apart_m[0] == pytest.approx(2e-4, rel=0.02)


def test_the_signal_is_that_of_the_build_and_of_the_beacon_where_it_was_left():
    with (
        SimulatedBench("emi", errors=Errors(), build="workshop", seed=4) as simulated,
        Bench(simulated.config) as bench,
    ):
        bench.home()
        bench.move_to(pose(bench, -1, 1.3))

        def expected_k(seen):
            return built_visibilities(seen, [(-1, 1.3)], simulated.build).values[0]

        drawing_k = ideal_visibilities(simulated.scene, [(-1, 1.3)]).values[0]
        assert abs(read_k(bench) - drawing_k) > 0.3
        assert read_k(bench) == pytest.approx(expected_k(simulated.scene), abs=0.1)
        bench.operator(Request("", beacon=BeaconState((0.2, 0.1), on=True, bare=True)))
        both_k = expected_k(empty_ground(288)) + expected_k(simulated.beacon.placed)
        assert read_k(bench) == pytest.approx(both_k, abs=0.1)
