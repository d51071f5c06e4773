"""The program that `mppwatch selftest` lends a board. It is no part of a bundle."""

from mppwatch_agent.ports.micropython.clock import BoardClock
from mppwatch_agent.ports.micropython.console import serve
from mppwatch_agent.ports.micropython.native import time
from mppwatch_agent.sampling.feed import load
from mppwatch_agent.usb.server import Server

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.usb.frames import Message

_READING_MS = 7000  # under the host's patience, and over a driver's own
_FORSAKEN_MS = 300_000  # a host that waits for the injector asks far more often


def run(front_end_opener: str) -> None:
    """Serve until the host has finished, or has gone."""
    clock, asked_ms = BoardClock(), 0

    def goes_on(replied: bool) -> bool:
        nonlocal asked_ms
        if replied:
            asked_ms = clock.monotonic_ms()
        return clock.monotonic_ms() - asked_ms < _FORSAKEN_MS

    server = Server(lambda settings: load(front_end_opener)(settings), clock)
    server.verbs["read"] = lambda request: _read(request, clock)
    serve(server, goes_on)


def _read(request: "Message", clock: BoardClock) -> "Message":
    """Poll a source until it has given each of `outputs`."""
    settings = request["source"]
    values: dict[str, int | None] = {}

    def put(output: str, value: "int | None") -> None:
        values[output] = value

    source = load(settings["open"])(settings)
    end_ms = clock.monotonic_ms() + _READING_MS
    try:
        while clock.monotonic_ms() < end_ms:
            wait_ms = source.poll(clock.monotonic_ms(), put)
            if all(output in values for output in request["outputs"]):
                return {"values": values}
            time.sleep_ms(wait_ms)
    finally:
        source.close()
    raise OSError("it gave no reading in %d s. Check its wires." % (_READING_MS // 1000))
