"""SCPI exchanges, with replies kept in step with their queries."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from instrument.drivers._pace import is_slow, judge_replies
from instrument.drivers._scpi_replies import could_be_identity, error_code, number
from instrument.drivers._scpi_wire import SHORT_REPLY_BYTES, ScpiSettings, ScpiWire, quoted
from instrument.errors import DeviceError, NoReplyError, TransientError
from instrument.roles import DriverContext, Finding

_T = TypeVar("_T")
_NEXT_ERROR = "SYST:ERR?"
_SETTINGS_CONFLICT = -221
_OVERHEAR_S = 1.5
_TIMED_BYTES = 400


class RefusedError(TransientError):
    """The device put an error in its queue."""

    code = 0


class ScpiLink:
    """Never sends a device clear, which can freeze a serial instrument."""

    def __init__(self, name: str, options: ScpiSettings, context: DriverContext) -> None:
        self._name = name
        self._options = options
        self._context = context
        self._wire = ScpiWire(name, options, context.control)
        self._out_of_step = False
        self._awaited_bytes = SHORT_REPLY_BYTES
        self._reply_s = 0.0
        self.identity = ""
        self.byte_s = self._wire.byte_s
        """How long a byte should take: 0 except on a serial line."""
        self.measured_byte_s = math.inf
        """How long one has taken, in the quickest long reply."""

    def open(self) -> str:
        """Connect, clear what an earlier program left, and give the identity."""
        self.close()
        self._wire.greeting = True
        try:
            self._wire.open()
            self._identify()
            self.send("*CLS")
        except DeviceError:
            self._refuse_a_talker()
            raise
        finally:
            self._wire.greeting = False
        if (pace := self.pace()).level == "warning":
            self._context.log("warning", f"the {self._name}: {pace.message}")
        return self.identity

    def close(self) -> None:
        self._wire.close()
        self._out_of_step = False

    def pace(self) -> Finding:
        """How quickly the open device answers."""
        return judge_replies(self._reply_s, self._options.timeout_s)

    def talk_s(self, exchanges: int, characters: int) -> float:
        """The time that this much talk adds to a quick link's, as far as is known yet."""
        each_s = self._reply_s if is_slow(self._reply_s, self._options.timeout_s) else 0.0
        each_s += self._wire.silence_s if self._wire.unterminated else 0.0
        return exchanges * each_s + characters * self.byte_s

    def send(self, *commands: str) -> None:
        """Send commands that have no reply, and require an empty error queue after them."""
        with self._exchange():
            # One write: on TCP a second small one would wait for the first to be acknowledged.
            reply = self._ask("\n".join([*commands, _NEXT_ERROR]))
            if code := self._parsed(_NEXT_ERROR, reply, error_code):
                sent = commands[0] + (" …" if len(commands) > 1 else "")
                error = RefusedError(f"the {self._name} reports {reply} after {sent!r}")
                error.code = code
                raise error

    def offer(self, command: str) -> None:
        """Send a command that not every model has."""
        try:
            self.send(command)
        except RefusedError as error:
            if error.code == _SETTINGS_CONFLICT:
                raise

    def query(
        self, query: str, parse: Callable[[str], _T], reply_bytes: int = SHORT_REPLY_BYTES
    ) -> _T:
        """Ask, and parse the reply. ``parse`` raises ``ValueError`` for a malformed one."""
        with self._exchange():
            return self._parsed(query, self._ask(query, reply_bytes), parse)

    def query_if_known(self, query: str, parse: Callable[[str], _T]) -> _T | None:
        """None from a model that lacks the query, which costs a time-out to learn."""
        with self._exchange():
            try:
                return self._parsed(query, self._ask(query), parse)
            except NoReplyError:
                if self._parsed(_NEXT_ERROR, self._ask(_NEXT_ERROR), error_code) >= 0:
                    raise
        return None

    def confirm(self, query: str, expected: float, tolerance: float = 0.0, unit: str = "") -> None:
        """Read a setting back."""
        if abs((found := self.query(query, partial(number, unit=unit))) - expected) > tolerance:
            raise TransientError(
                f"the {self._name} answers {query!r} with {found:.12g}, not {expected:.12g}"
            )

    def agreed(self, query: str) -> str | None:
        """A reply that came twice, for text that no parser could check. None for no such query."""
        reply = self.query_if_known(query, str)
        if reply is not None and reply != self.query(query, str):
            raise TransientError(f"the {self._name} gave two different answers to {query!r}")
        return reply

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        if not self._wire.is_open or self._out_of_step:
            self._resynchronise()
        # Left set by any failure, an interrupt included: a reply may still be on its way.
        self._out_of_step = True
        yield
        self._out_of_step = False

    def _resynchronise(self) -> None:
        """Read past late replies, up to the one reply that cannot be mistaken: the identity."""
        self._out_of_step = True
        try:
            if not self._wire.is_open:
                self._wire.open()
                self._awaited_bytes = 0
            self._wire.write("\n*CLS\n*IDN?")
            most = self._awaited_bytes + SHORT_REPLY_BYTES
            while not self._wire.read("*IDN?", most).endswith(self.identity):
                pass
        except DeviceError as error:
            self.close()
            raise TransientError(str(error)) from None

    def _identify(self) -> None:
        wire, options = self._wire, self._options
        try:
            answers = [self._ask_identity() for _ in range(2)]
        except NoReplyError:
            # Once more, so that one lost reply is not taken for a missing device.
            heard = wire.heard
            try:
                answers = [self._ask_identity() for _ in range(2)]
            except NoReplyError:
                raise self._unidentified(wire.heard or heard) from None
        # A slow reply may be this computer's doing, so it takes four to blame the link.
        while len(answers) < 4 and is_slow(min(a[2] for a in answers), options.timeout_s):
            answers.append(self._ask_identity())
        identities, silences, times_s = zip(*answers, strict=True)
        if len(different := sorted(set(identities))) > 1:
            both = " and ".join(f"{text!r:.60}" for text in different[:2])
            raise TransientError(f"{wire.where} gave two different identities, {both}")
        self.identity, self._reply_s = identities[0], max(min(times_s), 0.0)
        if options.terminator == "auto":
            wire.unterminated = all(silences)

    def _ask_identity(self) -> tuple[str, bool, float]:
        """The identity, whether it lacked a terminator, and how long the device took over it."""
        self._wire.write("*IDN?")
        while not could_be_identity(reply := self._wire.read("*IDN?", SHORT_REPLY_BYTES, True)):
            pass
        seconds, characters = self._wire.last_exchange()
        return reply, self._wire.ended_by_silence, seconds - characters * self.byte_s

    def _unidentified(self, heard: bytes) -> DeviceError:
        settings = "baud, " if self.byte_s else ""
        if heard:
            return DeviceError(
                f"{self._wire.where} answers '*IDN?' with {quoted(heard)}, which is no identity; "
                f"check the address, {settings}and terminator"
            )
        return DeviceError(
            f"no {self._name} answers at {self._options.address}; check the address, the cable "
            f"and the power, then {settings}timeout_s and command_terminator"
        )

    def _refuse_a_talker(self) -> None:
        """After a failed greeting: a device that keeps talking is not worth another try."""
        wire = self._wire
        if wire.heard and wire.overhear(_OVERHEAR_S) and (said := wire.overhear(_OVERHEAR_S)):
            raise DeviceError(
                f"{self._options.address} keeps sending {said!r} unasked, which no {self._name} "
                "should; check the address, and that the device is not set to talk only"
            ) from None

    def _ask(self, message: str, reply_bytes: int = SHORT_REPLY_BYTES) -> str:
        self._awaited_bytes = reply_bytes
        self._wire.write(message)
        awaited = message.rpartition("\n")[2]
        # A spare identity is the echo of a resynchronisation that was itself answered late.
        while (reply := self._wire.read(awaited, reply_bytes)) == self.identity:
            pass
        if len(reply) > _TIMED_BYTES:
            seconds, characters = self._wire.last_exchange()
            self.measured_byte_s = min(self.measured_byte_s, (seconds - self._reply_s) / characters)
        return reply

    def _parsed(self, query: str, reply: str, parse: Callable[[str], _T]) -> _T:
        try:
            return parse(reply)
        except ValueError:
            raise TransientError(
                f"the {self._name}'s answer to {query!r} is garbled: {reply!r:.40}"
            ) from None
