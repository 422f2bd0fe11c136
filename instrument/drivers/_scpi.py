"""SCPI over pyvisa, with replies kept in step with their queries."""

import math
import re
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import PositiveFloat, PositiveInt

from instrument.errors import DeviceError, NoReplyError, TransientError
from instrument.settings import Settings

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

_T = TypeVar("_T")
_IDENTITY = re.compile(r"[A-Za-z][^,]*,[^,]+,[^,]*,[^,]*")
_ERROR = re.compile(r'([+-]?\d+), ?".*"')
_QUIET_S = 0.02


class ScpiSettings(Settings):
    address: str
    """A VISA resource name, used as it is: nothing is searched for."""
    timeout_s: PositiveFloat = 5.0
    visa_library: str = "@py"
    baud: PositiveInt = 57600
    xon_xoff: bool = True
    """These last two apply to RS-232 only."""


def number(reply: str) -> float:
    if not math.isfinite(value := float(reply)):
        raise ValueError(reply)
    return value


class ScpiLink:
    """Never sends a device clear, which can freeze a serial instrument."""

    def __init__(self, name: str, options: ScpiSettings) -> None:
        self._name = name
        self._options = options
        self._resource: MessageBasedResource | None = None
        self._out_of_step = False
        self.identity = ""

    def open(self) -> str:
        """Connect, clear what an earlier program left, and give the identity."""
        self.close()
        self._connect()
        try:
            self.identity = self._identify()
        except NoReplyError:
            # Once more, so that one lost reply is not taken for a missing device.
            try:
                self.identity = self._identify()
            except NoReplyError:
                raise DeviceError(
                    f"no {self._name} answers at {self._options.address}; "
                    "check the address, the cable and the power"
                ) from None
        self.send("*CLS")
        return self.identity

    def close(self) -> None:
        resource, self._resource, self._out_of_step = self._resource, None, False
        if resource is not None:
            with suppress(Exception):
                resource.close()

    def send(self, *commands: str) -> None:
        """Send commands that have no reply, and require an empty error queue after them."""
        with self._exchange():
            # One write: on TCP a second small one would wait for the first to be acknowledged.
            reply = self._ask("\n".join([*commands, "SYST:ERR?"]))
            if not (found := _ERROR.fullmatch(reply)):
                raise self._garbled("SYST:ERR?", reply)
            if int(found[1]):
                sent = commands[0] + (" …" if len(commands) > 1 else "")
                raise TransientError(f"the {self._name} reports {reply} after {sent!r}")

    def query(self, query: str, parse: Callable[[str], _T]) -> _T:
        """Ask, and parse the reply. ``parse`` raises ``ValueError`` for a malformed one."""
        with self._exchange():
            reply = self._ask(query)
            try:
                return parse(reply)
            except ValueError:
                raise self._garbled(query, reply) from None

    def confirm(self, query: str, expected: float, tolerance: float = 0.0) -> None:
        """Read a setting back."""
        if abs((found := self.query(query, number)) - expected) > tolerance:
            raise TransientError(
                f"the {self._name} answers {query!r} with {found:.12g}, not {expected:.12g}"
            )

    def agreed(self, query: str) -> str:
        """A reply that came twice, for text that no parser could check."""
        if (reply := self.query(query, str)) != self.query(query, str):
            raise TransientError(f"the {self._name} gave two different answers to {query!r}")
        return reply

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        if self._resource is None or self._out_of_step:
            self._resynchronise()
        # Left set by any failure, an interrupt included: a reply may still be on its way.
        self._out_of_step = True
        yield
        self._out_of_step = False

    def _resynchronise(self) -> None:
        """Read past late replies, up to the one reply that cannot be mistaken: the identity."""
        try:
            if self._resource is None:
                self._connect()
            self._write("\n*CLS\n*IDN?")
            end_s = time.monotonic() + 4 * self._options.timeout_s
            while not self._read("*IDN?").endswith(self.identity):
                if time.monotonic() > end_s:
                    raise TransientError(f"the {self._name} no longer gives its identity")
        except DeviceError as error:
            self.close()
            raise TransientError(str(error)) from None

    def _connect(self) -> None:
        import pyvisa

        options = self._options
        extra: dict[str, Any] = {}
        if options.address.upper().startswith("ASRL"):
            extra = {"baud_rate": options.baud, "flow_control": int(options.xon_xoff)}
        try:
            with warnings.catch_warnings():
                # pyvisa-py warns about packages that only its network discovery would use.
                warnings.simplefilter("ignore")
                pyvisa.rname.parse_resource_name(options.address)
                resource = pyvisa.ResourceManager(options.visa_library).open_resource(
                    options.address,
                    open_timeout=math.ceil(options.timeout_s * 1e3),
                    timeout=options.timeout_s * 1e3,
                    read_termination="\n",
                    **extra,
                )
            if not isinstance(resource, pyvisa.resources.MessageBasedResource):
                raise ValueError("it does not take text commands")
            self._resource = resource
            # pyvisa-py learns of a refused connection only on writing. The empty line also ends
            # any half command that a killed program left.
            resource.write_raw(b"\n")
        except Exception as error:  # pyvisa-py raises a bare Exception when it cannot connect.
            self.close()
            cause = getattr(error, "strerror", None) or " ".join(str(error).split())
            raise DeviceError(
                f"cannot open the {self._name} at {options.address}: {cause}"
            ) from None
        self._discard_input(resource)

    def _discard_input(self, resource: "MessageBasedResource") -> None:
        # Only a stream keeps old replies; on GPIB or USB an unasked read is itself an error.
        if not re.search(r"^ASRL|::SOCKET$", self._options.address.upper()):
            return
        resource.timeout = _QUIET_S * 1e3
        with suppress(TransientError):
            for _ in range(1000):
                self._read("")
        if self._resource is not None:
            resource.timeout = self._options.timeout_s * 1e3

    def _identify(self) -> str:
        answers = []
        for _ in range(2):
            self._write("*IDN?")
            for _ in range(100):
                if _IDENTITY.fullmatch(reply := self._read("*IDN?")):
                    break
            answers.append(reply)
        if answers[0] != answers[1]:
            raise TransientError(f"the {self._name} gave two different identities")
        return answers[0]

    def _ask(self, message: str) -> str:
        self._write(message)
        awaited = message.rpartition("\n")[2]
        # A spare identity is the echo of a resynchronisation that was itself answered late.
        while (reply := self._read(awaited)) == self.identity:
            pass
        if not reply:
            raise NoReplyError(f"the {self._name} gave an empty answer to {awaited!r}")
        return reply

    def _write(self, message: str) -> None:
        with self._wire(message) as resource:
            resource.write_raw(message.encode("ascii") + b"\n")

    def _read(self, awaited: str) -> str:
        with self._wire(awaited) as resource:
            return resource.read_raw().decode("ascii", errors="replace").strip()

    @contextmanager
    def _wire(self, awaited: str) -> Iterator["MessageBasedResource"]:
        import pyvisa

        where = f"the {self._name} at {self._options.address}"
        if self._resource is None:
            raise TransientError(f"the connection to {where} is closed")
        try:
            yield self._resource
        except (pyvisa.Error, OSError) as error:
            if getattr(error, "error_code", None) == pyvisa.constants.StatusCode.error_timeout:
                raise NoReplyError(f"{where} did not answer {awaited!r}") from None
            self.close()
            raise TransientError(f"the connection to {where} broke: {error}") from None

    def _garbled(self, query: str, reply: str) -> TransientError:
        return TransientError(f"the {self._name}'s answer to {query!r} is garbled: {reply!r:.40}")
