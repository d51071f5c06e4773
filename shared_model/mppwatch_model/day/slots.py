"""One channel's day in ten-minute slots, in memory that is allocated once."""

from array import array

from mppwatch_model.day.clock import HOUR_S, LONGEST_DAY_S, SLOT_S
from mppwatch_model.day.scale import NOTHING_PM, Scale
from mppwatch_model.model import MIN_V_MV
from mppwatch_model.records import restore, stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    # second, step_s, marks, sun_pm, v_mv, i_ma, steady_ma, temp_cdeg
    Row = tuple[int, int, int, int, int, int, int, int]

# What a slot shows.
GIVING = 0
OPEN = 1  # voltage, but no current
NO_VOLTAGE = 2
NO_DATA = 3
LIMITED = 4  # voltage and no current, and the converter says that it holds back
NO_CURRENT_READING = 5  # though there is voltage
HELD = 6  # the same readings for hours, as from a logger that repeats its last
STATE = 7  # the part of a row's marks that holds these
PROBED, AIRED, DUE, REPEATED, UNTRACKED = 8, 16, 32, 64, 128  # the other marks

LIT_PM = 80  # of full light: from here up a converter tracks, whatever the voltage sensor says
STEADY = 1024  # a stored slot has the current of its point in these parts of its mean current

_SLOTS = 20 * HOUR_S // SLOT_S  # of daylight, which is midsummer at 62° of latitude
_MOST_SAMPLES = 512  # keeps the sums small integers
_LEAST_MA = 10
_SNOWED_PART = 8  # of the usual voltage, which a string keeps when snow covers most of it
_HELD_S = 2 * HOUR_S
_MOST_LIGHT_PM = 1250


class Slots:
    """After `finish`, the attributes `state` to `step_s` describe that slot."""

    STORED = ("sums", "last_s", "step_s", "v_mv", "i_ma", "repeated_s")

    def __init__(self) -> None:
        self._long = array("i", bytes(8 * _SLOTS))  # v_mv and i_ma
        self._short = array("h", bytes(8 * _SLOTS))  # the rest, packed as `keep` shows
        self.count = 0
        self.fresh = False  # the last slot of the system had samples of this channel
        self.state = NO_DATA
        self.marks = self.light_pm = self.v_mv = self.i_ma = self.steady_ma = self.temp_cdeg = 0
        self.step_s = HOUR_S  # for how long the slot speaks
        self.last_s = -LONGEST_DAY_S
        self.repeated_s = 0
        self._open()

    @property
    def sums(self) -> list[int]:
        """The open slot's."""
        every = [self.samples, self._currents, self._sum_ma, self._last_mv, self._marks]
        steady = [self._steady, self._first_mv, self._first_ma, self._steady_mv, self._steady_ma]
        return every + steady + [self._temps, self._sum_cdeg]

    @sums.setter
    def sums(self, sums: list[int]) -> None:
        self.samples, self._currents, self._sum_ma, self._last_mv, self._marks = sums[:5]
        self._steady, self._first_mv, self._first_ma, self._steady_mv, self._steady_ma = sums[5:10]
        self._temps, self._sum_cdeg = sums[10:]

    def to_state(self) -> "dict[str, Any]":
        state = stored(self)
        state["long"] = list(self._long[: 2 * self.count])
        state["short"] = list(self._short[: 4 * self.count])
        return state

    def resume(self, state: "dict[str, Any]") -> None:
        restore(self, state)
        self.count = len(state["long"]) // 2
        self._long[: 2 * self.count] = array("i", state["long"])
        self._short[: 4 * self.count] = array("h", state["short"])

    def add(self, v_mv: int | None, i_ma: int | None, temp_cdeg: int | None, marks: int) -> None:
        """Take a sample. The mean of distant points of a curve is not on the curve, so the slot's
        point is the mean of those near its first."""
        if self.samples == _MOST_SAMPLES:
            return
        self.samples += 1
        self._marks |= marks
        if temp_cdeg is not None:
            self._temps += 1
            self._sum_cdeg += temp_cdeg
        if v_mv is not None:
            self._last_mv = v_mv
        if i_ma is None:
            return
        self._currents += 1
        self._sum_ma += i_ma
        if v_mv is None or marks & UNTRACKED:
            return
        if self._steady:
            near_mv = self._first_mv >> 3
            if abs(i_ma - self._first_ma) > self._first_ma >> 3 or v_mv < self._first_mv - near_mv:
                return
            if v_mv > self._first_mv + near_mv:  # the first was a tracker's scan, with less power
                self._steady = 0
        if not self._steady:
            self._first_mv, self._first_ma = v_mv, i_ma
            self._steady_mv = self._steady_ma = 0
        self._steady += 1
        self._steady_mv += v_mv
        self._steady_ma += i_ma

    def finish(self, slot_s: int, scale: Scale) -> None:
        """Work out the open slot, which has samples."""
        if 0 < slot_s - self.last_s <= HOUR_S:  # in a longer gap, nobody was watching
            self.step_s = slot_s - self.last_s
        self.last_s = slot_s
        steady, temps, marks = self._steady, self._temps, self._marks
        v_mv = (self._steady_mv + (steady >> 1)) // steady if steady else self._last_mv
        i_ma = self._sum_ma // (self._currents or 1)
        repeated = v_mv == self.v_mv and i_ma == self.i_ma
        self.repeated_s = self.repeated_s + self.step_s if repeated and i_ma > 0 else 0
        self.v_mv, self.i_ma = v_mv, i_ma
        self.steady_ma = (self._steady_ma + (steady >> 1)) // steady if steady else 0
        self.temp_cdeg = (self._sum_cdeg + (temps >> 1)) // temps if temps else 0
        light_pm = 1000 * i_ma // (scale.full_ma or 1)
        least_ma = (scale.former_ma or scale.full_ma) * NOTHING_PM // 1000
        powered = v_mv >= MIN_V_MV and v_mv > scale.typical_mv // _SNOWED_PART
        if not self._currents:
            state = NO_CURRENT_READING if powered else NO_DATA
        elif self.repeated_s > _HELD_S and (powered or light_pm >= LIT_PM):
            state = HELD
        elif i_ma >= _LEAST_MA and (i_ma >= least_ma if powered else light_pm >= LIT_PM):
            state = GIVING
        elif powered:
            state = LIMITED if marks & UNTRACKED else OPEN
        else:
            state = NO_VOLTAGE
        self.state, self.light_pm = state, 0
        if state == GIVING and powered:
            self.light_pm = light_pm if light_pm < _MOST_LIGHT_PM else _MOST_LIGHT_PM
            if not scale.days:
                scale.add_output(v_mv, i_ma, self.step_s)
        self.marks = state | marks | (REPEATED if repeated else 0)
        self._open()

    def keep(self, place: int, due: bool, sun_pm: int) -> None:
        """Store the finished slot. `due` is True in daylight, and `sun_pm` the brightest light."""
        if self.count < _SLOTS and (due or self.state == GIVING or self.state == HELD):
            at, short = 2 * self.count, self._short
            self._long[at], self._long[at + 1] = self.v_mv, self.i_ma
            short[2 * at] = place << 3 | self.step_s // SLOT_S
            short[2 * at + 1] = sun_pm // 10 << 8 | self.marks | (DUE if due else 0)
            usable = 0 < self.steady_ma < 16 * self.i_ma
            short[2 * at + 2] = STEADY * self.steady_ma // self.i_ma if usable else 0
            short[2 * at + 3] = self.temp_cdeg
            self.count += 1

    def rows(self) -> "list[Row]":
        rows = []
        for at in range(0, 2 * self.count, 2):
            when, marks, steady, temp_cdeg = self._short[2 * at : 2 * at + 4]
            second, step_s, i_ma = (when >> 3) * SLOT_S, (when & 7) * SLOT_S, self._long[at + 1]
            steady_ma, sun_pm = (i_ma * steady + STEADY // 2) // STEADY, (marks >> 8) * 10
            rows.append(
                (second, step_s, marks & 255, sun_pm, self._long[at], i_ma, steady_ma, temp_cdeg)
            )
        return rows

    def _open(self) -> None:
        self.samples = self._currents = self._sum_ma = self._last_mv = self._marks = 0
        self._steady = self._first_mv = self._first_ma = self._steady_mv = self._steady_ma = 0
        self._temps = self._sum_cdeg = 0
