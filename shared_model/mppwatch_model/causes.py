"""The causes that have been accepted. Their effect is taken out of later days."""

from mppwatch_model.flags import CRACK, SENSOR
from mppwatch_model.signatures import FLAT, LONG_STRING_CELLS, SLOPE, shift_ppm

REPAIR = -1  # in place of a shape: the reverse of what a flag's cause has done

_WHOLLY_REPAIRED_PM = 650
_LOOSE_PM = -3500
_LEAST_SUBSTRING_PM = -2000  # a smaller loss could as well be the probe
# How far out a known fault's signature can be, in tenths of its own effect. A crack's is 9.
_TOLERANCE = {FLAT: 1, SLOPE: 4}


class Cause:
    """A flag's effect on the curve: a shape, times a signed scale in thousandths."""

    def __init__(self, flag: str, shape: int, scale_pm: int) -> None:
        self.flag = flag
        self.shape = shape
        self.scale_pm = scale_pm

    def shift_ppm(self, light_pm: int, temp_cdeg: int, cells: int) -> int:
        return self.scale_pm * shift_ppm(self.shape, light_pm, temp_cdeg, cells) // 1000

    def is_whole_substrings(self, cells: int) -> bool:
        lost_cells = -self.scale_pm * cells // 100000
        if self.shape != FLAT or self.scale_pm > _LEAST_SUBSTRING_PM:
            return False
        if cells > LONG_STRING_CELLS:
            return lost_cells >= 14  # the count is too rough here to tell 30 cells from 24 or 36
        return (11 if cells < 45 else 16) <= lost_cells <= 27 or lost_cells >= 34


class Causes:
    """At most one for each module flag, and one of each shape for the probe."""

    def __init__(self, cells: int) -> None:
        self.cells = cells
        self.known: list[Cause] = []

    def of(self, flag: str) -> Cause | None:
        """Return a module flag's cause, or the probe's offset."""
        for cause in self.known:
            if cause.flag == flag and not (flag == SENSOR and cause.shape == SLOPE):
                return cause
        return None

    def loose_probe(self) -> Cause | None:
        """Return the probe's shift if it is so large that the probe must have come off."""
        for cause in self.known:
            if cause.flag == SENSOR and cause.shape == SLOPE and cause.scale_pm < _LOOSE_PM:
                return cause
        return None

    def shift_ppm(self, light_pm: int, temp_cdeg: int) -> int:
        total = 0
        for cause in self.known:
            total += cause.shift_ppm(light_pm, temp_cdeg, self.cells)
        return total

    def accept(self, new: Cause, peak_ppm: int) -> bool:
        """Take in a change whose largest effect is `peak_ppm`.

        False if it is small enough to be an error in the signature of another, known fault.
        """
        same = None
        for known in self.known:
            if known.flag == new.flag:
                if new.flag != SENSOR or (known.shape == SLOPE) == (new.shape == SLOPE):
                    same = known
            elif (known.flag != SENSOR or known is self.loose_probe()) and new.shape != REPAIR:
                own_ppm = max([abs(known.shift_ppm(pm, 2500, self.cells)) for pm in (400, 1000)])
                if 10 * peak_ppm < _TOLERANCE.get(known.shape, 9) * own_ppm:
                    return False
        if not same:
            self.known.append(Cause(new.flag, new.shape, new.scale_pm))
        elif new.shape == REPAIR and new.scale_pm > _WHOLLY_REPAIRED_PM:
            self.known.remove(same)
        elif new.shape == REPAIR:
            same.scale_pm = same.scale_pm * (1000 - new.scale_pm) // 1000
        elif new.flag == CRACK:
            same.shape, same.scale_pm = new.shape, new.scale_pm  # it was fitted afresh, as a whole
        else:
            same.scale_pm += new.scale_pm
        return True
