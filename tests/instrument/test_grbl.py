import locale
import os
from itertools import groupby

import pytest

from instrument.bench import Bench
from instrument.conformance import conformance_failures
from instrument.drivers._grbl_link import GrblLink
from instrument.errors import (
    AlarmError,
    DeviceError,
    NoReplyError,
    PositionLostError,
    TransientError,
)
from simulators.bench.simulated import SimulatedBench
from tests.bench_support import SHORT_PLAN, deviations, quick, scripted_device, transcript

terminal = pytest.param(True, marks=pytest.mark.skipif(not hasattr(os, "openpty"), reason="no pty"))


@pytest.fixture
def recorded(data_dir):
    """What the real firmware answered to each message, in order of asking."""
    answers, asked = {}, b""
    for way, rows in groupby(transcript(data_dir), key=lambda row: row[1]):
        data = [row[2] for row in rows]
        if way == ">":
            asked = data[-1]
        else:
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
    statuses = [talk(report, GrblLink.status) for report in reports]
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
        return change(recorded[message.lstrip(b"!")][0]) if message.strip() else b"ok\r\n"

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
    assert heard == [b"?", b"!?", b"\x18", b"$I\n", b"$I\n", b"$$\n", b"$$\n"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"$22=1", b"$22=0", "homing is disabled"),
        (b"$13=0", b"$13=1", "inches"),
        (b"$10=1", b"$10=0", "work positions"),
        (b"Grbl 1.1h", b"GrblHAL 1.1f", "needs Grbl 1.1"),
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


@pytest.mark.parametrize("pty", [False, terminal])
def test_a_scan_with_a_reboot_over_tcp_and_over_a_terminal(pty, tmp_path):
    with SimulatedBench("plate", pty=pty, faults=["reboot", "garbled-reply=20"]) as simulated:
        assert simulated.config.devices["motion"].options["address"].startswith("/dev/") == pty
        assert conformance_failures(Bench(simulated.config), "motion") == []
        run = quick(simulated).acquire(tmp_path / "run.h5", SHORT_PLAN)
    assert abs(deviations(run, simulated.scene)).max() < 4.8


def test_moves_go_out_in_fixed_point_whatever_the_locale(monkeypatch):
    monkeypatch.setattr(locale, "_override_localeconv", {"decimal_point": ","})
    with SimulatedBench() as simulated, Bench(simulated.config) as bench:
        bench.home()
        heard, receive = [], simulated.grbl.receive
        simulated.grbl.receive = lambda data: (heard.append(data), receive(data))
        bench.move_to(bench.config.structure.pose_for(1.57, 1e-9, bench.config.wavelength_m))
    # 290 mm less the arc of 14.483 mm; 50 mm/s on each of two axes.
    assert heard[1] == b"G21 G90 G53 G1 X-275.517 Y-275.517 Z-5.000 F4243\n"


def test_a_move_beyond_grbls_travel_never_reaches_the_wire():
    with SimulatedBench() as simulated:
        simulated.grbl.settings[130] = 100
        with Bench(simulated.config) as bench:
            bench.home()
            with pytest.raises(DeviceError, match="outside Grbl's travel"):
                bench.move_to(bench.config.closest_pose)
            assert bench.position().separation_m > 0.5
