"""Addresses, endings, talkers and slow lines, each through the wire."""

import os
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import serial
from serial.rfc2217 import PortManager

from instrument.bench import Bench
from instrument.check import check_bench
from instrument.config_file import config_text
from instrument.errors import AbortedError, DeviceError, TransientError
from instrument.events import Progress
from simulators.bench.quirks import QUIRKS
from simulators.bench.simulated import SimulatedBench
from tests.bench_support import SHORT_PLAN, deviations, log_text, quick, scripted_device

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal or SIGTERM")


@contextmanager
def background(work):
    """Call ``work`` over and over, for the length of a ``with`` block."""
    done = threading.Event()

    def repeat():
        with suppress(OSError):
            while not done.is_set():
                work()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(5)


@contextmanager
def terminal():
    """A pseudo-terminal: the device's end, and the port's name."""
    import tty

    near, far = os.openpty()
    tty.setraw(far)
    os.set_blocking(near, False)
    try:
        yield near, os.ttyname(far)
    finally:
        os.close(near)
        os.close(far)


def connected(simulated, name):
    _, host, port, _ = simulated.config.devices[name].options["address"].split("::")
    return socket.create_connection((host, int(port)))


def relay(one, other, onward=bytes, back=bytes):
    for ready in select.select([one, other], [], [], 0.05)[0]:
        if not (data := os.read(ready, 4096)):
            raise OSError
        os.write(*((other, onward(data)) if ready == one else (one, back(data))))


@contextmanager
def talker(kind, line, every_s):
    """Something that sends ``line`` unasked; gives its address, and an event set once spoken to."""
    spoken_to, clients = threading.Event(), []

    def talk(descriptor):
        with suppress(OSError):
            os.write(descriptor, line)
        with suppress(OSError):
            if os.read(descriptor, 4096):
                spoken_to.set()

    def serve():
        if select.select([listener], [], [], every_s)[0]:
            clients.append(listener.accept()[0])
            clients[-1].setblocking(False)
        for client in clients[-1:]:
            talk(client.fileno())

    if kind == "serial":
        with terminal() as (near, name), background(lambda: (talk(near), time.sleep(every_s))):
            yield name, spoken_to
        return
    with socket.create_server(("127.0.0.1", 0)) as listener, background(serve):
        yield f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET", spoken_to
    for client in clients:
        client.close()


@contextmanager
def opened(simulated, name, **options):
    bench = Bench(simulated.config.changed(devices={name: options}, scan={"attempts": 2}))
    try:
        bench.connect(name)
        yield bench
    finally:
        bench.close()


def written(config, folder):
    (folder / "bench.toml").write_text(config_text(config), encoding="utf-8")
    return folder / "bench.toml"


def warnings_of(config, name):
    return [f.message for f in check_bench(Bench(config))[name] if f.level != "info"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "quirks",
    [
        ["cr", "plain-errors", "left-sweeping"],
        ["nul", "bare-errors", "basic-generator"],
        ["lf-nul", "adapter"],
        ["blank-lines"],
    ],
    ids="+".join,
)
def test_a_dialect_scans_with_no_retry(quirks, tmp_path):
    with SimulatedBench("ln2", quirks=quirks) as simulated:
        run = quick(simulated).acquire(tmp_path / "run.h5", SHORT_PLAN[:4])
    assert run.complete
    assert "trying again" not in log_text(run)
    assert abs(deviations(run, simulated.scene)).max() < 4.8
    assert simulated.generator.is_steady
    assert simulated.generator.power_dbm == 10


@pytest.mark.slow
@pytest.mark.parametrize("terminator", ["auto", "none"])
def test_replies_that_end_in_nothing_are_read(terminator):
    with (
        SimulatedBench(quirks=["no-terminator"]) as simulated,
        opened(simulated, "daq", terminator=terminator) as bench,
    ):
        assert bench.identities["daq"].endswith("SIM0,simulated")
        assert bench.read_samples(50).time_s[-1, 0] == pytest.approx(0.394)


@pytest.mark.slow
def test_the_terminators_can_be_set_and_a_wrong_one_is_quoted():
    with SimulatedBench(quirks=["cr"]) as simulated:
        with opened(simulated, "lo", terminator="\r", command_terminator="CR") as bench:
            bench.tune()
        assert simulated.generator.is_on
        with (
            pytest.raises(DeviceError, match=r"SIM0,1\\r.*terminator"),
            opened(simulated, "lo", terminator="lf", timeout_s=0.3),
        ):
            pass


@pytest.mark.parametrize(
    ("name", "reply", "said"),
    [
        ("lo", b"\xfe\x80\xf8", r"'\\xfe\\x80\\xf8.*which is no identity"),
        ("daq", b"+1.5\n", r"'\+1.5\\n.*which is no identity"),
    ],
)
@pytest.mark.slow
def test_what_is_no_identity_is_quoted(name, reply, said, monkeypatch):
    monkeypatch.setattr("instrument.drivers._scpi._OVERHEAR_S", 0.05)
    with (
        SimulatedBench() as simulated,
        scripted_device(lambda message: reply * (b"?" in message)) as (port, _),
        pytest.raises(DeviceError, match=said),
        opened(simulated, name, address=f"socket://127.0.0.1:{port}", timeout_s=0.3),
    ):
        pass


def test_an_adapter_before_another_instrument_is_refused():
    with SimulatedBench(quirks=["adapter"]) as simulated:
        address = simulated.config.devices["lo"].options["address"]
        with (
            pytest.raises(DeviceError, match=r"'GPIB adapter v1\.2', not one of DAQ970A"),
            opened(simulated, "daq", address=address, timeout_s=0.3),
        ):
            pass


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "line", "every_s"),
    [
        ("tcp", b"+0023.5\r", 0.2),
        ("tcp", b"x" * 4000, 0.001),
        ("serial", b"Maker,Balance,1,2\r\n", 0.01),
        ("serial", b"ST,GS, 12.5 kg\r\n", 0.2),
    ],
    ids=["readings", "flood", "identity", "line"],
)
def test_check_ends_and_quotes_a_device_that_talks_unasked(kind, line, every_s, cli, tmp_path):
    with SimulatedBench() as simulated, talker(kind, line, every_s) as (address, _):
        config = simulated.config.changed(devices={"daq": {"address": address, "timeout_s": 0.3}})
        status, _, error = cli("check", written(config, tmp_path))
    assert status == 1
    assert "unasked" in error
    assert line[:7].decode() in error


@pytest.mark.slow
def test_the_simulator_can_chatter():
    with SimulatedBench(quirks=["chatter"], speed=4) as simulated:
        (message,) = warnings_of(simulated.config, "daq")
    assert "keeps sending '+0023.5" in message


@posix_only
@pytest.mark.slow
def test_sigterm_is_heard_in_the_middle_of_an_exchange(tmp_path):
    with SimulatedBench() as simulated, talker("tcp", b"1.5\r", 0.2) as (address, spoken_to):
        config = simulated.config.changed(devices={"daq": {"address": address, "timeout_s": 900}})
        command = ["acquire", written(config, tmp_path), "-o", tmp_path / "run.h5"]
        with subprocess.Popen(
            [sys.executable, "-m", "sarad", *command], stderr=subprocess.PIPE, text=True
        ) as process:
            try:
                assert spoken_to.wait(120)
                process.terminate()
                _, error = process.communicate(timeout=60)
            finally:
                process.kill()
    assert process.returncode == 128 + signal.SIGTERM
    assert "stopped by SIGTERM" in error


@posix_only
@pytest.mark.parametrize("form", ["{}", "ASRL{}::INSTR"])
def test_a_serial_port_is_taken_by_name_and_for_sole_use(form):
    with (
        SimulatedBench() as simulated,
        connected(simulated, "daq") as device,
        terminal() as (near, name),
        background(lambda: relay(near, device.fileno())),
    ):
        with opened(simulated, "daq", address=form.format(name)) as bench:
            assert bench.read_samples(10).volts.shape == (10, 2)
            with pytest.raises(serial.SerialException, match="lock"):
                serial.Serial(name, exclusive=True)
        with (
            serial.Serial(name, exclusive=True),
            pytest.raises(DeviceError, match="another program has the port open"),
            opened(simulated, "daq", address=form.format(name)),
        ):
            pass


@posix_only
@pytest.mark.slow
def test_an_rfc2217_port_is_set_to_its_speed_and_spoken_to():
    line = serial.serial_for_url("loop://")

    def serve():
        with listener.accept()[0] as client:
            manager = PortManager(line, SimpleNamespace(write=client.sendall))
            while True:
                relay(
                    client.fileno(),
                    device.fileno(),
                    lambda data: b"".join(manager.filter(data)),
                    lambda data: b"".join(manager.escape(data)),
                )

    with (
        SimulatedBench() as simulated,
        connected(simulated, "lo") as device,
        socket.create_server(("127.0.0.1", 0)) as listener,
        background(serve),
    ):
        address = f"rfc2217://127.0.0.1:{listener.getsockname()[1]}"
        with opened(simulated, "lo", address=address, baud=19200) as bench:
            bench.tune()
    assert simulated.generator.frequency_hz == 16e9
    assert line.baudrate == 19200


@pytest.mark.parametrize("is_stream", [True, False])
@pytest.mark.slow
def test_a_visa_resource_is_read_and_its_time_out_is_no_reply(is_stream, monkeypatch):
    import pyvisa

    manager = pyvisa.ResourceManager("@py")
    with SimulatedBench() as simulated:
        real = simulated.config.devices["daq"].options["address"]
        stand_in = SimpleNamespace(open_resource=lambda _, **kw: manager.open_resource(real, **kw))
        monkeypatch.setattr(pyvisa, "ResourceManager", lambda _: stand_in)
        address = real if is_stream else "GPIB0::9::INSTR"
        with opened(simulated, "daq", address=address, visa_library="", timeout_s=0.5) as bench:
            simulated.faults.strike_next("daq", "lost-reply")
            with pytest.raises(TransientError, match="did not answer"):
                bench.digitizer.read_samples(10, "total_power")
            count = 10 if is_stream else 500
            assert bench.read_samples(count).volts.shape == (count, 2)


@pytest.mark.parametrize(
    ("address", "said"),
    [
        ("USB0::0x2A8D::0x5101::MY1::INSTR", "a library is missing; .*pip install pyusb"),
        ("GPIB0::9::INSTR", "a library is missing; .*pip install gpib-ctypes"),
        ("daq", "no address; write one like"),
    ],
)
def test_an_address_that_cannot_be_opened_says_what_to_do(address, said, monkeypatch):
    def refuse(*_, **__):
        raise ValueError("Please install a package to use this resource type.")

    monkeypatch.setattr("pyvisa.ResourceManager.open_resource", refuse)
    with (
        SimulatedBench() as simulated,
        pytest.raises(DeviceError, match=said),
        opened(simulated, "daq", address=address),
    ):
        pass


@pytest.mark.parametrize("address", ["COM3", "ASRL3::INSTR", "ASRLCOM3::INSTR"])
def test_a_windows_port_reaches_pyserial_by_its_name(address, monkeypatch):
    def refuse(name, **options):
        raise serial.SerialException(f"{name} at {options['baudrate']}")

    monkeypatch.setattr("serial.serial_for_url", refuse)
    with (
        SimulatedBench() as simulated,
        pytest.raises(DeviceError, match=": COM3 at 9600"),
        opened(simulated, "daq", address=address, baud=9600),
    ):
        pass


@pytest.mark.slow
@pytest.mark.parametrize("baud", [9600, 38400, 57600])
def test_a_slow_line_is_read_once_and_counted_in_the_estimates(baud, tmp_path):
    events = []
    with SimulatedBench("ln2", daq_baud=baud) as simulated:
        bench = quick(simulated)
        estimate_s = bench.dry_run(SHORT_PLAN).bench_seconds
        run = bench.acquire(tmp_path / "run.h5", SHORT_PLAN, listener=events.append)
    assert abs(deviations(run, simulated.scene)).max() < 4.8
    assert estimate_s == pytest.approx(run.bench_seconds, rel=0.05)
    first = next(event for event in events if isinstance(event, Progress))
    assert first.left_s == pytest.approx(run.bench_seconds, rel=0.05)
    readings = sum(reading.samples.volts.size for reading in run.readings)
    assert simulated.daq_line.sent_bytes < 1.25 * 30 * readings


@pytest.mark.slow
def test_a_reply_may_outlast_the_time_out_while_it_is_arriving():
    with (
        SimulatedBench(daq_baud=9600, speed=1) as simulated,
        opened(simulated, "daq", timeout_s=0.6) as bench,
    ):
        assert bench.digitizer.read_samples(16, "total_power").volts.shape == (16, 2)


def test_stop_is_heard_between_pages_and_leaves_the_link_fit_for_making_safe():
    with SimulatedBench(daq_baud=9600) as simulated, opened(simulated, "daq") as bench:
        simulated.daq._commands.insert(0, (_OnRemove(bench.control.abort), None))
        with pytest.raises(AbortedError):
            bench.digitizer.read_samples(1875, "correlation")
        assert simulated.daq_line.sent_bytes < 2000
        bench.switches.set_switches(bench.switch_state)


class _OnRemove:
    """A pattern that matches nothing, and acts when readings are asked for."""

    def __init__(self, action):
        self._action = action

    def fullmatch(self, line):
        if line.startswith("DATA:REM?"):
            self._action()


def test_on_a_slow_line_no_changed_digit_that_matters_gets_through():
    with SimulatedBench(daq_baud=57600) as simulated, opened(simulated, "daq") as bench:
        simulated.generator.is_on, simulated.generator.power_dbm = True, 10
        simulated.generator.frequency_hz, caught = 16e9, 0
        for _ in range(150):
            # The start, the count and the means come before the readings.
            for fault in ("garbled-reply", None, None, None):
                simulated.faults.strike_next("daq", fault)
            try:
                samples = bench.digitizer.read_samples(10, "correlation")
            except TransientError:
                caught += 1
                bench.switches.set_switches(bench.switch_state)
                continue
            scan = simulated.daq._scan
            error_v = abs(samples.volts.mean(axis=0) - scan.values.mean(axis=0))
            assert (error_v <= 1.1e-6 * abs(scan.values).max(axis=0)).all()
            assert np.allclose(samples.time_s, scan.times_s, atol=0.02)
    assert 100 < caught < 150


@pytest.mark.slow
def test_check_warns_of_a_slow_line_and_of_one_slower_than_it_was_told():
    with SimulatedBench(daq_baud=9600, quirks=["no-statistics"]) as simulated:
        slow, unchecked = warnings_of(simulated.config, "daq")
    assert "9600 baud adds 3.1 s to each point" in slow
    assert "a changed digit may pass" in unchecked
    with SimulatedBench(daq_baud=38400, speed=1) as simulated:
        said = warnings_of(simulated.config.changed(devices={"daq": {"baud": 230400}}), "daq")
    assert any("carries readings at about" in message for message in said)


@pytest.mark.slow
def test_a_device_that_is_slow_to_reply_is_warned_of_and_then_counted():
    events = []
    with SimulatedBench(quirks=["slow-replies"]) as simulated:
        bench = Bench(simulated.config.changed(devices={"lo": {"timeout_s": 5.0}}))
        with bench.listening(events.append):
            bench.connect("lo")
        pace, _ = bench.devices["lo"].inspect()
        assert bench.devices["lo"]._link.talk_s(4, 0) > 4 * 0.79
        bench.close()
    assert pace.level == "warning"
    assert "the link is slow: each reply takes" in events[0].message


def test_every_quirk_is_documented():
    page = (Path(__file__).parents[2] / "docs/simulator.md").read_text(encoding="utf-8")
    assert [name for name in QUIRKS if f"`{name}`" not in page] == []
