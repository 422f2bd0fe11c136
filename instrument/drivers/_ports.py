"""Bytes to and from a device: on a serial port, a TCP socket, or any other VISA resource."""

import math
import re
import socket
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

import serial

GLANCE_S = 0.02
"""How long a read of a stream waits for its first byte."""
_CHUNK = 1 << 16
_PORT_NAME = re.compile(r"/.+|(\\\\\.\\)?COM\d+|\w+://.+", re.IGNORECASE)
_VISA_SERIAL = re.compile(r"ASRL(.+?)(::INSTR)?", re.IGNORECASE)
_SOCKET = re.compile(r"(?:TCPIP\d*::(.+)::(\d+)::SOCKET|socket://(.+):(\d+)/?)", re.IGNORECASE)
_TO_INSTALL = {
    "USB": "USB needs `pip install pyusb` and the system's libusb",
    "GPIB": "GPIB needs `pip install gpib-ctypes` and the adapter's driver (linux-gpib on Linux)",
}


class Port(Protocol):
    """Every failure is an ``OSError``, and every call ends within the time-out."""

    is_stream: bool
    """Whether it may be read unasked. On GPIB or USB that is itself an error."""

    def read(self) -> bytes:
        """What has come, which may be nothing."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


def is_serial(address: str) -> bool:
    """Whether the address is of a serial port whose speed we set."""
    named = _PORT_NAME.fullmatch(address) or _VISA_SERIAL.fullmatch(address)
    return bool(named) and not is_socket(address)


def is_socket(address: str) -> bool:
    return bool(_SOCKET.fullmatch(address))


def open_port(address: str, visa_library: str, baud: int, xon_xoff: bool, timeout_s: float) -> Port:
    """Raises ``OSError`` with the cause.

    Streams bypass pyvisa-py, whose reads have no limit while bytes keep coming, lose what came
    before a time-out, and share a serial port with any other program.
    """
    if visa_library != "@py" and not _PORT_NAME.fullmatch(address):
        return _VisaPort(address, visa_library, baud, xon_xoff, timeout_s)
    if found := _SOCKET.fullmatch(address):
        host, port = filter(None, found.groups())
        return _SocketPort(host.strip("[]"), int(port), timeout_s)
    if found := _VISA_SERIAL.fullmatch(address):
        address = f"COM{found[1]}" if found[1].isdigit() else found[1]
    elif not is_serial(address):
        return _VisaPort(address, visa_library, baud, xon_xoff, timeout_s)
    return _SerialPort(open_serial(address, baud, timeout_s, xon_xoff))


def open_serial(address: str, baud: int, timeout_s: float, xon_xoff: bool = False) -> serial.Serial:
    """A pyserial port, for our sole use. Raises ``OSError`` with the cause."""
    try:
        with warnings.catch_warnings():
            # pyserial's RFC 2217 client calls deprecated methods of its thread.
            warnings.simplefilter("ignore", DeprecationWarning)
            port: serial.Serial = serial.serial_for_url(
                address,
                baudrate=baud,
                xonxoff=xon_xoff,
                timeout=GLANCE_S,
                # RFC 2217 refuses a write time-out; its socket has one of its own.
                write_timeout=None if address.lower().startswith("rfc2217:") else timeout_s,
                exclusive=True,
            )
    except Exception as error:  # Each of pyserial's handlers has its own kinds.
        if "exclusively lock" in str(error):
            raise OSError("another program has the port open") from None
        raise OSError(re.split(r"\[Errno \d+\] ", str(error))[-1]) from None
    return port


class _SerialPort:
    is_stream = True

    def __init__(self, port: serial.Serial) -> None:
        self._port = port

    def read(self) -> bytes:
        return self._port.read(max(self._port.in_waiting, 1))

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        if sys.platform != "win32" and isinstance(self._port, serial.Serial):
            # Closing would otherwise wait for output that an XOFF holds back.
            with suppress(Exception):
                if self._port.out_waiting:
                    self._port.reset_output_buffer()
        self._port.close()


class _SocketPort:
    is_stream = True

    def __init__(self, host: str, port: int, timeout_s: float) -> None:
        if not 0 < port < 65536:
            raise OSError(f"there is no TCP port {port}")
        self._timeout_s = timeout_s
        try:
            self._socket = socket.create_connection((host, port), timeout_s)
        except UnicodeError:
            raise OSError(f"{host!r} is no host's name") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self) -> bytes:
        self._socket.settimeout(GLANCE_S)
        try:
            data = self._socket.recv(_CHUNK)
        except TimeoutError:
            return b""
        if not data:
            raise OSError("the device closed it")
        return data

    def write(self, data: bytes) -> None:
        self._socket.settimeout(self._timeout_s)
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()


class _VisaPort:
    """GPIB, USB, VXI-11 and HiSLIP, and whatever goes through a vendor's VISA."""

    def __init__(
        self, address: str, library: str, baud: int, xon_xoff: bool, timeout_s: float
    ) -> None:
        import pyvisa

        self.is_stream = is_serial(address) or is_socket(address)
        self._timeout_s = timeout_s
        extra: dict[str, Any] = {}
        if is_serial(address):
            extra = {"baud_rate": baud, "flow_control": int(xon_xoff)}
        try:
            with warnings.catch_warnings():
                # pyvisa-py warns about packages that only its network discovery would use.
                warnings.simplefilter("ignore")
                pyvisa.rname.parse_resource_name(address)
                self._resource: Any = pyvisa.ResourceManager(library).open_resource(
                    address,
                    open_timeout=math.ceil(timeout_s * 1e3),
                    timeout=timeout_s * 1e3,
                    **extra,
                )
        except pyvisa.rname.InvalidResourceName:
            raise OSError(
                "that is no address; write one like TCPIP::host::5025::SOCKET, COM3, "
                "/dev/ttyUSB0, rfc2217://host:port or GPIB0::9::INSTR"
            ) from None
        except Exception as error:  # pyvisa-py raises a bare Exception when it cannot connect.
            raise OSError(_visa_failure(address, library, error)) from None
        if not isinstance(self._resource, pyvisa.resources.MessageBasedResource):
            self.close()
            raise OSError("it does not take text commands")
        if not self.is_stream:
            # Not every adapter passes on the bus's own end of message.
            self._resource.read_termination = "\n"

    def read(self) -> bytes:
        from pyvisa.constants import StatusCode

        resource, more = self._resource, StatusCode.success_max_count_read
        with self._calling(GLANCE_S if self.is_stream else self._timeout_s):
            with resource.ignore_warning(more):
                # A stream is read by the byte, since a time-out loses whatever had come.
                data, status = resource.visalib.read(
                    resource.session, 1 if self.is_stream else resource.chunk_size
                )
            # These buses mark the end of a message, with or without a terminator.
            return bytes(data) + (b"" if self.is_stream or status == more else b"\n")
        return b""

    def write(self, data: bytes) -> None:
        with self._calling(self._timeout_s):
            self._resource.write_raw(data)
            return
        raise OSError("the device takes no command")

    def close(self) -> None:
        self._resource.close()

    @contextmanager
    def _calling(self, timeout_s: float) -> Iterator[None]:
        """Passes over a time-out."""
        import pyvisa

        try:
            self._resource.timeout = timeout_s * 1e3
            yield
        except pyvisa.Error as error:
            if getattr(error, "error_code", None) != pyvisa.constants.StatusCode.error_timeout:
                raise OSError(str(error)) from None


def _visa_failure(address: str, library: str, error: Exception) -> str:
    cause = getattr(error, "strerror", None) or " ".join(str(error).split())
    needs = [text for bus, text in _TO_INSTALL.items() if address.upper().startswith(bus)]
    if library != "@py" or not needs:
        return cause
    if "install" in cause.lower():
        cause = "a library is missing"
    return f'{cause}; {needs[0]}, or a vendor\'s VISA with visa_library = ""'
