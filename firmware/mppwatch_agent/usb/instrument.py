"""The sweeper at a host's command: a whole sweep, or one capture at a time for the self-test."""

from binascii import b2a_base64

from mppwatch_agent.ac.injector import Refused
from mppwatch_agent.ac.sweeper import Sweeper
from mppwatch_agent.usb.fields import pack_tone
from mppwatch_model.ac.lockin import segment_cycles

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mppwatch_agent.usb.frames import Message


class Instrument(Sweeper):
    """A method that returns a message gives the fields of a reply."""

    def take_over_from(self, earlier: "Instrument") -> None:
        """Opening the hardware again earns no on-time, and only other settings lift a lock."""
        self._injector.rested_at_ms = earlier._injector.rested_at_ms
        if self._settings == earlier._settings:
            self._injector.locked = earlier._injector.locked

    def close(self) -> None:
        self._front_end.close()

    def describe(self) -> "Message":
        return {"bits": self._front_end.bits, "tones_hz": sorted(self._rates_hz)}

    def measure(self, now_ms: int, v_mv: int, i_ma: int) -> "Message":
        sweep = self._sweep(now_ms, v_mv, i_ma, None)
        return {
            "tones": [pack_tone(tone) for tone in sweep.tones],
            "curvature_pm": sweep.curvature_pm,
            "bias_pm": sweep.bias_pm,
            "problem": self.problem,
        }

    def listen(self, hz: int) -> "Message":
        return self._captured(hz, self._injector.listen(hz, self._rates_hz[hz], self._buffer(hz)))

    def play(self, now_ms: int, v_mv: int, i_ma: int, hz: int) -> "Message":
        """Give the capture, and the tone that a sweep would make of it or why it would not."""
        injector, samples, rate_hz = self._injector, self._buffer(hz), self._rates_hz[hz]
        quiet = self._spectra(hz, injector.listen(hz, rate_hz, samples))
        rate_hz = injector.inject(now_ms, v_mv, i_ma, hz, rate_hz, samples)
        driven = self._spectra(hz, rate_hz)
        try:
            injector.check_amplitude(v_mv, self._peak_uv(driven) - self._peak_uv(quiet))
            tone = self._tone(hz, driven, quiet)
        except Refused as refusal:  # the capture may show why
            tone = str(refusal)
        reply = self._captured(hz, rate_hz)
        reply["tone"] = tone if isinstance(tone, str) else pack_tone(tone)
        reply["sums"] = self._correlate(samples, segment_cycles(hz, rate_hz), self._front_end.bits)
        return reply

    def test_pins(self, hz: int) -> "Message":
        """Listen with the ADC's pins pulled up. Give nothing where the hardware cannot."""
        front_end: Any = self._front_end
        if not hasattr(front_end, "pull_up"):
            return {}
        try:
            front_end.pull_up(True)
            reply = self.listen(hz)
        finally:
            front_end.pull_up(False)
        reply["inject_is_high"] = front_end.inject_is_high()
        return reply

    def _captured(self, hz: int, rate_hz: int) -> "Message":
        samples = b2a_base64(self._buffer(hz)).decode().rstrip()  # 16 bits, the low byte first
        return {"rate_hz": rate_hz, "skew_ns": self._front_end.skew_ns, "samples": samples}
