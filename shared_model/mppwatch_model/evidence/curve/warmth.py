"""Finds a large loss of current with no light meter but the probe.

The sun that makes the current also warms the module. Each warm day gives the current that it took
to warm the module by one kelvin. Wind and the air's own warming move that by a fifth, so only a
loss of over a third can be seen, and only if no day reaches the peak current of the weeks before.
"""

from mppwatch_model.day.slots import LIT_PM
from mppwatch_model.evidence.sign import DC, Sign
from mppwatch_model.flags import CURRENT_LOSS
from mppwatch_model.model import Model
from mppwatch_model.numeric.fixed import median
from mppwatch_model.records import SECOND, SLOT_CDEG, SLOT_MA, Slot, span

LEAST_LOSS_PM = 350

_WARM_CDEG = 1400  # the air by itself seldom warms this much in a day
_SHORTEST_DAY_S = 5 * 3600
_BRIGHT_PERCENT = 70  # of the day's peak current
_HELD_BACK_PPM = 50000  # a voltage this high shows a converter that leaves current unused
_ENOUGH_SLOTS = 5  # to see that
_THAWED_CDEG = 1500  # snow on other modules has gone when the probe's module gets this warm
_LEARNING_DAYS = 5
_DAYS_TO_RAISE = 4  # warm ones
_DAYS_KEPT = 5
_WHOLE_PEAK_PERCENT = 72  # of the recent peak: a day that reaches this has lost no such share
_GONE_PM = 200
_MEMORY_DAYS = 12
_PEAK_FADING_PART = 100  # a day; the autumn lowers the peak about this fast


class WarmthMeter:
    STORED = ("usual_ua", "days", "peak_ma", "losses_pm", "loss_pm")

    def __init__(self) -> None:
        self.usual_ua = 0  # for each kelvin
        self.days = 0  # behind that
        self.peak_ma = 0  # of the recent weeks
        self.losses_pm: list[int] = []  # of the last warm days, while a loss is suspected or stands
        self.loss_pm = 0  # the standing loss

    def is_ready(self) -> bool:
        return self.days >= _LEARNING_DAYS

    def is_changing(self, kept_pm: int) -> bool:
        """True if the last warm day disagrees with the share of current that is thought left."""
        return bool(self.losses_pm) and abs(1000 - self.losses_pm[-1] - kept_pm) >= _GONE_PM

    def add_day(self, slots: list[Slot], model: Model) -> None:
        peak_ma = max([slot[SLOT_MA] for slot in slots])
        slots = [slot for slot in slots if 1000 * slot[SLOT_MA] >= LIT_PM * peak_ma]
        whole = 100 * peak_ma >= _WHOLE_PEAK_PERCENT * self.peak_ma and not self.loss_pm
        if whole:
            self.losses_pm = []
        if not self.losses_pm and not self.loss_pm:
            faded_ma = self.peak_ma - self.peak_ma // _PEAK_FADING_PART
            self.peak_ma = max(_believable(peak_ma, self.peak_ma), faded_ma)
        day_ua = _current_a_kelvin_ua(slots, peak_ma, model)
        if not day_ua:
            return
        loss_pm = 1000 - 1000 * day_ua // (self.usual_ua or day_ua)
        if not self.loss_pm and (whole or not self.is_ready() or loss_pm < _GONE_PM):
            self.losses_pm = []
            self.days = min(self.days + 1, _MEMORY_DAYS)
            self.usual_ua += (_believable(day_ua, self.usual_ua) - self.usual_ua) // self.days
            return
        self.losses_pm = self.losses_pm[1 - _DAYS_KEPT :] + [loss_pm]
        if len(self.losses_pm) >= _DAYS_TO_RAISE:
            self._judge(median(self.losses_pm))

    def signs(self) -> list[Sign]:
        if not (self.loss_pm or self.losses_pm):
            return []
        loss_pm = self.loss_pm or median(self.losses_pm)
        sign = Sign(DC, CURRENT_LOSS, 1000 * loss_pm)
        sign.days = len(self.losses_pm)
        reason = "" if self.loss_pm else "more warm days must show it"
        return [sign.weighed(loss_pm, LEAST_LOSS_PM, "% less current for the warmth", reason)]

    def _judge(self, lately_pm: int) -> None:
        if not self.loss_pm:
            self.loss_pm = lately_pm if lately_pm >= LEAST_LOSS_PM else 0
        elif max(self.losses_pm[-3:]) < _GONE_PM:
            self.loss_pm, self.losses_pm = 0, []
        elif lately_pm > _GONE_PM:
            self.loss_pm += (lately_pm - self.loss_pm) // _MEMORY_DAYS


def _believable(value: int, usual: int) -> int:
    """A glitch must not set a level that no later day can reach."""
    return min(value, 3 * usual // 2) if usual else value


def _current_a_kelvin_ua(slots: list[Slot], peak_ma: int, model: Model) -> int:
    """Return 0 for a day that cannot show it."""
    bright = [slot for slot in slots if 100 * slot[SLOT_MA] > _BRIGHT_PERCENT * peak_ma]
    warm_cdeg = sum([slot[SLOT_CDEG] for slot in bright]) // len(bright)
    rise_cdeg = warm_cdeg - min([slot[SLOT_CDEG] for slot in slots])
    if rise_cdeg < _WARM_CDEG or warm_cdeg < _THAWED_CDEG or span(slots, SECOND) < _SHORTEST_DAY_S:
        return 0
    sampled = bright[:: len(bright) // _ENOUGH_SLOTS + 1]
    # A day this warm was bright, whatever the current says.
    shifts_ppm = [model.residual_ppm(v_mv, model.full_ma, cdeg) for _, v_mv, _, cdeg in sampled]
    if median(shifts_ppm) > _HELD_BACK_PPM:
        return 0
    return 100000 * sum([slot[SLOT_MA] for slot in bright]) // (len(bright) * rise_cdeg)
