"""Collects about two weeks of sun on a device that has no model, then fits one."""

from mppwatch_model.errors import InputError
from mppwatch_model.learning.fit import fit_model
from mppwatch_model.model import MIN_FULL_MA, PROBE, Model
from mppwatch_model.records import READING_CDEG, READING_MA, SLOT_MA, Reading, Slot

KEPT_DAYS = 14

_SUNNY_DAYS = 9
_SUNNY_WARMING_CDEG = 1200  # the only sign of real sun that needs no irradiance sensor
_PATIENCE_DAYS = 45  # after which it makes do with dull days
_READINGS_A_DAY = 12
_FEWEST_A_DAY = 3
_DIMMEST_PART = 7  # of a day's peak current; dimmer readings are mostly noise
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
    STORED = ("cells", "days", "days_seen")

    def __init__(self, cells: int) -> None:
        self.cells = cells
        self.days: list[list[Reading]] = []
        self.days_seen = 0
        self.thermometer = PROBE

    def full_light_ma(self, today: list[Slot]) -> int:
        """Guess the current in full light, erring high while every day seen may have been dull."""
        peak_ma = max(
            [slot[SLOT_MA] for slot in today] + [full_light_ma(self.days) if self.days else 1]
        )
        sunny = [day for day in self.days if self._is_sunny(day, peak_ma)]
        return peak_ma if sunny else _DULL_TO_FULL * peak_ma

    def add_day(self, slots: list[Slot]) -> Model | None:
        """Return the model, once there is enough to fit one."""
        readings = pick_readings(slots, _READINGS_A_DAY)
        if len(readings) < _FEWEST_A_DAY:
            return None
        self.days.append(readings)
        self.days_seen += 1
        full_ma = full_light_ma(self.days)
        dull = [day for day in self.days if not self._is_sunny(day, full_ma)]
        if len(self.days) > KEPT_DAYS:
            self.days.remove(dull.pop(0) if dull else self.days[0])
        enough_sun = len(self.days) - len(dull) >= _SUNNY_DAYS or self.days_seen >= _PATIENCE_DAYS
        if len(self.days) < KEPT_DAYS or not enough_sun or full_ma < MIN_FULL_MA:
            return None
        try:
            return fit_model(self.days, full_ma, self.cells, self.thermometer)
        except InputError:
            return None  # these days do not describe a PV string; later ones may

    def _is_sunny(self, day: list[Reading], full_ma: int) -> bool:
        temps = [reading[READING_CDEG] for reading in day]
        warmed = self.thermometer != PROBE or max(temps) - min(temps) >= _SUNNY_WARMING_CDEG
        return warmed and 2 * day[-1][READING_MA] >= full_ma
