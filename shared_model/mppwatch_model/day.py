"""One day's daylight readings, in ten-minute slots, in memory that is allocated once.

A day ends after some hours with nothing to record, so no wall clock is needed.
"""

from array import array

from mppwatch_model.records import Slot

SLOT_S = 600
DAY_S = 86400
NIGHT_S = 3 * 3600

_SLOTS = DAY_S // SLOT_S + 1
_BLIND_S = 2 * 3600
_MAX_IN_SLOT = 512  # keeps the sums small integers

# The channels.
PROBE = 0
VOLTAGE = 1
CURRENT = 2


class Day:
    def __init__(self) -> None:
        self._slots = array("i", [0] * (4 * _SLOTS))
        self._blind_s = [0, 0, 0]  # daylight for which each channel gave nothing usable
        self.clear()

    def clear(self) -> None:
        self.count = 0  # finished slots
        self.age_s = 0  # since the first reading
        self.open = False
        self._blind_s[PROBE] = self._blind_s[VOLTAGE] = self._blind_s[CURRENT] = 0
        self._idle_s = 0
        self._samples = 0
        self._slot_s = self._first_ma = self.v_mv = self.i_ma = self.temp_cdeg = 0

    def advance(self, dt_s: int) -> bool:
        """Let time pass. True if that finished a slot, whose means are then in the attributes."""
        self.age_s += dt_s
        self._idle_s += dt_s
        # A little short of a slot, so that a logger's jitter does not pair its samples.
        return self.age_s - self._slot_s >= SLOT_S - 30 and self.finish_slot()

    def is_over(self) -> bool:
        return self._idle_s > NIGHT_S or self.age_s >= DAY_S or self.count == _SLOTS

    def add(self, v_mv: int, i_ma: int, temp_cdeg: int) -> None:
        self.open = True
        self._idle_s = 0
        if not self._samples:
            self._slot_s = self.age_s
            self._first_ma = i_ma
            self.v_mv = self.i_ma = self.temp_cdeg = 0
        elif self._samples == _MAX_IN_SLOT or abs(i_ma - self._first_ma) > self._first_ma >> 3:
            return  # the mean of two distant points of a curve is not on the curve
        self._samples += 1
        self.v_mv += v_mv
        self.i_ma += i_ma
        self.temp_cdeg += temp_cdeg

    def add_blind(self, channel: int, dt_s: int) -> None:
        self.open = True
        self._idle_s = 0
        self._blind_s[channel] += min(dt_s, 3600)

    def finish_slot(self) -> bool:
        samples = self._samples
        if not samples:
            return False
        half = samples >> 1
        at = 4 * self.count
        self._slots[at] = self._slot_s
        self._slots[at + 1] = self.v_mv = (self.v_mv + half) // samples
        self._slots[at + 2] = self.i_ma = (self.i_ma + half) // samples
        self._slots[at + 3] = self.temp_cdeg = (self.temp_cdeg + half) // samples
        self._samples = 0
        self.count += 1
        return True

    def blind_channel(self) -> int | None:
        """Return the channel that gave nothing usable for hours of daylight, if any."""
        longest_s = max(self._blind_s)
        return self._blind_s.index(longest_s) if longest_s >= _BLIND_S else None

    def slots(self) -> list[Slot]:
        s = self._slots
        return [(s[at], s[at + 1], s[at + 2], s[at + 3]) for at in range(0, 4 * self.count, 4)]
