"""Grbl behind a slow link, a network serial port, or an address where something else talks."""

import socket
import threading
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest
import serial.rfc2217

from instrument.bench import Bench
from instrument.errors import AbortedError, DeviceError
from simulators.bench.simulated import SimulatedBench


@contextmanager
def serving(talk):
    """A loopback port whose first client is handed to ``talk``; gives host:port."""

    def serve():
        with suppress(OSError), listener.accept()[0] as client:
            talk(client)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"


@contextmanager
def bench_at(simulated, address, **options):
    bench = Bench(simulated.config.changed(devices={"motion": {"address": address, **options}}))
    try:
        yield bench
    finally:
        bench.close()


def chatter(data, pause_s):
    def talk(client):
        while True:
            client.sendall(data)
            time.sleep(pause_s)

    return talk


@pytest.mark.parametrize("pause_s", [0, 0.03])
@pytest.mark.parametrize("line", [b"21.5 C\r", b"21.5 C\r\n", b"[MSG:21.5 C]\r\n"])
@pytest.mark.slow
def test_something_that_talks_unasked_is_given_up_and_quoted(line, pause_s):
    with (
        SimulatedBench() as simulated,
        serving(chatter(line, pause_s)) as address,
        bench_at(simulated, f"socket://{address}", timeout_s=0.05, boot_timeout_s=0.3) as bench,
        pytest.raises(DeviceError, match=r"answers as Grbl \(it sent .*21\.5 C"),
    ):
        bench.connect("motion")


@pytest.mark.parametrize("pause_s", [0, 0.1])
def test_stop_is_heard_while_it_talks(pause_s):
    with (
        SimulatedBench() as simulated,
        serving(chatter(b"21.5 C\r", pause_s)) as address,
        bench_at(simulated, f"socket://{address}", timeout_s=600) as bench,
    ):
        threading.Timer(0.1, bench.control.abort).start()
        with pytest.raises(AbortedError):
            bench.connect("motion")


def bridge(simulated, delay_s=0.0, rfc2217=False):
    """Joins a client to the simulated Grbl, as a serial device server would."""

    def talk(client):
        port = serial.serial_for_url(simulated.config.devices["motion"].options["address"])
        port.timeout = 0.005
        client.settimeout(0.005)
        telnet = rfc2217 and serial.rfc2217.PortManager(port, SimpleNamespace(write=client.sendall))
        with port:
            while True:
                with suppress(TimeoutError):
                    if not (data := client.recv(1024)):
                        return
                    time.sleep(delay_s)
                    port.write(b"".join(telnet.filter(data)) if telnet else data)
                client.sendall(port.read(4096))

    return talk


@pytest.mark.slow
def test_it_homes_and_moves_over_rfc2217():
    with (
        SimulatedBench() as simulated,
        serving(bridge(simulated, rfc2217=True)) as address,
        bench_at(simulated, f"rfc2217://{address}") as bench,
    ):
        bench.open()
        bench.home()
        bench.move_to(pose := bench.config.closest_pose)
        assert simulated.world.true_pose(simulated.now_s + 1) == pytest.approx(pose, abs=1e-4)


@pytest.mark.slow
def test_a_slow_link_is_warned_of():
    with (
        SimulatedBench() as simulated,
        serving(bridge(simulated, delay_s=0.12)) as address,
        bench_at(simulated, f"socket://{address}") as bench,
    ):
        bench.connect("motion")
        (finding,) = bench.positioner.inspect()
    assert (finding.level, "link is slow" in finding.message) == ("warning", True)
