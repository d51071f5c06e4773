"""No bytes on the USB line break either end, stay in the way of the next frame, or lift a limit."""

import json
from binascii import crc32
from contextlib import suppress
from types import SimpleNamespace

from mppwatch_agent.ac import injector
from mppwatch_agent.usb.client import RemoteSweeper
from mppwatch_agent.usb.fields import hardware_settings
from mppwatch_agent.usb.frames import Reader, frame
from mppwatch_agent.usb.server import Server
from mppwatch_model.ac.monitor import AcMonitor
from mppwatch_tools.config.ac import ac_settings

WORDS = (b"-", b"1e999", b"0.5", b"9" * 30, b"null", b"true", b"[]", b'"sweep"', b"\n", b"\r\x03")
_SETTINGS = ac_settings()
_READING = {"v_mv": 17_800, "i_ma": 4870}
_TONES = [[hz, 3_000_000 - 20 * hz, -hz // 2, 1000] for hz in _SETTINGS["tones_hz"]]


class _FrontEnd:
    """Its samples stay at a rail, so that no time goes into the lock-in."""

    bits, max_rate_hz, skew_ns, adjustable = 12, 250_000, 2000, False
    on_ms = 0

    def capture(self, frequency_hz, level_pm, rate_hz, settle_ms, samples):
        assert injector.LOWEST_HZ <= frequency_hz <= injector.HIGHEST_HZ
        self.on_ms += bool(level_pm) * injector.on_time_ms(samples, rate_hz)
        return rate_hz

    def off(self):
        pass

    close = off


def seeds() -> list[bytes]:
    asked = {"id": 1, "settings": hardware_settings(_SETTINGS), **_READING}
    messages = [
        asked | {"verb": "sweep"},
        asked | {"verb": "play", "hz": 70},
        {"tones": _TONES, "curvature_pm": 14_000, "bias_pm": 500, "problem": "", "rest_ms": 0},
    ]
    return [b"mppwatch/1 " + json.dumps(each).encode() for each in messages]


def check(data: bytes) -> None:
    # With a right checksum, the fuzzer's text gets past the first test.
    stream = data + b"\n" + data + b" %08x\n" % crc32(data)
    front_end = _FrontEnd()
    server = Server(lambda _: front_end, SimpleNamespace(monotonic_ms=lambda: 0))
    replies = server.receive(stream + frame({"id": -7, "verb": "hello"}))
    answered = [reply for _, reply in Reader(1 << 20).take(replies)]
    assert answered[-1] == {"reply_to": -7}
    assert "AssertionError" not in [reply.get("error") for reply in answered]
    assert front_end.on_ms <= injector.MAX_SAVED_MS

    for _, reply in Reader(1 << 20).take(stream):
        sweep = None
        with suppress(OSError, ValueError, TypeError, KeyError, injector.Refused):
            sweeper = RemoteSweeper(lambda _, reply=reply: reply, lambda: None, _SETTINGS)
            sweep = sweeper.poll(0, *_READING.values(), None)
        if sweep:  # a feed reports the errors above, but this runs in the agent's own loop
            AcMonitor().observe(sweep)
