"""One day's daylight readings, in ten-minute slots, in memory that is allocated once.

A day ends after some hours with nothing to record, so no wall clock is needed.
"""

from array import array

from mppwatch_model.records import Slot, restore, stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SLOT_S = 600
DAY_S = 86400
NIGHT_S = 3 * 3600

_SLOTS = DAY_S // SLOT_S + 1
JITTER_S = 30  # a slot ends this much early, so that a logger's jitter does not pair its samples
LONGEST_STEP_S = 3600  # a sample speaks for at most this long
_BLIND_S = 4 * 3600  # without a break: the sensor is dead, whatever else the day holds
_MOSTLY_BLIND_S = 2 * 3600  # enough where that was most of the day
_MAX_IN_SLOT = 512  # keeps the sums small integers

# The sensors.
PROBE = 0
VOLTAGE = 1
CURRENT = 2


class Day:
    STORED = (
        "age_s",
        "idle_s",
        "open",
        "blind_s",
        "seen_s",
        "run_s",
        "slot_s",
        "samples",
        "first_ma",
        "v_mv",
        "i_ma",
        "temp_cdeg",
    )

    def __init__(self) -> None:
        self._slots = array("i", [0] * (4 * _SLOTS))
        self.blind_s = [0, 0, 0]  # daylight for which each sensor gave nothing usable
        self.clear()

    def state(self) -> "dict[str, Any]":
        state = stored(self)
        state["slots"] = list(self._slots[: 4 * self.count])
        return state

    def resume(self, state: "dict[str, Any]") -> None:
        restore(self, state)
        self.count = len(state["slots"]) // 4
        self._slots[: 4 * self.count] = array("i", state["slots"])

    def clear(self) -> None:
        self.count = 0  # finished slots
        self.age_s = 0  # since the first reading
        self.open = False
        self.blind_s[PROBE] = self.blind_s[VOLTAGE] = self.blind_s[CURRENT] = 0
        self.seen_s = 0  # daylight with every sensor working
        self.run_s = 0  # blind without a break; it stands once it is long enough
        self.idle_s = 0
        self.samples = 0
        self.slot_s = self.first_ma = self.v_mv = self.i_ma = self.temp_cdeg = 0

    def advance(self, dt_s: int) -> bool:
        """Let time pass. True if that finished a slot, whose means are then in the attributes."""
        self.age_s += dt_s
        self.idle_s += dt_s
        return self.age_s - self.slot_s >= SLOT_S - JITTER_S and self.finish_slot()

    def is_over(self) -> bool:
        return self.idle_s > NIGHT_S or self.age_s >= DAY_S or self.count == _SLOTS

    def add(self, dt_s: int, v_mv: int, i_ma: int, temp_cdeg: int) -> None:
        self.seen_s += dt_s if dt_s < LONGEST_STEP_S else LONGEST_STEP_S
        if self.run_s < _BLIND_S:
            self.run_s = 0
        self.open = True
        self.idle_s = 0
        if not self.samples:
            self.slot_s = self.age_s
            self.first_ma = i_ma
            self.v_mv = self.i_ma = self.temp_cdeg = 0
        elif self.samples == _MAX_IN_SLOT or abs(i_ma - self.first_ma) > self.first_ma >> 3:
            return  # the mean of two distant points of a curve is not on the curve
        self.samples += 1
        self.v_mv += v_mv
        self.i_ma += i_ma
        self.temp_cdeg += temp_cdeg

    def add_blind(self, sensor: int, dt_s: int) -> None:
        self.open = True
        self.idle_s = 0
        self.blind_s[sensor] += min(dt_s, LONGEST_STEP_S)
        self.run_s += min(dt_s, LONGEST_STEP_S)

    def finish_slot(self) -> bool:
        samples = self.samples
        if not samples:
            return False
        half = samples >> 1
        at = 4 * self.count
        self._slots[at] = self.slot_s
        self._slots[at + 1] = self.v_mv = (self.v_mv + half) // samples
        self._slots[at + 2] = self.i_ma = (self.i_ma + half) // samples
        self._slots[at + 3] = self.temp_cdeg = (self.temp_cdeg + half) // samples
        self.samples = 0
        self.count += 1
        return True

    def blind_sensor(self) -> int | None:
        """Return the sensor that gave nothing for hours on end, or for most of the day."""
        longest_s = max(self.blind_s)
        if self.run_s >= _BLIND_S or longest_s > max(self.seen_s, _MOSTLY_BLIND_S):
            return self.blind_s.index(longest_s)
        return None

    def slots(self) -> list[Slot]:
        s = self._slots
        return [(s[at], s[at + 1], s[at + 2], s[at + 3]) for at in range(0, 4 * self.count, 4)]
