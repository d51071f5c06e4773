"""What one channel's day came to, in the forms that the kinds of evidence take."""

from mppwatch_model.day.clipping import unlimited_slots
from mppwatch_model.day.clock import HOUR_S
from mppwatch_model.day.scale import Scale
from mppwatch_model.day.screening import CURRENT, PROBE, VOLTAGE
from mppwatch_model.day.slots import (
    AIRED,
    DUE,
    GIVING,
    HELD,
    LIT_PM,
    NO_CURRENT_READING,
    PROBED,
    STATE,
)
from mppwatch_model.model import MIN_V_MV
from mppwatch_model.numeric.fixed import median
from mppwatch_model.records import Slot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_model.day.slots import Row

_OFFSET_PM = 160  # at night, some inverters show this much current with no voltage
_WILD_TIMES = 3  # of the full current; the edge of a cloud gives up to one and a half
_GLITCH_PART = 32  # of a day's brightest slots, and one more, are passed over
_BLIND_S = 4 * HOUR_S  # a sensor that gives nothing for this much daylight is dead
_MOSTLY_BLIND_S = 2 * HOUR_S  # enough where that was most of the day


class Summary:
    def __init__(self, rows: "list[Row]", scale: Scale, ceilings: list[list[int]]) -> None:
        self.made_mwh = 0
        self.bright_mwh = 0  # the same, weighted by the light, as the cost of resistance is
        self.missed_mwh = 0  # in stops
        self.probed_s = self.aired_s = 0  # of daylight with each thermometer
        self.shorted_s = 0  # with current and no voltage
        self.failed: int | None = None  # a sensor
        self.slots: list[Slot] = []  # for the curve
        self.warm_slots: list[Slot] = []  # for its warmth, which needs the dim ones too
        self._blind_s = [0, 0, 0]  # for each sensor
        self._run_s = [0, 0, 0]  # of that, without a break; it stands once it is long enough
        self._seen_s = 0
        wild_ma, lit_ma = _WILD_TIMES * scale.full_ma, scale.full_ma * LIT_PM // 1000
        giving, points = [], []
        for second, step_s, marks, _, v_mv, i_ma, steady_ma, temp_cdeg in rows:
            state = marks & STATE
            if state == NO_CURRENT_READING:
                self._count(CURRENT if marks & DUE else None, step_s)
            elif v_mv < MIN_V_MV:
                self.shorted_s += step_s if i_ma >= lit_ma else 0
                if scale.light_pm(i_ma) >= _OFFSET_PM and scale.days:
                    self._count(VOLTAGE, step_s)
            elif state == HELD and i_ma < lit_ma:
                self._count(VOLTAGE if marks & DUE else None, step_s)
            elif state in (GIVING, HELD):
                giving.append((i_ma, v_mv))
                if i_ma <= wild_ma and state == GIVING:
                    made_mwh = v_mv * i_ma // 1000 * step_s // HOUR_S
                    self.made_mwh += made_mwh
                    self.bright_mwh += made_mwh * i_ma // scale.full_ma
                if lit_ma <= steady_ma <= wild_ma:
                    points.append((second, v_mv, steady_ma, temp_cdeg))
                    self._seen_s += step_s
                    self.probed_s += step_s if marks & PROBED else 0
                    self.aired_s += step_s if marks & AIRED else 0
                    self._count(None if marks & PROBED else PROBE, step_s)
        giving.sort()
        top = giving[-2 - len(giving) // _GLITCH_PART :]
        self.peak_ma = top[0][0] if len(giving) > 2 else 0
        self.bright_mv = median([v_mv for _, v_mv in giving[len(giving) // 2 :]] or [0])
        self.wild_ma = wild_ma
        # The seconds of the slots at a converter's limit.
        self.limited = {slot[0] for slot in points}
        for slot in unlimited_slots(points, ceilings):
            self.limited.discard(slot[0])

    def blind_sensor(self, has_probe: bool) -> int | None:
        """Return the sensor that gave nothing for hours on end, or for most of the day."""
        for sensor in (VOLTAGE, CURRENT, PROBE) if has_probe else (VOLTAGE, CURRENT):
            seen_s = self.probed_s if sensor == PROBE else self._seen_s
            mostly = self._blind_s[sensor] > max(seen_s, _MOSTLY_BLIND_S)
            if mostly or self._run_s[sensor] >= _BLIND_S:
                return sensor
        return None

    def _count(self, blind: int | None, step_s: int) -> None:
        for sensor in (PROBE, VOLTAGE, CURRENT):
            if sensor == blind:
                self._blind_s[sensor] += step_s
                self._run_s[sensor] += step_s
            elif self._run_s[sensor] < _BLIND_S:
                self._run_s[sensor] = 0
