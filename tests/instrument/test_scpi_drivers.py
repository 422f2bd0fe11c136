import socket

import numpy as np
import pytest

from instrument.bench import Bench
from instrument.check import check_bench
from instrument.conformance import conformance_failures
from instrument.errors import DeviceError
from instrument.roles import SwitchState
from simulators.bench.simulated import SimulatedBench
from tests.bench_support import scripted_device

NO_ERROR = b'+0,"No error"'
DAQ = {
    b"*IDN?": b"Agilent Technologies,34972A,MY1,1.17-1.12-02-02",
    b"SYST:CTYP? 100": b"HEWLETT-PACKARD,34902A,0,1.0",
    b"SYST:CTYP? 200": b"HEWLETT-PACKARD,34907A,0,1.0",
    b"SYST:ERR?": NO_ERROR,
    b"DATA:POIN?": b"+4",
    b"FETC?": b"+1.0E-01,0.001,-2.0E-01,0.003,+3.0E-01,0.009,-9.9E+37,0.011",
    b"SOUR:DIG:DATA:BYTE? (@201)": b"+70",
}
DAQ[b"DATA:REM? 4"] = DAQ[b"FETC?"]
LO = {b"*IDN?": b"Maker,N5183B,1,1", b"SYST:ERR?": NO_ERROR, b"SOUR:FREQ?": b"+1.6E+10",
      b"SOUR:POW?": b"10", b"OUTP:STAT?": b"1"}  # fmt: skip


def exchange(name, replies, action, **options):
    """Act on one device that answers from a table, with CRLF; gives (result, lines it heard)."""

    def answer(message):
        return b"".join(replies[line] + b"\r\n" for line in message.split(b"\n") if line in replies)

    with SimulatedBench() as simulated, scripted_device(answer) as (port, heard):
        table = {"address": f"TCPIP::127.0.0.1::{port}::SOCKET", "timeout_s": 0.5, **options}
        bench = Bench(simulated.config.changed(devices={name: table}, scan={"attempts": 2}))
        try:
            bench.connect(name)
            opened = len(heard)
            result = bench.retry(lambda: action(bench.devices[name]))
        finally:
            bench.close()
    assert b"\x03" not in b"".join(heard)
    return result, b"".join(heard[opened:]).decode().splitlines()


def test_a_scan_sends_these_exact_lines():
    samples, lines = exchange("daq", DAQ, lambda daq: daq.read_samples(2, "correlation"))
    assert lines == [
        "ABOR",
        "CONF:VOLT:DC 1,(@101,102)",
        "VOLT:DC:NPLC 0.02,(@101,102)",
        "ROUT:CHAN:DEL 0,(@101,102)",
        "ROUT:SCAN (@101,102)",
        "TRIG:SOUR TIM",
        "TRIG:TIM 0.008",
        "TRIG:COUN 2",
        "FORM:READ:TIME ON",
        "FORM:READ:TIME:TYPE REL",
        "INIT",
        "SYST:ERR?",
        "DATA:POIN?",
        "FETC?",
        "DATA:REM? 4",
    ]
    assert samples.volts.tolist() == [[0.1, -0.2], [0.3, -np.inf]]
    assert samples.time_s.tolist() == [[0.001, 0.003], [0.009, 0.011]]


def test_i_may_be_wired_to_the_higher_channel():
    samples, _ = exchange(
        "daq", DAQ, lambda daq: daq.read_samples(2, "correlation"), channels=[102, 101]
    )
    assert samples.volts[0].tolist() == [-0.2, 0.1]


def test_switches_are_written_and_read_back():
    state = SwitchState("correlation", True, "noise", True)
    _, lines = exchange("daq", DAQ, lambda daq: (daq.set_switches(state), daq.set_phase(90)))
    assert lines == [
        "SOUR:DIG:DATA:BYTE 70,(@201)",
        "SYST:ERR?",
        "SOUR:DIG:DATA:BYTE? (@201)",
        "SOUR:VOLT 2.500,(@204)",
        "SYST:ERR?",
    ]
    with pytest.raises(DeviceError, match="with 70, not 185"):
        exchange("daq", DAQ, lambda daq: daq.set_switches(state), active_low=True)


def test_the_beacon_is_switched_on_the_next_port_and_off_again_after_its_use():
    with SimulatedBench() as simulated, Bench(simulated.config) as bench:
        bench.set_switches(SwitchState(phase_switch=True, beacon=True))
        assert simulated.world.switches == SwitchState(phase_switch=True, beacon=True)
        bench.make_safe()
        assert simulated.world.switches == SwitchState(phase_switch=True)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({b"*IDN?": b"Maker,N5183B,1,1"}, "not one of DAQ970A"),
        ({b"SYST:CTYP? 200": b"HEWLETT-PACKARD,0,0,0"}, "slot 2 .* is empty"),
        ({b"SYST:ERR?": b'-113,"Undefined header"'}, "Undefined header"),
        ({b"DATA:POIN?": b"+0"}, "stopped at 0 of 4"),
        ({b"FETC?": DAQ[b"FETC?"].replace(b"+3.0", b"+8.0")}, "damaged on the way"),
    ],
)
@pytest.mark.slow
def test_a_wrong_or_failing_unit_is_named(changes, cause):
    with pytest.raises(DeviceError, match=cause):
        exchange("daq", DAQ | changes, lambda daq: daq.read_samples(2, "correlation"))


def test_the_generator_is_set_in_fixed_point_and_read_back_before_it_goes_on():
    _, lines = exchange("lo", LO, lambda lo: lo.tune(16e9))
    assert lines == [
        "SOUR:FREQ:MODE CW",
        "SYST:ERR?",
        "SOUR:POW:MODE FIX",
        "SYST:ERR?",
        "UNIT:POW DBM",
        "SYST:ERR?",
        "SOUR:FREQ 16000000000.00",
        "SYST:ERR?",
        "SOUR:POW 10.00 DBM",
        "SYST:ERR?",
        "SOUR:FREQ?",
        "SOUR:POW?",
        "OUTP:STAT 1",
        "SYST:ERR?",
        "OUTP:STAT?",
    ]
    with pytest.raises(DeviceError, match="with 13000000000, not 16000000000"):
        exchange("lo", LO | {b"SOUR:FREQ?": b"1.3E+10"}, lambda lo: lo.tune(16e9))
    with pytest.raises(DeviceError, match="not E8257"):
        exchange("lo", LO, lambda lo: None, model="E8257")


@pytest.mark.parametrize("name", ["daq", "lo"])
def test_our_drivers_pass_the_conformance_test(name):
    with SimulatedBench() as simulated:
        assert conformance_failures(Bench(simulated.config), name) == []


def test_the_conformance_test_catches_celsius():
    with SimulatedBench() as simulated:
        bench = Bench(simulated.config)
        bench.thermometers.read_temperatures = lambda: {"ambient": 21.0}
        (failure,) = conformance_failures(bench, "daq")
    assert "no temperature in kelvin" in failure


def test_check_moves_nothing_and_says_what_to_try():
    with SimulatedBench(channels_per_s=60) as simulated, socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        simulated.grbl.settings[120] = 10
        lost = {"address": f"TCPIP::127.0.0.1::{unused.getsockname()[1]}::SOCKET"}
        probes = {"thermometers": {"spare": 115}}
        before = simulated.grbl.true_position(0).tolist()
        findings = check_bench(Bench(simulated.config.changed(devices={"lo": lost, "daq": probes})))
        assert simulated.grbl.true_position(simulated.now_s).tolist() == before
    said = {
        name: " ".join(f"{f.level} {f.message} {f.advice}" for f in found)
        for name, found in findings.items()
    }
    assert "match $110 and $120" in said["motion"]
    assert "set interval_s = 0.033" in said["daq"]
    assert "error no reading from spare" in said["daq"]
    assert "error cannot open the signal generator" in said["lo"]
