"""The host's end of the protocol. `server` describes the messages."""

from random import getrandbits

from mppwatch_agent.ac.injector import Refused
from mppwatch_agent.ac.schedule import Schedule
from mppwatch_agent.usb.fields import hardware_settings, unpack_tone, whole
from mppwatch_agent.usb.frames import VERSION, Reader, frame
from mppwatch_model.ac.sweep import Sweep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    from mppwatch_agent.interfaces import Clock, Settings
    from mppwatch_agent.usb.frames import Message

    Ask = Callable[[Message], Message]

    class Port(Protocol):
        """Each method raises OSError once the port has gone."""

        def write(self, data: bytes) -> object: ...

        def read(self) -> bytes:
            """Return what has come, after waiting a moment if nothing has."""


_LONGEST_REPLY_BYTES = 16_384  # a capture takes 11,500
_REPEAT_MS = 1000
_PATIENCE_MS = 9000  # under the time for which the agent sets DC readings aside
# At MicroPython's prompt: drop the line, leave raw mode, and start main.py. A server ignores it.
_WAKE = b"\n\x03\x02\x04"


class Line:
    """Asks until the reply comes, so that noise or a restart at the other end loses nothing."""

    def __init__(self, port: "Port", clock: "Clock") -> None:
        self._port = port
        self._clock = clock
        self._reader = Reader(_LONGEST_REPLY_BYTES)
        self._id = getrandbits(29)  # so that a reply to the last host is not taken for ours

    def wake(self) -> None:
        """Start the program of a Pico that was left at its prompt."""
        if self._exchange({"verb": "hello"}, _REPEAT_MS) is None:
            self._port.write(_WAKE)

    def ask(self, request: "Message") -> "Message":
        reply = self._exchange(request, _PATIENCE_MS)
        if reply is None:
            raise OSError(
                "the board does not answer. Check the port and the isolator. A front end needs "
                "the bundle that 'mppwatch bundle' makes of this config."
            )
        return reply

    def _exchange(self, request: "Message", patience_ms: int) -> "Message | None":
        self._id += 1
        data = frame(dict(request, id=self._id))
        start_ms = repeat_ms = self._clock.monotonic_ms()
        while (now_ms := self._clock.monotonic_ms()) - start_ms < patience_ms:
            if now_ms >= repeat_ms:
                # Each wait doubles, since a Pico that is only busy must read every copy.
                repeat_ms = now_ms + (now_ms - start_ms) + _REPEAT_MS
                self._port.write(data)
            for version, reply in self._reader.take(self._port.read()):
                if version != VERSION:
                    raise OSError(
                        "the Pico speaks version %d of the protocol, and this program version %d. "
                        "Bundle and flash it again." % (version, VERSION)
                    )
                if reply.get("reply_to") == self._id:
                    return reply
        return None


class RemoteSweeper(Schedule):
    """Decides when to sweep. The other end sweeps, and keeps the injector's limits."""

    def __init__(self, ask: "Ask", close: "Callable[[], None]", settings: "Settings") -> None:
        super().__init__(settings)
        self._ask = ask
        self._close = close
        self._hardware = hardware_settings(settings)
        self._rested_ms: int | None = None
        self._afresh = False
        self.last = self.call("open")  # the latest reply

    def call(self, verb: str, **fields: object) -> "Message":
        """Return the reply, or raise Refused or OSError."""
        self.last = reply = self._ask(dict(fields, verb=verb, settings=self._hardware))
        if "error" in reply:
            raise OSError(str(reply["error"]))
        if "refused" in reply:
            raise Refused(str(reply["refused"]))
        return reply

    def request(self) -> None:
        super().request()
        self._afresh = True

    def rest_ms(self, now_ms: int) -> int:
        if self._rested_ms is None:
            self._rested_ms = now_ms + whole(self.last["rest_ms"])
        return max(self._rested_ms - now_ms, 0)

    def stop(self) -> None:
        self._close()

    def measure(self, v_mv: int, i_ma: int, temp_cdeg: int | None) -> Sweep:
        """Take a sweep now, or raise Refused."""
        afresh, self._afresh = self._afresh, False
        reply = self.call("sweep", v_mv=v_mv, i_ma=i_ma, afresh=afresh)
        self.problem = str(reply["problem"])
        bend_pm = None if reply["curvature_pm"] is None else whole(reply["curvature_pm"])
        tones = [unpack_tone(each) for each in reply["tones"]]
        return Sweep(tones, v_mv, i_ma, temp_cdeg, bend_pm, whole(reply["bias_pm"], 0, 1000))

    def _sweep(self, now_ms: int, v_mv: int, i_ma: int, temp_cdeg: int | None) -> Sweep:
        try:
            return self.measure(v_mv, i_ma, temp_cdeg)
        finally:
            self._rested_ms = now_ms + whole(self.last.get("rest_ms", 0))
