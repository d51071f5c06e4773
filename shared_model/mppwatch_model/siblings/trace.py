"""One channel's day, in slots that begin and end at the same moments as its siblings'."""

from array import array

from mppwatch_model.daily.clipping import no_ceilings, unlimited_slots
from mppwatch_model.model import MIN_V_MV
from mppwatch_model.numeric.fixed import ln_q16
from mppwatch_model.records import restore, stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Lit = dict[
        int, tuple[int, int, int]
    ]  # by second: light_pm, and the logarithms of V and I in bp

SLOT_S = 900
SLOTS = 96

_MAX_IN_SLOT = 512  # keeps the sums small integers
_DIMMEST_PM = 30  # below this, a current sensor's offset spoils the ratio
_SHORTED_PART = 12  # of the full current, which is more than an offset of a sound sensor
_FULL_RISE_PART = 3  # of the way to a higher peak in one day, so that a glitch does little
_FULL_FALL_PART = 1024  # a day; the summer's peak outlasts the winter


class Trace:
    STORED = ("full_ma", "samples", "v_mv", "i_ma", "last_mv", "last_ma", "shorted", "shorts")

    def __init__(self) -> None:
        self._slots = array("i", [0] * (2 * SLOTS))
        self.full_ma = 0  # the peak current of the brightest days
        self.samples = self.v_mv = self.i_ma = self.last_mv = self.last_ma = 0
        self.shorted = False  # this slot has shown current with no voltage
        self.shorts = 0  # such slots, since the day was last compared
        self.peak_ma = self.median_ma = 0  # of the day that has just closed

    def state(self, count: int) -> "dict[str, Any]":
        state = stored(self)
        state["slots"] = list(self._slots[: 2 * count])
        return state

    def resume(self, state: "dict[str, Any]", with_slots: bool) -> None:
        restore(self, state)
        if with_slots:
            self._slots[: len(state["slots"])] = array("i", state["slots"])

    def add(self, v_mv: int, i_ma: int) -> None:
        if v_mv < MIN_V_MV:
            self.shorted = self.shorted or i_ma > self.full_ma // _SHORTED_PART
        elif self.samples < _MAX_IN_SLOT and i_ma > 0:
            self.samples += 1
            self.v_mv += v_mv
            self.i_ma += i_ma

    def finish_slot(self, at: int) -> int:
        """Store the slot's means, and return its light. A slot with nothing usable holds zeros."""
        self.shorts += self.shorted and not self.samples and self.shorts < SLOTS
        self.shorted = False
        samples = self.samples or 1
        v_mv, i_ma = self.v_mv // samples, self.i_ma // samples
        frozen = v_mv == self.last_mv and i_ma == self.last_ma
        self.last_mv, self.last_ma = v_mv, i_ma
        self.samples = self.v_mv = self.i_ma = 0
        self._slots[2 * at] = v_mv
        self._slots[2 * at + 1] = i_ma = 0 if frozen else i_ma
        return 1000 * i_ma // max(self.full_ma, i_ma, 1)

    def lit_slots(self, seconds: "array[int]", count: int, has_loss: bool) -> "Lit":
        """Return the day's slots in which the converter tracked in some light."""
        raw = self._slots
        currents = sorted([raw[2 * at + 1] for at in range(count)])
        peak_ma = currents[-min(2 + count // 32, count)]  # the highest slots may hold a glitch
        self.peak_ma, self.median_ma = peak_ma, currents[count // 2]
        if peak_ma > self.full_ma:
            self.full_ma += (peak_ma - self.full_ma) // (_FULL_RISE_PART if self.full_ma else 1)
        elif not has_loss:
            self.full_ma -= self.full_ma // _FULL_FALL_PART
        full_ma = max(self.full_ma, 1)
        places = [at for at in range(count) if 1000 * raw[2 * at + 1] >= _DIMMEST_PM * full_ma]
        slots = [(seconds[at], raw[2 * at], raw[2 * at + 1], 0) for at in places]
        return {
            second: (1000 * i_ma // full_ma, ln_bp(v_mv), ln_bp(i_ma))
            for second, v_mv, i_ma, _ in unlimited_slots(slots, no_ceilings())
        }


def peak_light_pm(lit: "Lit") -> int:
    """Take the second brightest slot, as the brightest may hold a glitch."""
    return sorted([slot[0] for slot in lit.values()])[-min(2, len(lit))]


def ln_bp(value: int) -> int:
    return ln_q16(value) * 625 >> 12
