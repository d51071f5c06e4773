"""Sets what a channel gave against what it should have given, and says why it gives nothing.

Light is lost only in slots that were watched, and that had a lit sibling or lay in the usual hours
of daylight. It is counted in days of daylight. An hour of output ends the count.
"""

from mppwatch_model.day import slots as slot
from mppwatch_model.day.clock import HOUR_S, Clock
from mppwatch_model.day.slots import Slots
from mppwatch_model.evidence.sign import DC, MAY_BE_SNOW, SIBLINGS, TOGETHER, Sign
from mppwatch_model.flags import NO_OUTPUT, SNOW

OPEN_CIRCUIT, NO_VOLTAGE, NO_DATA = CAUSES = ("open_circuit", "no_voltage", "no_data")

# The light that must be lost for `no_output`, in thousandths of a day. Snow leaves a string some
# voltage, for up to two weeks. It takes that away for a day or so at most.
_WAITS_PM = (
    # beside a sibling in the sun, alone, where it may be snow
    (950, 1500, 16000),  # OPEN_CIRCUIT
    (950, 1500, 1900),  # NO_VOLTAGE
    (950, 1500, 1900),  # NO_DATA
)
_BESIDE_PM_S = 1000 * HOUR_S // 2  # half an hour of full sun; a duller sibling proves nothing
_OUTPUT_S = HOUR_S  # less is a glitch, or an inverter that tries to start
_TRICKLE_TIMES = 8  # a sibling with this much more light shows that a stop has not ended
_THAW_CDEG = (600, 1200)  # snow does not lie on what gets warmer than this; in winter it may
_MOST = 1 << 29  # keeps the sums small integers


class OutputWatch:
    STORED = ("lost_pm", "given_s", "sun_pm_s", "warmest_cdeg", "stopped", "days")

    def __init__(self) -> None:
        self.lost_pm = [0, 0, 0]  # since the last current, the last voltage and the last reading
        self.given_s = 0
        self.sun_pm_s = 0  # what the brightest sibling had meanwhile
        self.days = 0  # that have closed meanwhile
        self.warmest_cdeg: int | None = None
        self.stopped = False

    def add(self, slots: Slots, sun_pm: int, clock: Clock) -> bool:
        """Take a finished slot of daylight. True if that changes what there is to tell."""
        state, step_s, lost = slots.state, slots.step_s, self.lost_pm
        if state == slot.GIVING and not lost[0]:
            return False  # as for most slots
        told = self._kind(clock)
        if state == slot.GIVING:
            trickle = self.stopped and _TRICKLE_TIMES * slots.light_pm < sun_pm
            self.given_s += 0 if trickle else step_s
            if self.given_s >= _OUTPUT_S:
                self._reset()
        elif state == slot.LIMITED and not (sun_pm or self.sun_pm_s or self.stopped):
            self._reset()  # a full battery explains it
        elif state != slot.HELD and state != slot.NO_CURRENT_READING:
            self.given_s = max(self.given_s - step_s, 0)
            step_pm = (1000 * step_s + (clock.daylight_s >> 1)) // clock.daylight_s
            lost[0] = min(lost[0] + step_pm, _MOST)
            lost[1] = lost[1] + step_pm if state == slot.NO_VOLTAGE or state == slot.NO_DATA else 0
            lost[2] = lost[2] + step_pm if state == slot.NO_DATA else 0
            self.sun_pm_s = min(self.sun_pm_s + sun_pm * step_s, _MOST)
            if slots.marks & (slot.PROBED | slot.AIRED) and lost[0] > _WAITS_PM[0][0] // 2:
                self.warmest_cdeg = max(slots.temp_cdeg, self.warmest_cdeg or slots.temp_cdeg)
            cause = self._cause()
            self.stopped = self.stopped or lost[cause] >= self._wait_pm(cause, clock)
        return self._kind(clock) != told

    def close_day(self) -> None:
        self.days += self.lost_pm[0] > 0

    def may_be_snow(self, clock: Clock) -> bool:
        if self.warmest_cdeg is None:
            return clock.is_winter()
        return self.warmest_cdeg < _THAW_CDEG[clock.is_winter()]

    def signs(self, clock: Clock, has_siblings: bool) -> list[Sign]:
        if not self.lost_pm[0]:
            return []
        cause, kind, beside = self._cause(), self._kind(clock), self.sun_pm_s >= _BESIDE_PM_S
        sign = Sign(SIBLINGS if beside else DC, kind or NO_OUTPUT, (self.lost_pm[0] + 500) // 1000)
        sign.detail, sign.days = CAUSES[cause], self.days
        sign.doubts = (TOGETHER,) if has_siblings and not beside else ()
        if self.may_be_snow(clock) and self.lost_pm[0] < 2 * _WAITS_PM[0][2]:
            sign.doubts += (MAY_BE_SNOW,)
        lost_pm, wait_pm = self.lost_pm[cause], self._wait_pm(cause, clock)
        reason = "" if kind else "one dark day can do that"
        return [sign.weighed(lost_pm // 100, wait_pm // 100, "days of light were lost", reason)]

    def _kind(self, clock: Clock) -> str:
        if self.stopped:
            return NO_OUTPUT
        snowed = self.lost_pm[0] >= _WAITS_PM[0][1] and self.lost_pm[1] < self.lost_pm[0]
        return SNOW if snowed and self.may_be_snow(clock) else ""

    def _cause(self) -> int:
        """The worst that holds for most of the stop, or for a whole day of it."""
        lost = self.lost_pm
        enough_pm = min(lost[0] >> 1, _WAITS_PM[0][0])
        return 2 if lost[2] > enough_pm else 1 if lost[1] > enough_pm else 0

    def _wait_pm(self, cause: int, clock: Clock) -> int:
        column = 2 if self.may_be_snow(clock) else 0 if self.sun_pm_s >= _BESIDE_PM_S else 1
        return _WAITS_PM[cause][column]

    def _reset(self) -> None:
        self.lost_pm[0] = self.lost_pm[1] = self.lost_pm[2] = 0
        self.given_s = self.sun_pm_s = self.days = 0
        self.warmest_cdeg, self.stopped = None, False
