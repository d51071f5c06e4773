"""When to take a sweep. A subclass takes it: on this machine's hardware, or on a Pico's."""

from mppwatch_agent.ac.injector import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Settings
    from mppwatch_model.ac.sweep import Sweep

MOVED = "a cloud or a tracker step moved the operating point."
_RECENT_MS = 10_000
_TRIES_AN_INTERVAL = 5  # a tracker that steps every second spoils every other sweep


class Schedule:
    """Takes a sweep every `interval_s` while the module is lit and steady."""

    def __init__(self, settings: "Settings") -> None:
        self.problem = ""  # why the last sweep, or some of its tones, was rejected
        self.accepted = self.rejected = 0
        self._settings = settings
        self._unheard: dict[int, int] = {}  # for each tone that clips, its turns since it did not
        self._due_ms: int | None = None
        self._last_ms, self._last_ma = -_RECENT_MS, 0

    if TYPE_CHECKING:

        def rest_ms(self, now_ms: int) -> int:
            """Return how long the injector must rest before it can afford a sweep."""

        def stop(self) -> None:
            """Switch the injector off for good, and free the hardware."""

        def _sweep(self, now_ms: int, v_mv: int, i_ma: int, temp_cdeg: int | None) -> Sweep:
            """Take one now, or raise Refused."""

    def request(self) -> None:
        """Take the next sweep as soon as the light and the duty cycle allow."""
        self._due_ms = None
        self._unheard = {}

    def poll(
        self, now_ms: int, v_mv: int | None, i_ma: int | None, temp_cdeg: int | None
    ) -> "Sweep | None":
        """Take a whole sweep if one is due, which blocks for about 1.3 s.

        Call it with each fresh reading. The hardware's exceptions pass through, with the tone off.
        """
        # Current flows backwards into a calibration resistor, and in the dark test.
        if v_mv is None or v_mv <= 0 or not i_ma or abs(i_ma) < self._settings["min_current_ma"]:
            return None
        moving = now_ms - self._last_ms < _RECENT_MS and abs(i_ma - self._last_ma) > abs(i_ma) >> 5
        self._last_ms, self._last_ma = now_ms, i_ma
        if moving or (self._due_ms is not None and now_ms < self._due_ms) or self.rest_ms(now_ms):
            return None
        interval_ms = 1000 * self._settings["interval_s"]
        self._due_ms = now_ms + interval_ms
        try:
            sweep = self._sweep(now_ms, v_mv, i_ma, temp_cdeg)
        except Refused as refusal:
            self.problem = str(refusal)
            self.rejected += 1
            if self.problem == MOVED:
                self._due_ms = now_ms + interval_ms // _TRIES_AN_INTERVAL
            return None
        self.accepted += 1
        return sweep
