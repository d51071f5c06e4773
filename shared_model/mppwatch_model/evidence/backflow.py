"""Notices current that flows backwards through a string for longer than a passing moment."""

from mppwatch_model.day import slots as slot
from mppwatch_model.day.clock import HOUR_S
from mppwatch_model.day.slots import Slots
from mppwatch_model.evidence.sign import BACKWARDS, DC, Sign
from mppwatch_model.flags import REVERSE_CURRENT

# Huawei inverters show up to 0.9 A backwards for hours on a sound string, and 1.2 A at dusk.
_LEAST_MA = 1000
_LEAST_PART = 10  # of the full current
_MOST_OFFSET_MA = 2000
_LASTING_S = 3 * HOUR_S // 2  # parallel strings dip below zero for up to half an hour
_FORGIVEN_PART = 4  # forward current takes away this part of its time
_MENDED_S = 90 * HOUR_S  # of forward current. Backflow comes and goes with the sun, for days


class BackflowWatch:
    STORED = ("back_s", "forward_s", "offset_ma", "most_ma", "fed", "kind")

    def __init__(self) -> None:
        self.back_s = 0
        self.forward_s = 0  # since the start, or since backflow last lasted
        self.offset_ma = 0  # what the sensor shows at night
        self.most_ma = 0
        self.fed = False  # in every slot of it, by a sibling on the same tracker
        self.kind = ""
        self.is_calm = False  # only a negative current could change anything

    def add(self, slots: Slots, full_ma: int, sun_pm: int, fed: bool) -> bool:
        """`fed` means that a sibling on the same tracker gives current. True if there is news."""
        before = self.kind
        if slots.state == slot.NO_VOLTAGE and not sun_pm:
            self.offset_ma = max(min(slots.i_ma, 0), -_MOST_OFFSET_MA)
        if self.offset_ma - slots.i_ma >= max(_LEAST_MA, full_ma // _LEAST_PART):
            self.fed = fed and (self.fed or not self.back_s)
            self.back_s = min(self.back_s + slots.step_s, _LASTING_S)
            self.most_ma = max(self.most_ma, -slots.i_ma)
            if self.back_s == _LASTING_S:
                # A sensor that is wired backwards has never shown a current forwards.
                real = self.fed or self.forward_s >= _LASTING_S or before == REVERSE_CURRENT
                self.kind, self.forward_s = REVERSE_CURRENT if real else BACKWARDS, 0
        elif slots.light_pm and slots.i_ma >= self.most_ma // _LEAST_PART:
            self.back_s = max(self.back_s - slots.step_s // _FORGIVEN_PART, 0)
            self.forward_s = min(self.forward_s + slots.step_s, _MENDED_S)
            if self.forward_s >= (_MENDED_S if before == REVERSE_CURRENT else _LASTING_S):
                self.kind = ""
                self.most_ma = self.most_ma if self.back_s else 0
        self.is_calm = self.forward_s == _MENDED_S and not (self.back_s or self.offset_ma)
        return self.kind != before

    def signs(self) -> list[Sign]:
        if not (self.kind or self.back_s):
            return []
        sign = Sign(DC, self.kind or REVERSE_CURRENT, self.most_ma)
        reason = "" if self.kind else "parallel strings do that for moments"
        tenths = 10 * self.back_s // HOUR_S
        return [sign.weighed(tenths, 10 * _LASTING_S // HOUR_S, "hours of backflow", reason)]
