"""Serve simulated devices on loopback ports, from one thread and in simulated time."""

import json
import math
import os
import selectors
import socket
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from instrument.errors import ConfigError
from simulators.bench.faults import Faults
from simulators.bench.timing import USUAL, Timing

_LOOPBACK = "127.0.0.1"
_POLL_S = 0.2
_LEFTOVERS = {
    "grbl": b"ok\r\n<Idle|MPos:-9.000,-9.000,-9.000|FS:0,0>\r\nok\r\n",
    "daq": b'+100\n+0,"No error"\n+1.00000000E-01,000000000.002\n',
    "lo": b"1\n",
}


class WiredDevice(Protocol):
    output: bytearray

    @property
    def busy(self) -> bool: ...

    @property
    def blocked_until_s(self) -> float | None: ...

    def receive(self, data: bytes) -> None: ...

    def advance(self, now_s: float) -> None: ...


@dataclass
class _Wire:
    name: str
    device: WiredDevice
    rate: float
    """Of the device's own clock."""
    client: socket.socket | None = None
    terminal: int | None = None
    fault: str | None = None
    held: bytes = b""
    last_message: bytes = b""


class Server:
    """At infinite speed, time moves only when a client sleeps, talks or awaits a reply.

    So a run at that speed does not depend on how fast the computer is. At a finite speed, a sweep
    hurries only through such waits: the computer's own delays, magnified, would ruin its timing.
    """

    def __init__(
        self,
        devices: Mapping[str, WiredDevice],
        faults: Faults,
        speed: float = math.inf,
        pty: bool = False,
        timing: Timing = USUAL,
        seed: int = 0,
    ) -> None:
        if not speed > 0:
            raise ConfigError(f"the speed must be above zero, not {speed}")
        if pty and not hasattr(os, "openpty"):
            raise ConfigError("this system has no pseudo-terminals")
        self.addresses: dict[str, str] = {}
        self.on_time: Callable[[float], None] = lambda _: None
        self.on_request: Callable[[Mapping[str, Any]], None] = lambda _: None
        """Called with each request of the simulated operator."""
        self.on_reboot: Callable[[], None] = lambda: None
        self.on_leaving: Callable[[], None] = lambda: None
        """Called when a program that used the clock has gone."""
        self.now_s = 0.0
        self._faults = faults
        self._speed = speed
        self._pty = pty
        self._timing = timing
        self._rng = np.random.default_rng([seed, 7])
        self._wires = [_Wire(name, device, timing.rate(name)) for name, device in devices.items()]
        self._thread = threading.Thread(target=self._serve, name="simulator", daemon=True)
        self._awaited_s = 0.0
        """The end of the latest sleep or delay."""
        self._stopping = False
        self._failure: BaseException | None = None

    def start(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._descriptors: list[int] = []
        for wire in self._wires:
            if wire.name == "grbl" and self._pty:
                self._open_terminal(wire)
            else:
                self._listen(wire.name, partial(self._accept, wire))
        self._listen("control", self._accept_control)
        self._real_s = time.monotonic()
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._thread.join()
        if self._failure:
            raise self._failure

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def _serve(self) -> None:
        try:
            while not self._stopping:
                for key, _ in self._selector.select(self._patience_s()):
                    # An earlier handler may have closed this one's socket.
                    if self._selector.get_map().get(key.fd) is key:
                        self._pass_time(0.0)
                        key.data(key.fileobj)
                self._pass_time(0.0)
        except Exception as error:
            self._failure = error
        finally:
            for key in list(self._selector.get_map().values()):
                if isinstance(key.fileobj, socket.socket):
                    key.fileobj.close()
            for descriptor in self._descriptors:
                os.close(descriptor)
            self._selector.close()

    def _patience_s(self) -> float:
        return min([0.05, *(max(due_s - self.now_s, 0) / self._speed for due_s in self._due_s())])

    def _due_s(self) -> list[float]:
        own_s = ((wire.device.blocked_until_s, wire.rate) for wire in self._wires)
        # A shade late, so that rounding cannot leave a device just short of its moment.
        return [due_s / rate + 1e-9 for due_s, rate in own_s if due_s is not None]

    def _pass_time(self, seconds: float) -> None:
        if math.isfinite(self._speed):
            self._advance_to(self.now_s + self._elapsed_s())
            self._awaited_s = self.now_s + seconds if seconds else self._awaited_s
            return
        if seconds:
            self._advance_to(self.now_s + seconds)
        while due_s := self._due_s():
            self._advance_to(max(min(due_s), self.now_s))

    def _elapsed_s(self) -> float:
        """The simulated time for the real time since the last call."""
        before_s, self._real_s = self._real_s, time.monotonic()
        real_s = self._real_s - before_s
        if sum(wire.device.busy for wire in self._wires) < 2:
            return real_s * self._speed
        wait_s = max(self.now_s, self._awaited_s, *self._due_s()) - self.now_s
        return min(real_s * self._speed, wait_s + max(real_s - wait_s / self._speed, 0))

    def _advance_to(self, now_s: float) -> None:
        self.now_s = now_s
        self.on_time(now_s)
        # The A/D first, while the move that its samples saw is still on record.
        for wire in sorted(self._wires, key=lambda wire: wire.name != "daq"):
            wire.device.advance(now_s * wire.rate)
        self._flush()

    def _listen(self, name: str, accept: Callable[[socket.socket], None]) -> None:
        listener = socket.create_server((_LOOPBACK, 0))
        self._selector.register(listener, selectors.EVENT_READ, accept)
        self.addresses[name] = f"{_LOOPBACK}:{listener.getsockname()[1]}"

    def _open_terminal(self, wire: _Wire) -> None:
        import tty

        # Holding the far end open too keeps the terminal alive between clients.
        near, far = self._descriptors[:] = os.openpty()
        tty.setraw(far)
        os.set_blocking(near, False)
        wire.terminal, self.addresses[wire.name] = near, os.ttyname(far)
        self._selector.register(
            near, selectors.EVENT_READ, lambda _: self._hear(wire, os.read(near, 4096))
        )

    def _accepted(self, listener: socket.socket) -> socket.socket:
        client, _ = listener.accept()
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.settimeout(10)
        return client

    def _accept(self, wire: _Wire, listener: socket.socket) -> None:
        client = self._accepted(listener)
        # The earlier client may have gone without our having noticed yet.
        while wire.client and _readable(wire.client):
            self._read(wire, wire.client)
        if wire.client:
            client.close()
            return
        wire.client, wire.held = client, b""
        self._selector.register(client, selectors.EVENT_READ, partial(self._read, wire))
        if "leftover-replies" in self._faults.lasting:
            wire.held = _LEFTOVERS[wire.name]
        if wire.name == "grbl" and "reboot-on-open" in self._faults.lasting:
            # Its boot loader swallows the first message, and the banner comes after that.
            self.on_reboot()
            wire.fault = "late-reply"
            self._faults.strike_next("grbl", "lost-command")
        self._flush()

    def _read(self, wire: _Wire, client: socket.socket) -> None:
        if data := _receive(client):
            self._hear(wire, data)
        else:
            self._drop(wire)

    def _hear(self, wire: _Wire, data: bytes) -> None:
        if wire.name == "grbl" and "unplugged" in self._faults.lasting:
            return
        if wire.name == "grbl" and b"." in data and self._faults.take("decimal-comma"):
            data = data.replace(b".", b",")
        # A client that polls without using our clock would otherwise wait for ever.
        polling = data == wire.last_message and wire.device.busy
        wire.last_message = data
        self._pass_time(_POLL_S * polling)
        self._cross_wire()
        held, wire.held = wire.held, b""
        self._send(wire, held)
        wire.fault = self._faults.for_exchange(wire.name)
        if wire.fault == "dropped-connection" and wire.client:
            self._drop(wire)
        elif wire.fault != "lost-command":
            wire.device.receive(data)
        self._cross_wire()
        self._flush()

    def _cross_wire(self) -> None:
        """The delay of one message. The client awaits its reply, so nothing else is held up."""
        delay_s = self._timing.delay_s(self._rng.standard_normal())
        if math.isfinite(self._speed):
            self._awaited_s = self.now_s + delay_s
            time.sleep(delay_s / self._speed)
            delay_s = 0.0
        self._pass_time(delay_s)

    def _flush(self) -> None:
        for wire in self._wires:
            if wire.device.output:
                reply = self._faults.spoil(wire.fault, bytes(wire.device.output))
                wire.device.output.clear()
                if wire.fault == "late-reply" or wire.held:
                    wire.held += reply
                else:
                    self._send(wire, reply)
                wire.fault = None

    def _send(self, wire: _Wire, data: bytes) -> None:
        try:
            if data and wire.terminal is not None:
                os.write(wire.terminal, data)
            elif data and wire.client:
                wire.client.sendall(data)
        except OSError:
            self._drop(wire)

    def _drop(self, wire: _Wire) -> None:
        if wire.client:
            self._selector.unregister(wire.client)
            wire.client.close()
        wire.client, wire.fault = None, None

    def _accept_control(self, listener: socket.socket) -> None:
        handler = partial(self._read_control, bytearray())
        self._selector.register(self._accepted(listener), selectors.EVENT_READ, handler)

    def _read_control(self, typed: bytearray, client: socket.socket) -> None:
        """Lines of JSON: an optional ``sleep_s``, ``pose`` or ``load``; the answer is the time."""
        typed += (data := _receive(client))
        with suppress(OSError, ValueError, TypeError, AttributeError):
            while data and b"\n" in typed:
                request = json.loads(typed[: typed.index(b"\n")])
                del typed[: typed.index(b"\n") + 1]
                self.on_request(request)
                if 0 < (sleep_s := request.get("sleep_s", 0.0)) < math.inf:
                    self._pass_time(sleep_s)
                    for wire in self._wires:
                        wire.last_message = b""
                client.sendall(json.dumps([self.now_s, self._speed]).encode() + b"\n")
            if data:
                return
        self._selector.unregister(client)
        client.close()
        # The program has gone, and someone mends the bench before the next one comes.
        self._faults.lasting -= {"unplugged", "stuck-switch", "stuck-phase-switch"}
        self.on_leaving()


def _receive(client: socket.socket) -> bytes:
    try:
        return client.recv(1 << 16)
    except OSError:
        return b""


def _readable(client: socket.socket) -> bool:
    with selectors.DefaultSelector() as selector:
        selector.register(client, selectors.EVENT_READ)
        return bool(selector.select(0))
