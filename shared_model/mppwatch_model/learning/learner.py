"""Collects about two weeks of sun on a device that has no model, then fits one."""

from array import array

from mppwatch_model.errors import InputError
from mppwatch_model.learning.fit import fit_model
from mppwatch_model.model import MIN_FULL_MA, NONE, PROBE, Model
from mppwatch_model.records import READING_CDEG, READING_MA, SLOT_MA, Reading, Slot, restore, stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

KEPT_DAYS = 14

_SUNNY_DAYS = 9
_SUNNY_WARMING_CDEG = 1200  # the only sign of real sun that needs no irradiance sensor
_PATIENCE_DAYS = 45  # after which it makes do with dull days
_READINGS_A_DAY = 12
_FEWEST_A_DAY = 3
_DIMMEST_PART = 7  # of a day's peak current; dimmer readings are mostly noise
_OUTSHINING_PERCENT = 130
_DAYS_FOR_LATER = 7
_DULL_TO_FULL = 3  # full light is at most about this many times a dull day's peak


def pick_readings(slots: list[Slot], count: int) -> list[Reading]:
    """Return up to `count` of a day's brighter slots, spread from dim to bright."""
    by_current = sorted([(i_ma, v_mv, temp_cdeg) for _, v_mv, i_ma, temp_cdeg in slots])
    lit = [slot for slot in by_current if _DIMMEST_PART * slot[0] >= by_current[-1][0]]
    if len(lit) > count:
        lit = [lit[(2 * at + 1) * len(lit) // (2 * count)] for at in range(count)]
    return [[v_mv, i_ma, temp_cdeg] for i_ma, v_mv, temp_cdeg in lit]


def full_light_ma(days: list[list[Reading]]) -> int:
    """Return the peak current of the brightest days, passing over a tenth as glitches."""
    peaks = sorted([day[-1][READING_MA] for day in days])
    return peaks[len(peaks) - 1 - (len(peaks) + 6) // 10]


class Learner:
    STORED = ("cells", "days_seen", "thermometer")

    def __init__(self, cells: int) -> None:
        self.cells = cells
        self.days_seen = 0
        self.thermometer = NONE
        self.packed: list[array[int]] = []  # one for each day; lists would take thrice the memory

    def state(self) -> "dict[str, Any]":
        state = stored(self)
        state["days"] = self.days()
        return state

    def resume(self, state: "dict[str, Any]") -> None:
        restore(self, state)
        self.packed = [_pack(day) for day in state["days"]]

    def days(self) -> list[list[Reading]]:
        return [[list(day[at : at + 3]) for at in range(0, len(day), 3)] for day in self.packed]

    def full_light_ma(self, today: list[Slot]) -> int:
        """Guess the current in full light, erring high while every day seen may have been dull."""
        days = self.days()
        peak_ma = max([slot[SLOT_MA] for slot in today] + [full_light_ma(days) if days else 1])
        sunny = [day for day in days if self._is_sunny(day, peak_ma)]
        return peak_ma if sunny else _DULL_TO_FULL * peak_ma

    def add_day(self, slots: list[Slot]) -> Model | None:
        """Return the model, once there is enough to fit one."""
        if not self._keep(slots):
            return None
        self.days_seen += 1
        days = self.days()
        full_ma = full_light_ma(days)
        dull = [at for at, day in enumerate(days) if not self._is_sunny(day, full_ma)]
        if len(days) > KEPT_DAYS:
            least_useful = dull.pop(0) if dull else 0
            del days[least_useful], self.packed[least_useful]
        enough_sun = len(days) - len(dull) >= _SUNNY_DAYS or self.days_seen >= _PATIENCE_DAYS
        if len(days) < KEPT_DAYS or not enough_sun or full_ma < MIN_FULL_MA:
            return None
        try:
            return fit_model(days, full_ma, self.cells, self.thermometer)
        except InputError:
            return None  # these days do not describe a PV string; later ones may

    def keep_for_later(self, slots: list[Slot], model: Model) -> None:
        """Keep the days that outshine a reference, so that a new one has a head start."""
        peak_ma = max([slot[SLOT_MA] for slot in slots] or [0])
        if 100 * peak_ma > _OUTSHINING_PERCENT * model.full_ma or (slots and self.packed):
            self._keep(slots)
            del self.packed[:-_DAYS_FOR_LATER]

    def _keep(self, slots: list[Slot]) -> bool:
        readings = pick_readings(slots, _READINGS_A_DAY)
        if len(readings) >= _FEWEST_A_DAY:
            self.packed.append(_pack(readings))
        return len(readings) >= _FEWEST_A_DAY

    def _is_sunny(self, day: list[Reading], full_ma: int) -> bool:
        temps = [reading[READING_CDEG] for reading in day]
        warmed = self.thermometer != PROBE or max(temps) - min(temps) >= _SUNNY_WARMING_CDEG
        return warmed and 2 * day[-1][READING_MA] >= full_ma


def _pack(day: list[Reading]) -> "array[int]":
    return array("i", [value for reading in day for value in reading])
