"""The causes that have been accepted. Their effect is taken out of later days."""

from mppwatch_model.faults.hypotheses import FLAT, KNEE, REPAIR, SLOPE, WHOLE_PM
from mppwatch_model.faults.signatures import (
    CRACK_PERCENT,
    LONG_STRING_CELLS,
    crack_size,
    is_of_a_half_cell,
    shift_ppm,
)
from mppwatch_model.flags import CRACK, SENSOR
from mppwatch_model.temperature import REFERENCE_CDEG

_WHOLLY_REPAIRED_PM = 650  # of a cause; what is left is likelier an error of its size
_LOOSE_PM = -3500  # a probe that reads 8 K low in the sun has come off
_FIXED_AGAIN_PERCENT = 60  # of a loose probe's shift
# Sound probes in the field logs step this far, in proportion to the light and at every light.
_PROBE_SLOPE_PM, _PROBE_OFFSET_PM = 1500, 2500

# How far out each kind of signature can be as the seasons turn.
_FLAT_ERROR_PERCENT = 10
_SLOPE_ERROR_PERCENT = 40
_SMALL_CRACK_ERROR_PERCENT = 30
_LARGE_CRACK_ERROR_PERCENT = 90  # its knee is a cliff
_LARGE_CRACK_PM = 180
_ERROR_LIGHTS_PM = (400, 1000)

# A substring has 18 to 24 cells, or 12 in a small module. These bounds allow for a rough count.
_SMALL_MODULE_CELLS = 45
_FEWEST_IN_SMALL_MODULE, _FEWEST_IN_STRING, _FEWEST_IN_MODULE = 11, 14, 16
_MOST_IN_ONE, _FEWEST_IN_TWO = 27, 34
_LEAST_SUBSTRING_PM = -2000  # a smaller loss could as well be the probe


class Cause:
    """A flag's effect on the curve: a shape, times a signed scale in thousandths."""

    def __init__(
        self, flag: str, shape: int, scale_pm: int, healthy_ppm: int = 0, unsupported_days: int = 0
    ) -> None:
        self.flag = flag
        self.shape = shape
        self.scale_pm = scale_pm
        self.healthy_ppm = healthy_ppm  # the baseline in bright light, just before the cause
        self.unsupported_days = unsupported_days

    def fields(self) -> list[object]:
        return [self.flag, self.shape, self.scale_pm, self.healthy_ppm, self.unsupported_days]

    def shift_ppm(self, light_pm: int, temp_cdeg: int, cells: int) -> int:
        return self.scale_pm * shift_ppm(self.shape, light_pm, temp_cdeg, cells) // 1000

    def error_ppm(self, cells: int) -> int:
        """Return how far out this signature can be as the seasons turn."""
        if self.flag == SENSOR and not self.is_loose_probe():
            return 0
        if self.shape < KNEE:
            percent = _FLAT_ERROR_PERCENT if self.shape == FLAT else _SLOPE_ERROR_PERCENT
        elif self.crack_pm() < _LARGE_CRACK_PM or is_of_a_half_cell(self.shape):
            percent = _SMALL_CRACK_ERROR_PERCENT
        else:
            percent = _LARGE_CRACK_ERROR_PERCENT
        shifts_ppm = [abs(self.shift_ppm(pm, REFERENCE_CDEG, cells)) for pm in _ERROR_LIGHTS_PM]
        return percent * max(shifts_ppm) // 100

    def could_be_the_probe(self, unreliability_ppm: int) -> bool:
        if self.shape == SLOPE:
            return -_PROBE_SLOPE_PM - unreliability_ppm // 2 < self.scale_pm < _PROBE_OFFSET_PM
        return self.shape == FLAT and abs(self.scale_pm) < _PROBE_OFFSET_PM

    def is_loose_probe(self) -> bool:
        return self.flag == SENSOR and self.shape == SLOPE and self.scale_pm < _LOOSE_PM

    def crack_pm(self) -> int:
        """Return the share of the cell, in thousandths, that a crack has cut off."""
        percent = CRACK_PERCENT[crack_size(self.shape)]
        if is_of_a_half_cell(self.shape):
            return percent * self.scale_pm // 100
        # The shift grows faster than the crack, most of all for small ones: as its size to the
        # power 1 + 8 %/size.
        return 10 * percent + (self.scale_pm - 1000) * percent**2 // (100 * (percent + 8))

    def is_whole_substrings(self, cells: int) -> bool:
        lost_cells = -self.scale_pm * cells // WHOLE_PM
        if self.shape != FLAT or self.scale_pm > _LEAST_SUBSTRING_PM:
            return False
        if cells > LONG_STRING_CELLS:
            return lost_cells >= _FEWEST_IN_STRING  # too rough here to tell 30 cells from 24 or 36
        fewest = _FEWEST_IN_SMALL_MODULE if cells < _SMALL_MODULE_CELLS else _FEWEST_IN_MODULE
        return fewest <= lost_cells <= _MOST_IN_ONE or lost_cells >= _FEWEST_IN_TWO


class Causes:
    """At most one for each module flag, and one of each shape for the probe."""

    def __init__(self, cells: int, half_cut: bool | None = None) -> None:
        self.cells = cells
        self.half_cut = half_cut
        self.known: list[Cause] = []

    def of(self, flag: str) -> Cause | None:
        """Return a module flag's cause, or the probe's offset."""
        for cause in self.known:
            if cause.flag == flag and not (flag == SENSOR and cause.shape == SLOPE):
                return cause
        return None

    def loose_probe(self) -> bool:
        """True if the probe's shift is so large that it must have come off."""
        return any(cause.is_loose_probe() for cause in self.known)

    def shift_ppm(self, light_pm: int, temp_cdeg: int) -> int:
        total = 0
        for cause in self.known:
            total += cause.shift_ppm(light_pm, temp_cdeg, self.cells)
        return total

    def module_shift_ppm(self, light_pm: int, temp_cdeg: int) -> int:
        faults = [cause for cause in self.known if cause.flag != SENSOR]
        return sum([cause.shift_ppm(light_pm, temp_cdeg, self.cells) for cause in faults])

    def accept(self, new: Cause, peak_ppm: int) -> bool:
        """Take in a change whose largest effect is `peak_ppm`.

        False if it is small enough to be an error in the signature of another, known fault.
        """
        same = None
        for known in self.known:
            if known.flag == new.flag:
                if new.flag != SENSOR or (known.shape == SLOPE) == (new.shape == SLOPE):
                    same = known
            elif new.shape != REPAIR and peak_ppm < known.error_ppm(self.cells):
                return False
        if not same:
            self.known.append(Cause(new.flag, new.shape, new.scale_pm, new.healthy_ppm))
        elif new.shape == REPAIR and new.scale_pm > (
            1000 if new.flag == SENSOR else _WHOLLY_REPAIRED_PM
        ):
            self.known.remove(same)
        elif new.shape == REPAIR:
            same.scale_pm = same.scale_pm * (1000 - new.scale_pm) // 1000
            if same.shape == SLOPE and 3 * abs(same.scale_pm) < 2 * _PROBE_SLOPE_PM:
                self.known.remove(same)  # what is left would never have been flagged
        elif same.is_loose_probe() and 100 * new.scale_pm > -_FIXED_AGAIN_PERCENT * same.scale_pm:
            self.known.remove(same)  # it has been fixed again
        elif new.flag == CRACK:
            same.shape, same.scale_pm = new.shape, new.scale_pm  # it was fitted afresh, as a whole
        else:
            same.scale_pm += new.scale_pm
        return True
