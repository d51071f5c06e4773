"""A channel's remembered hours. The same row is the same hour on every channel of a system.

A row is the minutes from noon, ln V and ln I. A voltage that the converter has parked is negative,
and an hour that cannot be used is all zeros. Known faults have been taken out of the rows.
"""

from array import array
from binascii import a2b_base64

from mppwatch_model.day.clock import HOUR_S
from mppwatch_model.day.scale import NOTHING_PM, Scale
from mppwatch_model.day.slots import GIVING, OPEN, REPEATED, STATE, UNTRACKED
from mppwatch_model.day.summary import Summary
from mppwatch_model.numeric.fixed import ln_q16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mppwatch_model.day.slots import Row

    Hours = dict[int, tuple[int, int, int]]  # by the clock's hour: light_pm, ln V and ln I

ONE = 2048  # a factor of e, in these logarithms
MINUTE, VOLTS, AMPS = 0, 1, 2
RECENT_ROWS = 320  # about a month

# The early rows are the first ones. Then a sample of the first year replaces them, and after that
# they change slowly.
_EARLY_ROWS = 128
_FIRST_YEAR_STRIDE, _LATER_STRIDE = 30, 120
# In weak light many inverters park at their lowest voltage, which says nothing of the modules.
_TRACKED_PM, _PARKED_PERCENT = 100, 85
_SEED_LIGHTS_PM = (120, 200, 300, 450, 600, 750, 900, 1000)


def ln(value: int) -> int:
    return (ln_q16(value) + 16) >> 5


def exp_ppm(logarithm: int) -> int:
    """Return e to this power, as the 4096th power of one plus a 4096th of it."""
    value = (1 << 28) + (logarithm << 5)
    for _ in range(12):
        value = value * value >> 28
    return value * 1000000 >> 28


def hours_of(rows: "list[Row]", start_s: int, day: Summary, scale: Scale) -> "Hours":
    """Return the means of the hours that had output, and no slot that cannot be trusted."""
    sums: dict[int, list[int]] = {}
    for second, _, marks, _, v_mv, i_ma, _, _ in rows:
        hour = sums.setdefault((start_s + second) // HOUR_S, [0, 0, 0, 0])
        hour[0] += 1
        hour[1] += v_mv
        hour[2] += i_ma
        hour[3] |= bool(marks & (REPEATED | UNTRACKED)) or marks & STATE not in (GIVING, OPEN)
        hour[3] |= second in day.limited or i_ma > day.wild_ma
    hours = {}
    for number, (count, v_mv, i_ma, spoilt) in sums.items():
        v_mv, i_ma = v_mv // count, i_ma // count
        light_pm = scale.light_pm(i_ma)
        if light_pm >= NOTHING_PM and v_mv > 1 and i_ma > 1 and not spoilt:
            tracked = light_pm > _TRACKED_PM or 100 * v_mv > _PARKED_PERCENT * scale.typical_mv
            hours[number] = (light_pm, ln(v_mv) if tracked else -ln(v_mv), ln(i_ma))
    return hours


class Memory:
    def __init__(self) -> None:
        self.recent = array("h", bytes(6 * RECENT_ROWS))  # the oldest first
        self.early = array("h", bytes(6 * _EARLY_ROWS))  # only from hours with no known fault
        self.count = 0  # of the rows that were ever added

    def state(self) -> "dict[str, Any]":
        return {"recent": self.recent, "early": self.early, "count": self.count}

    def resume(self, state: "dict[str, Any]") -> None:
        self.count = state["count"]
        for rows, name in ((self.recent, "recent"), (self.early, "early")):
            saved = array("h", a2b_base64(state[name]))
            if len(saved) != len(rows):
                raise ValueError(name)
            rows[:] = saved

    def add(self, numbers: list[int], healthy: bool) -> None:
        """Take rows, as their numbers one after another."""
        rows = array("h", numbers)
        self.recent[: len(self.recent) - len(rows)] = self.recent[len(rows) :]
        self.recent[len(self.recent) - len(rows) :] = rows
        for at in range(0, len(rows), 3):
            count, self.count = self.count, self.count + 1
            first_year = count < _EARLY_ROWS * _FIRST_YEAR_STRIDE
            stride = (
                1 if count < _EARLY_ROWS else _FIRST_YEAR_STRIDE if first_year else _LATER_STRIDE
            )
            if count % stride == 0:
                place = 3 * (count // stride % _EARLY_ROWS)
                self.early[place : place + 3] = (
                    rows[at : at + 3] if healthy else array("h", bytes(6))
                )

    def catch_up(self, count: int) -> None:
        """Add blank rows for the hours that only the siblings have seen."""
        while self.count < count:
            self.add([0] * (3 * min(count - self.count, RECENT_ROWS)), True)

    def forget_before(self, rows: int) -> None:
        """Keep only this many of the newest recent rows."""
        for at in range(3 * (RECENT_ROWS - rows)):
            self.recent[at] = 0

    def forget_early(self, rows: int | None = None) -> None:
        """Blank the early rows, or else only those that came with the newest `rows`."""
        for at in range(0 if rows is None else 3 * max(self.count - rows, 0), len(self.early)):
            self.early[at] = 0

    def seed(self, ln_volts: int, ln_amps: int, recent_too: bool) -> None:
        """Make up hours at all times of day and in all light, from the values in full light."""
        self.count = max(self.count, _EARLY_ROWS)
        for row in range(_EARLY_ROWS):
            hour, light = divmod(row, len(_SEED_LIGHTS_PM))
            ln_light = ln(_SEED_LIGHTS_PM[light]) - ln(1000)
            self.early[3 * row : 3 * row + 3] = array(
                "h", (45 * hour - 340, ln_volts, ln_amps + ln_light)
            )
        if recent_too:
            self.recent[-len(self.early) :] = self.early
