import re

import pytest

from simulators.bench.grbl import GrblMachine
from tests.bench_support import transcript


def comparable(output):
    """Where a hold catches a move depends on timing, which the recording does not prove."""
    text = re.sub(r"\|(WCO|Ov):[^>|]*", "", output.decode())
    return re.sub(r"MPos:-\d+\.(?!000)\d+,|FS:[1-9]\d*|FS:0(?=,0>)", "…", text).split("\r\n")


def test_it_answers_the_recorded_exchange_as_the_real_firmware_did(data_dir):
    machine, recorded = GrblMachine(), b""
    now_s = earlier_s = 0.0
    for time_s, way, data in transcript(data_dir):
        machine.advance(now_s := now_s + time_s - earlier_s)
        earlier_s = time_s
        if way == ">":
            machine.receive(data)
            continue
        recorded += data
        # The client waited for this line, however long it took.
        while machine.output.count(b"\n") < recorded.count(b"\n") and machine.blocked_until_s:
            machine.advance(now_s := machine.blocked_until_s)
    assert comparable(machine.output) == comparable(recorded)


def test_running_into_a_switch_is_a_hard_limit():
    machine = GrblMachine({21: 1})
    machine.receive(b"G0 X150\n")
    machine.advance(13.0)
    machine.receive(b"?")
    assert machine.output.endswith(b"ok\r\nALARM:1\r\n[MSG:Reset to continue]\r\n")


@pytest.mark.parametrize(
    ("mask", "target", "trips"),
    [(0, -1, False), (0, -0.9, True), (0, 0, True), (1, -199, False), (1, -199.1, True)],
)
def test_the_pull_off_zone_trips_the_limit_however_long_the_step(mask, target, trips):
    machine = GrblMachine({21: 1, 22: 1, 23: mask})
    for n, line in enumerate(["$H", "G0 X-100", f"G0 X{target}"], start=1):
        machine.receive(line.encode() + b"\n")
        machine.advance(100.0 * n)
    assert (b"ALARM:1" in machine.output) == trips


def test_as_grblhal_it_answers_the_recorded_exchange_in_the_same_words(data_dir):
    def words(output):
        # Without the numbers of a status report, and the lists that depend on the build.
        text = re.sub(r"\|[^>]*>", ">", output.decode())
        return re.findall(r"(?m)^(?:ok|error|ALARM|Grbl|<|\[MSG).*", text)

    machine, recorded = GrblMachine({}, ["grblhal"]), b""
    machine.output.clear()
    machine.homing_fails = True
    now_s = earlier_s = 0.0
    for time_s, way, data in transcript(data_dir, "grblhal"):
        machine.advance(now_s := now_s + time_s - earlier_s)
        earlier_s = time_s
        if way == ">":
            machine.receive(data)
        elif way == "!":
            machine.press("door" if "opened" in data else "close-door")
        else:
            recorded += data
            while len(words(machine.output)) < len(words(recorded)) and machine.blocked_until_s:
                machine.advance(now_s := machine.blocked_until_s)
    assert words(machine.output) == words(recorded)
