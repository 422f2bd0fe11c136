import locale
import os
from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from instrument.bench import Bench
from instrument.config_file import config_text
from instrument.conformance import conformance_failures
from instrument.drivers._grbl_link import GrblLink
from instrument.drivers._grbl_replies import Status, parse_status
from instrument.errors import (
    AlarmError,
    DeviceError,
    HeldError,
    NoReplyError,
    PositionLostError,
    TransientError,
)
from simulators.bench.simulated import SimulatedBench
from tests.bench_support import SHORT_PLAN, deviations, quick, scripted_device, transcript

terminal = pytest.param(True, marks=pytest.mark.skipif(not hasattr(os, "openpty"), reason="no pty"))


@pytest.fixture
def recorded(data_dir):
    return answers_in(transcript(data_dir))


@pytest.fixture
def recorded_hal(data_dir):
    return answers_in(transcript(data_dir, "grblhal"))


def answers_in(exchange):
    """What the real firmware answered to each message, in order of asking."""
    answers, asked = {}, b""
    for way, rows in groupby(exchange, key=lambda row: row[1]):
        data = [row[2] for row in rows]
        if way == ">":
            asked = data[-1]
        elif way == "<":
            answers.setdefault(asked, []).append(b"".join(data))
    return answers


def talk(reply, action):
    with scripted_device(lambda _: reply) as (port, _):
        link = GrblLink(f"socket://127.0.0.1:{port}", 115200, 0.5)
        link.open()
        try:
            return action(link)
        finally:
            link.close()


def test_every_recorded_status_report_parses(recorded):
    reports = [
        line for answer in recorded[b"?"] for line in answer.splitlines(True) if line[:1] == b"<"
    ]
    statuses = [parse_status(report.decode().strip()) for report in reports]
    assert {s.state for s in statuses} == {
        "Idle",
        "Run",
        "Jog",
        "Home",
        "Alarm",
        "Hold:0",
        "Hold:1",
    }
    assert [s.position for s in statuses[2:4]] == [(-3, -2, 0), (-5, -2, 0)]


@pytest.mark.parametrize(
    ("line", "error", "cause"),
    [
        ("$H", TransientError, "homing is disabled"),
        ("G1 X1", TransientError, "no feed rate"),
        ("G1 X1,5 F100", TransientError, "error:1"),
        ("G0 X0", PositionLostError, "locked"),
        ("G0 X5", AlarmError, "soft limit"),
    ],
)
def test_recorded_refusals_name_their_cause(recorded, line, error, cause):
    with pytest.raises(error, match=cause):
        talk(recorded[line.encode() + b"\n"][0], lambda link: link.command(line))


def test_recorded_resets_end_at_the_banner_whatever_comes_first(recorded):
    for answer in [*recorded[b"\x18"], *recorded[b""]]:
        assert talk(answer, GrblLink.reset) == "Grbl 1.1h ['$' for help]"


def test_a_recorded_reset_in_motion_is_an_alarm_and_not_a_status(recorded):
    with pytest.raises(AlarmError, match="reset while moving"):
        talk(recorded[b"\x18"][1], GrblLink.status)


def test_silence_is_a_time_out():
    with pytest.raises(NoReplyError):
        talk(b"", GrblLink.status)


def open_recorded(recorded, change):
    def answer(message):
        return change(recorded[message][0]) if message.strip() else b"ok\r\n"

    with SimulatedBench() as simulated, scripted_device(answer) as (port, heard):
        config = simulated.config.changed(
            devices={"motion": {"address": f"socket://127.0.0.1:{port}"}}
        )
        bench = Bench(config)
        try:
            return bench.connect("motion"), heard
        finally:
            bench.close()


def test_the_driver_opens_on_the_recorded_replies_with_these_exact_bytes(recorded):
    identity, heard = open_recorded(recorded, lambda reply: reply.replace(b"$22=0", b"$22=1"))
    assert identity == "Grbl 1.1h.20190830"
    assert heard == [b"?", b"?", b"\x18", b"$I\n", b"$I\n", b"$$\n", b"$$\n"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"$22=1", b"$22=0", "homing is disabled"),
        (b"$13=0", b"$13=1", "inches"),
        (b"$10=1", b"$10=0", "work positions"),
        (b"VER:1.1h", b"VER:0.9j", "needs Grbl 1.1"),
    ],
)
def test_a_controller_that_is_set_up_wrongly_is_refused(recorded, old, new, cause):
    with pytest.raises(DeviceError, match=cause):
        open_recorded(recorded, lambda reply: reply.replace(b"$22=0", b"$22=1").replace(old, new))


def test_homing_toward_the_other_horn_is_refused():
    with SimulatedBench() as simulated:
        simulated.grbl.settings[23] = 3
        with pytest.raises(DeviceError, match="collide when Grbl homes"):
            Bench(simulated.config).open()


@pytest.mark.slow
@pytest.mark.parametrize("pty", [False, terminal])
def test_a_scan_with_a_reboot_over_tcp_and_over_a_terminal(pty, tmp_path):
    with SimulatedBench("plate", pty=pty, faults=["reboot", "garbled-reply=20"]) as simulated:
        assert simulated.config.devices["motion"].options["address"].startswith("/dev/") == pty
        assert conformance_failures(Bench(simulated.config), "motion") == []
        run = quick(simulated, home_after_reboot=True).acquire(tmp_path / "run.h5", SHORT_PLAN)
    assert abs(deviations(run, simulated.scene)).max() < 4.8


def test_moves_go_out_in_fixed_point_whatever_the_locale(monkeypatch):
    monkeypatch.setattr(locale, "_override_localeconv", {"decimal_point": ","})
    with SimulatedBench() as simulated, Bench(simulated.config) as bench:
        bench.home()
        heard, receive = [], simulated.grbl.receive
        simulated.grbl.receive = lambda data: (heard.append(data), receive(data))
        bench.move_to(bench.config.structure.pose_for(1.57, 1e-9, bench.config.wavelength_m))
    # 290 mm less the arc of 14.483 mm; 50 mm/s on each of two axes.
    assert heard[2] == b"G21 G90 G53 G1 X-275.517 Y-275.517 Z-5.000 F4243\n"


def test_a_move_beyond_grbls_travel_never_reaches_the_wire():
    with SimulatedBench() as simulated:
        simulated.grbl.settings[130] = 100
        with Bench(simulated.config) as bench:
            bench.home()
            with pytest.raises(DeviceError, match="outside Grbl's travel"):
                bench.move_to(bench.config.closest_pose)
            assert bench.position().separation_m > 0.5


def test_grblhal_opens_on_its_recorded_replies(recorded_hal):
    identity, _ = open_recorded(recorded_hal, lambda reply: reply.replace(b"$22=0", b"$22=9"))
    assert identity == "grblHAL 1.1f.20260817"
    with pytest.raises(DeviceError, match=r"homing is disabled.*\$22=9"):
        open_recorded(recorded_hal, lambda reply: reply.replace(b"$22=0", b"$22=8"))


def test_grblhals_recorded_reports_parse_and_its_holds_are_heeded(recorded_hal):
    seen = []
    for answer in recorded_hal[b"?"]:
        try:
            seen.append(talk(answer, GrblLink.status).state)
        except HeldError as error:
            seen.append(str(error).partition("(")[2].partition(")")[0].lower())
        except AlarmError as error:
            assert "homing failed" in str(error)
    assert set(seen) == {"Idle", "Run", "Alarm", "hold:0", "door:0", "door:1"}


def test_grblhals_failed_homing_is_not_waited_on_for_an_ok(recorded_hal):
    answer = recorded_hal[b"$H\n"][0] + next(a for a in recorded_hal[b"?"] if b"ALARM" in a)
    with pytest.raises(AlarmError, match="homing failed"):
        talk(answer, lambda link: link.command("$H"))


_TEXT = st.text("ABCXYZabc0123456789,.-+:/ ", max_size=12)
_FIELDS = st.lists(
    st.builds("{}:{}".format, st.sampled_from(["A", "FS", "WCO", "Bf", "H", "FW", "New2"]), _TEXT),
    max_size=6,
)
_PLACES = st.lists(st.integers(-999_999, 999_999).map(lambda n: n / 1000), min_size=3, max_size=8)


def report(state, place, fields, at):
    position = "MPos:" + ",".join(f"{x:.3f}" for x in place)
    return "<" + "|".join([state, *fields[:at], position, *fields[at:]]) + ">"


@given(
    st.sampled_from(["Idle", "Run", "Hold:1", "Door:3", "Alarm:11", "Run:2"]),
    _PLACES,
    _FIELDS,
    st.integers(0, 6),
)
def test_a_report_parses_whatever_its_axes_fields_and_order(state, place, fields, at):
    assert parse_status(report(state, place, fields, at)) == Status(state, tuple(place[:3]), "")


@given(_PLACES, _FIELDS)
def test_no_cut_and_no_changed_mark_passes_for_another_position(place, fields):
    line = report("Idle", place, fields, 0)
    assert not any(parse_status(line[:n]) or parse_status(line[n + 1 :]) for n in range(len(line)))
    # One digit for another, or for a sign, is caught by reading twice.
    for n in (n for n, mark in enumerate(line) if mark not in "-0123456789"):
        for wrong in "7\ufffd":
            assert parse_status(line[:n] + wrong + line[n + 1 :]) in (None, parse_status(line))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("builds", "pty"),
    [
        (["four-axes", "startup-line"], False),
        (["six-axes", "forced-origin"], False),
        (["grblhal", "forced-origin", "startup-line"], False),
        pytest.param(["grblhal"], True, marks=terminal.marks),
    ],
)
def test_each_build_scans_to_the_right_places(builds, pty, tmp_path):
    # The refused line is one that grblHAL would go on refusing.
    with SimulatedBench("plate", grbl=builds, pty=pty, faults=["decimal-comma=3"]) as simulated:
        run = quick(simulated).acquire(tmp_path / "run.h5", SHORT_PLAN[:8])
        last = [reading.pose for reading in run.readings if reading.pose][-1]
        assert simulated.world.true_pose(simulated.now_s + 1) == pytest.approx(last, abs=1e-4)
    assert run.complete
    assert abs(deviations(run, simulated.scene)).max() < 4.8


@pytest.mark.parametrize("builds", [[], ["forced-origin"], ["grblhal", "forced-origin"]])
def test_an_axis_that_homes_at_its_far_end_reaches_both_ends(builds):
    with SimulatedBench(grbl=builds) as simulated:
        # The turntable's switch now stands at 185°, and homing ends at 184°.
        simulated.grbl.settings[23] = 4
        z = {"home_offset": 184.0 if builds else -5.0}
        with Bench(simulated.config.changed(devices={"motion": {"z": z}})) as bench:
            assert not [f for f in bench.positioner.inspect() if "travel" in f.message]
            bench.home()
            for v in (0.0, 1e-3):
                pose = bench.config.structure.pose_for(9 - 18e3 * v, v, bench.config.wavelength_m)
                bench.move_to(pose)
                true = simulated.world.true_pose(simulated.now_s + 1)
                assert true == pytest.approx(pose, abs=1e-4)


@pytest.mark.parametrize(
    ("reversed_axes", "z"),
    [(0, {"home_offset": 0.0}), (0, {"home_offset": -0.9}), (4, {"sign": 1, "home_offset": 190.0})],
)
@pytest.mark.slow
def test_check_foresees_a_scan_that_would_enter_the_pull_off(reversed_axes, z, cli, tmp_path):
    with SimulatedBench() as simulated:
        simulated.grbl.settings[23] = reversed_axes
        config = tmp_path / "bench.toml"
        config.write_text(config_text(simulated.config.changed(devices={"motion": {"z": z}})))
        for command in (["check"], ["acquire", "-o", tmp_path / "run.h5"]):
            status, _, err = cli(*command, config)
            assert (status, "pull-off" in err) == (1, True)
        assert simulated.grbl.stopped_s < 0
