import re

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
