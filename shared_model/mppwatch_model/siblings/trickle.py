"""Notices a channel that gives a mere trickle beside a sibling in the sun.

Such a current is too much for `no_output`, and too little to give a ratio in dim light. It may
be only a sensor's offset on an open circuit. In winter, shade and snow would look the same.
"""

from mppwatch_model.daily.bands import EDGES_PM
from mppwatch_model.siblings.trace import peak_light_pm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_model.siblings.trace import Lit

_SUNNY_PM = 500
_LONG_DAY_S = 10 * 3600  # of light
_WELL_PM = 400  # of the sun, on the sunny day before; the seasons shade a roof more slowly
_OUTSHONE_TIMES, _CAUGHT_UP_TIMES = 7, 4
_DAYS_TO_RAISE = 4


def sun_of(days: "list[Lit]") -> tuple[int, bool]:
    """Return the peak light of the brightest of these channels, and whether its day was long."""
    shown = [lit for lit in days if len(lit) > 1]
    suns = [(peak_light_pm(lit), max(lit) - min(lit) >= _LONG_DAY_S) for lit in shown]
    return max(suns or [(0, False)])


class Trickle:
    STORED = ("days", "left_pm")

    def __init__(self) -> None:
        self.days = 0
        self.left_pm = 0  # of the sun, on the last sunny day

    def add_day(self, peak_pm: int, all_day: bool, sun_pm: int, long_day: bool) -> None:
        """Take this channel's peak light, whether it had current for most slots, and `sun_of`."""
        if peak_pm >= EDGES_PM[0] and _CAUGHT_UP_TIMES * peak_pm >= sun_pm:
            self.days = 0
        if all_day and sun_pm >= _SUNNY_PM:
            counts = long_day if self.days else self.left_pm >= _WELL_PM
            if counts and sun_pm >= _OUTSHONE_TIMES * peak_pm:
                self.days = min(self.days + 1, _DAYS_TO_RAISE)
            self.left_pm = 1000 * peak_pm // sun_pm

    def stands(self) -> bool:
        return self.days == _DAYS_TO_RAISE
