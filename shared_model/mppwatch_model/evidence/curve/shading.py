"""Follows deep losses of voltage slot by slot, to tell those that last from those that pass.

Those that pass are shade. Their share s of each day's energy is smoothed over about a week:

    shade ← shade + (s - shade) / 7
"""

from mppwatch_model.evidence.curve.bands import BANDS, DIP_PPM, band_of

_RAISE_PPM = 10000  # of the energy of the last week or so
_CLEAN_PPM = 5000  # of one day's
_SUNNY_PM = 500
_DAYS_TO_CLEAR = 10
_MEMORY_DAYS = 7
_COMPARABLE_TENTHS = 6  # of a dip's mean light; a dimmer slot cannot end it
_TYPICAL_PART = 3  # a slot within this part of a dip's mean depth is typical of it
_CAP = 1 << 28  # keeps the sums small integers


class Dips:
    """A dip lasts until two slots in comparable light are back at the usual voltage."""

    STORED = (
        "usual_ppm",
        "depth_ppm",
        "shade_ppm",
        "shaded",
        "clean_days",
        "age_s",
        "length_s",
        "slots",
        "light",
        "lost",
        "passed",
        "day_light",
        "judged_s",
        "back",
    )

    def __init__(self) -> None:
        self.usual_ppm = [0] * BANDS
        self.depth_ppm = [DIP_PPM] * BANDS  # how far below that a dip begins
        self.shade_ppm = 0  # the recent share of energy lost to dips that passed
        self.shaded = False
        self.clean_days = 0
        self.passed = 0  # light times depth in thousandths, summed over today's finished dips
        self.day_light = 0  # today's light, summed over its slots
        self.end()

    def end(self) -> None:
        """Forget the present dip."""
        self.age_s = 0
        self.length_s = 0  # from its first slot to its last
        self.judged_s = 0  # its length when a day last closed
        self.back = False  # the last slot was back at the usual voltage
        self.slots = self.light = self.lost = 0  # its count, and its sums as above

    def discard_day(self) -> None:
        """Today's readings came from a broken sensor."""
        self.end()
        self.passed = self.day_light = 0

    def explain(self) -> None:
        """A fault or a repair accounts for the recent dips, so they were not shade."""
        self.end()
        if not self.shaded:
            self.shade_ppm = self.passed = 0

    def advance(self, dt_s: int) -> None:
        """Let time pass, while there is a dip."""
        self.age_s = min(self.age_s + dt_s, _CAP)

    def add(self, light_pm: int, residual_ppm: int) -> bool:
        """Take in a slot. True if it is part of a dip, and about as deep as the rest of it."""
        band = band_of(light_pm)
        below_ppm = self.usual_ppm[band] - residual_ppm
        self.day_light += light_pm
        if below_ppm > self.depth_ppm[band]:
            self.back = False
            self.length_s = self.age_s
            if self.lost < _CAP:
                self.slots += 1
                self.light += light_pm
                self.lost += light_pm * (below_ppm // 1000)
            return (
                _TYPICAL_PART * abs(self.lost // self.light - below_ppm // 1000) < below_ppm // 1000
            )
        back = 2 * abs(below_ppm) < self.depth_ppm[band]
        if back and 10 * light_pm * self.slots >= _COMPARABLE_TENTHS * self.light:
            if self.back:
                self.passed = min(self.passed + self.lost, _CAP)
                self.end()
            self.back = True
        return False

    def close_day(self, peak_pm: int, may_raise: bool) -> None:
        lost_ppm = 1000 * self.passed // max(self.day_light, 1)
        if lost_ppm > _CLEAN_PPM:
            self.clean_days = 0
        elif peak_pm >= _SUNNY_PM:  # a dull day casts no shadow
            self.clean_days += 1
        self.shade_ppm += (lost_ppm - self.shade_ppm) // _MEMORY_DAYS
        if self.clean_days >= _DAYS_TO_CLEAR:
            self.shaded = False
            self.shade_ppm = 0
        elif self.shade_ppm > _RAISE_PPM and may_raise:
            self.shaded = True
        self.passed = self.day_light = 0
