"""Notices a channel that stops for part of most days, and measures the light that stops lose.

A slot should have the light of the brightest sibling. Where none is lit, it should have that of an
arch over the hours of daylight, as high as the slots that did give output.
"""

from mppwatch_model.day.clock import Clock
from mppwatch_model.day.scale import Scale
from mppwatch_model.day.slots import DUE, GIVING, NO_VOLTAGE, OPEN, STATE
from mppwatch_model.evidence.sign import DC, Sign
from mppwatch_model.flags import DROPOUTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_model.day.slots import Row

_WORKING_PM = 100  # in this much light, every converter works
_SUNNY_PM = 400  # a sibling that gives less may be following a load, with nothing left for others
_REAL_SHARE_PM = 150  # of a day's light
_WEEK, _MOST_DAYS, _FEW_DAYS = 7, 5, 1  # of those that could show it


class DropoutWatch:
    STORED = ("shares_pm", "usual_pm", "stands")

    def __init__(self) -> None:
        self.shares_pm: list[int] = []  # lost on each of the last days
        self.usual_pm = 0  # the height of the arch, for a day with no output at all
        self.stands = False

    def add_day(self, rows: "list[Row]", scale: Scale, clock: Clock) -> int:
        """Return the light that was lost, in thousandths of full light times seconds."""
        arches = [_arch_pm(clock, row[0]) for row in rows]
        given = under_arch = 0
        for (_, step_s, marks, _, _, i_ma, _, _), arch_pm in zip(rows, arches):
            if marks & STATE == GIVING:
                given += min(scale.light_pm(i_ma), 1000) * step_s
                under_arch += arch_pm * step_s
        height_pm = min(1000 * given // under_arch, 1000) if under_arch else self.usual_pm
        self.usual_pm += (height_pm - self.usual_pm) // (_WEEK if self.usual_pm else 1)
        lost = stopped = excused = sunniest_pm = 0
        abrupt = False  # snow and shade do not come in an instant
        for (_, step_s, marks, sun_pm, _, i_ma, _, _), arch_pm in zip(rows, arches):
            if marks & STATE == GIVING:
                abrupt = scale.light_pm(i_ma) >= _WORKING_PM
            elif marks & DUE and marks & STATE in (OPEN, NO_VOLTAGE):
                should_pm = sun_pm or arch_pm * height_pm // 1000
                lost += should_pm * step_s
                if should_pm >= _WORKING_PM and (abrupt or not clock.is_winter()):
                    stopped += should_pm * step_s
                    sunniest_pm = max(sunniest_pm, should_pm)
                excused += should_pm >= _WORKING_PM
        shows = sunniest_pm >= _SUNNY_PM if stopped else height_pm >= _WORKING_PM and not excused
        if shows and scale.has_met_the_sun():  # else a converter that follows a load explains it
            share_pm = 1000 * stopped // (stopped + given) if given else 0  # that is `no_output`
            self.shares_pm = self.shares_pm[1 - _WEEK :] + [share_pm]
            days = len(self._bad_shares())
            self.stands = days > _FEW_DAYS if self.stands else days >= _MOST_DAYS
        return lost

    def signs(self) -> list[Sign]:
        bad = self._bad_shares()
        if not bad:
            return []
        sign = Sign(DC, DROPOUTS, 1000 * sum(bad) // len(bad))
        sign.days = len(self.shares_pm) - self.shares_pm.index(bad[0])
        reason = "" if self.stands else "it is not yet most days"
        return [sign.weighed(10 * len(bad), 10 * _MOST_DAYS, "days of a week had stops", reason)]

    def _bad_shares(self) -> list[int]:
        return [share_pm for share_pm in self.shares_pm if share_pm >= _REAL_SHARE_PM]


def _arch_pm(clock: Clock, second: int) -> int:
    out_pm = 2000 * clock.from_noon_s(clock.start_s + second) // clock.daylight_s
    return max(1000 - out_pm * out_pm // 1000, 0)
