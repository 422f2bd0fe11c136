"""A person at the bench outranks the program: Feed Hold, the door and Abort, at any instant."""

import pytest

from instrument.config_file import config_text
from instrument.errors import AbortedError, AlarmError, HeldError, PositionLostError
from instrument.run.reader import read_run
from simulators.bench.simulated import SimulatedBench
from tests.bench_support import SHORT_PLAN, quick, write_plan

WORDS = {"feed-hold": "held", "door": "held", "abort": "reset"}
QUICK_TIMEOUTS = ["early-idle=999"]  # Never strikes, but a faulty bench has short time-outs.
STOPS = (AlarmError, PositionLostError)


class Tap:
    """Presses a button just before the first message that ``when`` picks; keeps what follows."""

    def __init__(self, simulated, button, when):
        self.after = None
        grbl, receive = simulated.grbl, simulated.grbl.receive

        def hear(data):
            if self.after is not None:
                self.after += data
            elif when(data):
                grbl.press(button)
                self.after = b""
            receive(data)

        grbl.receive = hear

    def assert_obeyed(self):
        """No move, no homing, no resume and no reset."""
        assert self.after is not None
        assert not self.after.replace(b"$G", b"").strip(b"?\n")


def nth(count, text=b""):
    left = iter(range(count, -(10**6), -1))
    return lambda data: text in data and next(left) == 1


def command_line(simulated, folder):
    (folder / "bench.toml").write_text(config_text(quick(simulated).config))
    plan = write_plan(folder / "plan.csv", SHORT_PLAN[:6])
    return ["acquire", folder / "bench.toml", "-o", folder / "run.h5", "--plan", plan]


@pytest.mark.parametrize("builds", [[], ["grblhal"]])
@pytest.mark.parametrize("button", WORDS)
@pytest.mark.slow
def test_no_move_follows_a_press_before_any_exchange(button, builds):
    """From the end of homing, through a whole reading and into the next."""
    with SimulatedBench(grbl=builds) as simulated, quick(simulated) as bench:
        receive = simulated.grbl.receive
        points = bench.dry_run(SHORT_PLAN[:3]).plan.points[1:]
        for count in range(1, 7):
            simulated.grbl.receive = receive
            simulated.grbl.press("close-door")
            simulated.grbl.press("abort")
            bench.home()
            tap = Tap(simulated, button, nth(count, b"?"))
            with pytest.raises(STOPS, match=WORDS[button]):
                for step in points:
                    bench.measure(step)
            bench.make_safe()
            with pytest.raises(PositionLostError):
                bench.move_to(bench.config.closest_pose)
            tap.assert_obeyed()


@pytest.mark.slow
@pytest.mark.parametrize("button", WORDS)
def test_the_command_says_what_happened_keeps_the_points_and_resumes(button, cli, tmp_path):
    with SimulatedBench("ln2", faults=QUICK_TIMEOUTS) as simulated:
        command = command_line(simulated, tmp_path)
        tap = Tap(simulated, button, nth(5, b"G1"))
        status, _, err = cli(*command)
        last = err.splitlines()[-1]
        assert (status, last[:6], WORDS[button] in last, "resume" in last) == (1, "error:", 1, 1)
        assert not simulated.world.switches.noise_source
        assert len(read_run(tmp_path / "run.h5").good_points) >= 3
        tap.assert_obeyed()
        if button != "abort":
            # Nor does the next program take the hold for its own.
            for again in ([*command, "--resume"], ["check", command[1]]):
                status, _, err = cli(*again)
                assert (status, "held" in err) == (1, True)
            tap.assert_obeyed()
            simulated.grbl.press("close-door")
            simulated.grbl.press("abort")
        assert cli(*command, "--resume")[0] == 0
    assert read_run(tmp_path / "run.h5").complete


@pytest.mark.parametrize("again", [False, True])
@pytest.mark.parametrize("button", ["abort", "door"])
def test_homing_that_a_person_cuts_short_is_not_begun_again(button, again):
    with SimulatedBench() as simulated, quick(simulated, home_after_reboot=again) as bench:
        simulated.grbl.press_in_motion = button
        tap = Tap(simulated, "cycle-start", nth(1, b"$H"))
        with pytest.raises(AlarmError, match=WORDS[button]):
            bench.home()
        tap.assert_obeyed()


def test_nor_is_it_when_the_news_is_lost():
    with SimulatedBench(faults=QUICK_TIMEOUTS) as simulated, quick(simulated) as bench:
        grbl, press = simulated.grbl, simulated.grbl.press
        grbl.press = lambda button: (press(button), grbl.output.clear())
        grbl.press_in_motion = "abort"
        tap = Tap(simulated, "cycle-start", nth(1, b"$H"))
        with pytest.raises(AlarmError, match="reset while homing"):
            bench.home()
        tap.assert_obeyed()


def test_a_reset_whose_banner_is_garbled_still_stops_the_next_move():
    with SimulatedBench() as simulated, quick(simulated) as bench:
        bench.home()
        bench.move_to(bench.config.closest_pose)
        grbl, press = simulated.grbl, simulated.grbl.press
        grbl.press = lambda button: (press(button), grbl.output.__setitem__(3, ord("7")))
        tap = Tap(simulated, "abort", nth(1))
        with pytest.raises(PositionLostError, match="reset"):
            bench.move_to(bench.config.structure.pose_at(9, bench.config.wavelength_m))
        tap.assert_obeyed()


@pytest.mark.parametrize("button", WORDS)
def test_a_calibration_that_moves_nothing_stops_too(button, tmp_path):
    with SimulatedBench() as simulated:
        simulated.grbl.receive(b"$X\n")  # Locked, as it is at power-up, Grbl ignores Feed Hold.
        tap = Tap(simulated, button, lambda _: simulated.world.switches.noise_source)
        with pytest.raises(STOPS, match=WORDS[button]):
            quick(simulated).calibrate(tmp_path / "cal.h5", ["total-power", "phase"])
        assert not simulated.world.switches.noise_source
        tap.assert_obeyed()


def test_homing_after_a_reboot_does_not_extend_to_a_hold(tmp_path):
    with SimulatedBench(faults=["feed-hold=2"]) as simulated, pytest.raises(HeldError):
        quick(simulated, home_after_reboot=True).acquire(tmp_path / "run.h5", SHORT_PLAN)


def test_a_reboot_before_the_first_move_is_ordinary():
    with SimulatedBench() as simulated, quick(simulated) as bench:
        Tap(simulated, "abort", nth(1))
        bench.home()
        assert bench.homed


def test_stop_leaves_a_persons_hold_as_it_is():
    with SimulatedBench() as simulated, quick(simulated) as bench:
        bench.home()
        Tap(simulated, "cycle-start", lambda data: b"G1" in data and bench.control.abort())
        tap = Tap(simulated, "feed-hold", nth(1, b"!"))
        with pytest.raises(AbortedError):
            bench.move_to(bench.config.closest_pose)
        bench.make_safe()
        tap.assert_obeyed()


@pytest.mark.parametrize("work", ["move", "integration"])
@pytest.mark.slow
def test_a_hold_is_seen_long_before_the_wait_ends(work):
    """So one that is released again, which leaves no trace on Grbl, is seen too."""
    with SimulatedBench(speed=2) as simulated:
        simulated.grbl.settings |= {25: 1e6, 24: 1e5, 110: 120}
        with quick(simulated) as bench:
            bench.home()
            start_s = simulated.now_s
            tap = Tap(simulated, "feed-hold", lambda _: simulated.now_s > start_s + 0.5)
            with pytest.raises(HeldError):
                if work == "move":
                    bench.move_to(bench.config.closest_pose)  # Over two minutes.
                else:
                    bench.read_samples(15_000)
            assert simulated.now_s < start_s + 60
            assert not bench.homed
        tap.assert_obeyed()


def test_grblhal_tells_of_a_hold_that_came_and_went_between_two_looks(tmp_path):
    with SimulatedBench(grbl=["grblhal"]) as simulated:
        Tap(simulated, "cycle-start", nth(9, b"?"))
        tap = Tap(simulated, "feed-hold", nth(9, b"?"))
        with pytest.raises(HeldError, match="pressed and released"):
            quick(simulated).acquire(tmp_path / "run.h5", SHORT_PLAN)
        tap.assert_obeyed()
