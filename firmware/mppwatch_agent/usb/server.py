"""The hardware's end of the protocol. It acts only when asked, and the tone is off in between.

A request has an `id`, a `verb` and the verb's fields, and its reply has that id as `reply_to`. Each
request brings the `settings` that it needs, so that either end can restart at any time. A reply
with `refused` is a sweeper's refusal, and one with `error` is a failure of the hardware.
"""

import gc

from mppwatch_agent.ac.injector import Refused
from mppwatch_agent.sampling.feed import describe
from mppwatch_agent.usb.fields import hardware_settings, signed, whole
from mppwatch_agent.usb.frames import VERSION, Reader, frame
from mppwatch_agent.usb.instrument import Instrument

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from mppwatch_agent.ac.hardware import FrontEnd
    from mppwatch_agent.interfaces import Clock, Settings
    from mppwatch_agent.usb.frames import Message

_LONGEST_REQUEST_BYTES = 2048  # 16 calibrated tones take about 1300


class Server:
    def __init__(self, open_front_end: "Callable[[Settings], FrontEnd]", clock: "Clock") -> None:
        self.verbs: dict[str, Callable[[Message], Message]] = {"hello": _hello}
        self._open_front_end = open_front_end
        self._clock = clock
        self._reader = Reader(_LONGEST_REQUEST_BYTES)
        self._instrument: Instrument | None = None
        self._settings: Settings | None = None  # None while the hardware is closed
        self._request: Message | None = None
        self._reply = b""

    def receive(self, data: bytes) -> bytes:
        """Take bytes from the line, and return those to send."""
        replies = b""
        for version, request in self._reader.take(data):
            if type(request.get("id")) is not int:
                continue
            # A host that missed the reply asks again, and that must not cost a second sweep.
            if request != self._request:
                self._request, self._reply = request, b""
                reply = self.answer(request) if version == VERSION else {}
                reply["reply_to"] = request["id"]
                self._reply = frame(reply)
            replies += self._reply
        return replies

    def answer(self, request: "Message") -> "Message":
        try:
            return self.verbs.get(request["verb"], self._use_hardware)(request)
        except Exception as error:  # whatever it was, the next request starts afresh
            self.close()
            return {"error": describe(error)}

    def close(self) -> None:
        if self._instrument and self._settings:
            self._settings = None
            self._instrument.close()

    def _use_hardware(self, request: "Message") -> "Message":
        instrument = self._instrument_for(hardware_settings(request["settings"]))
        now_ms = self._clock.monotonic_ms()
        try:
            reply = _carry_out(request, instrument, now_ms)
        except Refused as refusal:
            reply = {"refused": str(refusal)}
        reply["took_ms"] = self._clock.monotonic_ms() - now_ms
        reply["rest_ms"] = instrument.rest_ms(now_ms)  # counted from the request
        return reply

    def _instrument_for(self, settings: "Settings") -> Instrument:
        if self._instrument and settings == self._settings:
            return self._instrument
        self.close()
        front_end = self._open_front_end(settings)
        try:
            instrument = Instrument(front_end, settings)
        except Exception:
            front_end.close()
            raise
        if self._instrument:
            instrument.take_over_from(self._instrument)
        self._instrument, self._settings = instrument, settings
        return instrument


def _carry_out(request: "Message", instrument: Instrument, now_ms: int) -> "Message":
    verb = request["verb"]
    if verb == "open":
        return instrument.describe()
    if verb == "listen":
        return instrument.listen(request["hz"])
    if verb == "pins":
        return instrument.test_pins(request["hz"])
    if verb not in ("play", "sweep"):
        raise ValueError("this request is not known. Bundle and flash again.")
    v_mv, i_ma = whole(request["v_mv"], 1), signed(request["i_ma"])
    if verb == "play":
        return instrument.play(now_ms, v_mv, i_ma, request["hz"])
    if request.get("afresh"):
        instrument.request()
    return instrument.measure(now_ms, v_mv, i_ma)


def _hello(request: "Message") -> "Message":
    """Give the heap, where the interpreter counts it."""
    heap: Any = gc
    if not hasattr(heap, "mem_free"):
        return {}
    heap.collect()
    return {"free_bytes": heap.mem_free(), "heap_bytes": heap.mem_free() + heap.mem_alloc()}
