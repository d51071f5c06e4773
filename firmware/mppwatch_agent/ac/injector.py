"""The only way to the tone generator. Its limits are constants: no config can raise them."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from mppwatch_agent.ac.hardware import FrontEnd
    from mppwatch_agent.interfaces import Settings

MAX_AMPLITUDE_PPM = 20_000  # of the module's voltage
MAX_ON_MS = 2000  # in one burst
MAX_DUTY_PERCENT = 1
MAX_SAVED_MS = 4000  # of on-time, that idling can earn
LOWEST_HZ, HIGHEST_HZ = 20, 100_000
SETTLE_MS = 20
HEADROOM_PM = 900  # so that an amplifier's tolerance does not trip `check_amplitude`


class Refused(Exception):
    """The tone was not started, or must not be again. The text has the cause and the remedy."""


def on_time_ms(samples: "array[int]", rate_hz: int) -> int:
    return SETTLE_MS + len(samples) * 500 // rate_hz + 1


class Injector:
    def __init__(self, front_end: "FrontEnd", settings: "Settings") -> None:
        self._front_end = front_end
        self._settings = settings
        self._amplitude_ppm = min(settings["amplitude_ppm"], MAX_AMPLITUDE_PPM)
        self.locked = ""  # why it is off for good
        self.rested_at_ms: int | None = None  # when all on-time so far will have been earned
        front_end.off()

    def rest_ms(self, now_ms: int, on_ms: int) -> int:
        """Return how long it must rest before it can afford this much on-time."""
        owed_ms = self._rested_after(now_ms, on_ms) - now_ms
        return max(owed_ms - MAX_SAVED_MS * 100 // MAX_DUTY_PERCENT, 0)

    def level_pm(self, v_mv: int, i_ma: int) -> int:
        """Return the strongest drive that keeps within the amplitude limit."""
        if self.locked:
            raise Refused(self.locked)
        allowed_uv = v_mv * self._amplitude_ppm // 1000
        if self._front_end.adjustable:
            return max(min(allowed_uv * HEADROOM_PM // self._settings["drive_uv"], 1000), 0)
        if abs(i_ma) * self._settings["resistor_uohm"] // 1000 > allowed_uv:
            raise Refused(
                "the resistor drops more than amplitude_percent. "
                "Check resistor_ohm, or fit a smaller resistor."
            )
        return 1000

    def listen(self, frequency_hz: int, rate_hz: int, samples: "array[int]") -> int:
        """Capture with the tone off, and return the rate."""
        return self._capture(frequency_hz, 0, rate_hz, samples)

    def inject(
        self,
        now_ms: int,
        v_mv: int,
        i_ma: int,
        frequency_hz: int,
        rate_hz: int,
        samples: "array[int]",
    ) -> int:
        """Capture with the tone on, and return the rate."""
        level_pm = self.level_pm(v_mv, i_ma)
        on_ms = on_time_ms(samples, rate_hz)
        if on_ms > MAX_ON_MS or self.rest_ms(now_ms, on_ms):
            raise Refused("the tone would be on for too long. Use fewer or higher tones_hz.")
        self.rested_at_ms = self._rested_after(now_ms, on_ms)
        rate_hz = self._capture(frequency_hz, level_pm, rate_hz, samples)
        # Hardware that sampled more slowly than it was asked to kept the tone on for longer.
        over_ms = max(on_time_ms(samples, rate_hz) - on_ms, 0)
        self.rested_at_ms = self._rested_after(now_ms, over_ms)
        return rate_hz

    def check_amplitude(self, v_mv: int, measured_uv: int) -> None:
        """Lock the injector if the hardware drives harder than its settings say."""
        if measured_uv > v_mv * MAX_AMPLITUDE_PPM // 1000:
            self.lock("the tone passed 2 % of Vmp. Check drive_v or resistor_ohm, then restart.")
            raise Refused(self.locked)

    def lock(self, reason: str) -> None:
        """Switch off for good."""
        self.locked = reason
        self._front_end.off()

    def _rested_after(self, now_ms: int, on_ms: int) -> int:
        start_ms = now_ms if self.rested_at_ms is None else max(now_ms, self.rested_at_ms)
        return start_ms + on_ms * 100 // MAX_DUTY_PERCENT

    def _capture(
        self, frequency_hz: int, level_pm: int, rate_hz: int, samples: "array[int]"
    ) -> int:
        try:
            return self._front_end.capture(frequency_hz, level_pm, rate_hz, SETTLE_MS, samples)
        finally:
            self._front_end.off()
