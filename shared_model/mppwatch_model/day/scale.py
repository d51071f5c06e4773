"""How large a channel is: its current in full light, and its usual voltage.

Both come from several days, so that neither a wild row nor two days in a wrong unit move them.
"""

from mppwatch_model.day.clock import HOUR_S
from mppwatch_model.model import Model
from mppwatch_model.numeric.fixed import median

NOTHING_PM = 15  # of full light; a sensor's offset can be this large

_KEPT_DAYS = 5
_FADING_PART = 1024  # a day; the summer's peak outlasts the winter
_KNOWN_DAYS = 14  # after which the scale has met the sun
_JUMP_TIMES = 7  # no spell of weather outside winter moves the peak current so far
_RISE_PART = 7  # of the voltage, which no cold spell adds within days
# An unused input shows a small, false reading. A used one has given real power for some hours.
_IN_USE_S = 4 * HOUR_S
_IN_USE_MW = 300
_MOST_OHMS = 1000  # volts over amperes; at 600 V, sensors show half an ampere of noise
_MOST_OHMS_IN_THE_SUN = 150


class Scale:
    STORED = (
        "full_ma",
        "typical_mv",
        "highest_mv",
        "peaks_ma",
        "voltages_mv",
        "days",
        "used_s",
        "former_ma",
        "faint_days",
    )

    def __init__(self) -> None:
        self.full_ma = self.typical_mv = 0
        self.highest_mv = 0  # that has been typical
        self.peaks_ma: list[int] = []  # of the last days with output
        self.voltages_mv: list[int] = []  # in their brightest hours
        self.former_ma = 0  # the full current before it jumped up, which may prove a wrong unit
        self.days = self.used_s = self.faint_days = 0

    def expect(self, model: Model) -> None:
        """A channel that has a reference is in use, even before its first reading."""
        if not self.is_in_use():
            self.used_s = _IN_USE_S
            self.full_ma, self.typical_mv = model.full_ma, model.expected_mv(model.full_ma)

    def is_in_use(self) -> bool:
        return self.used_s >= _IN_USE_S

    def add_output(self, v_mv: int, i_ma: int, step_s: int) -> None:
        """Take a slot with output. Until a day has closed, the brightest one is the scale."""
        if not self.is_in_use():
            if i_ma > self.full_ma:
                self.full_ma, self.typical_mv = i_ma, v_mv
            if i_ma * _MOST_OHMS >= v_mv and i_ma >= 1000 * _IN_USE_MW // v_mv:
                self.used_s += step_s

    def add_day(self, peak_ma: int, bright_mv: int) -> tuple[int, int]:
        """Return by how much the voltage and the current have jumped up, in ppm, or else 0."""
        self.days += 1
        self.peaks_ma = self.peaks_ma[1 - _KEPT_DAYS :] + [peak_ma]
        self.voltages_mv = self.voltages_mv[1 - _KEPT_DAYS :] + [bright_mv]
        self.typical_mv = median(self.voltages_mv)
        lately_ma, before_ma = sorted(self.peaks_ma)[(len(self.peaks_ma) - 1) // 2], self.full_ma
        self.full_ma = max(lately_ma, before_ma - before_ma // _FADING_PART)
        before_mv, self.highest_mv = self.highest_mv, max(self.highest_mv, self.typical_mv)
        if self.days < _KEPT_DAYS:  # it may have begun wild
            self.full_ma, self.highest_mv = min(self.full_ma, 2 * lately_ma), self.typical_mv
        if self.days <= _KNOWN_DAYS or not before_mv:
            return 0, 0
        self.faint_days = self.faint_days + 1 if _JUMP_TIMES * peak_ma < self.full_ma else 0
        if self.former_ma and peak_ma < self.full_ma * NOTHING_PM // 500:
            self.full_ma, self.former_ma, self.peaks_ma = self.former_ma, 0, [peak_ma]
        jumped = lately_ma > _JUMP_TIMES * before_ma
        self.former_ma = before_ma if jumped else self.former_ma
        # A converter that holds back raises the voltage too, but takes less current.
        longer = self.typical_mv > before_mv + before_mv // _RISE_PART and 2 * lately_ma > before_ma
        rise_ppm = 1000000 * self.typical_mv // before_mv - 1000000 if longer else 0
        return rise_ppm, 1000000 * lately_ma // before_ma if jumped else 0

    def shrunk_ppm(self, days: int) -> int:
        """Return the share that is left of the current or the voltage, if it stays small."""
        if self.faint_days >= days:
            return 1000000 * max(self.peaks_ma) // self.full_ma
        if _JUMP_TIMES * self.typical_mv < self.highest_mv:
            return 1000000 * self.typical_mv // self.highest_mv
        return 0

    def shrink(self) -> None:
        self.full_ma, self.highest_mv, self.faint_days = max(self.peaks_ma), self.typical_mv, 0

    def has_met_the_sun(self) -> bool:
        """False while the current is too small for any string of this voltage in full light."""
        return self.full_ma * _MOST_OHMS_IN_THE_SUN >= self.typical_mv

    def light_pm(self, i_ma: int) -> int:
        return 1000 * i_ma // (self.full_ma or 1)
