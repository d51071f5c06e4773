"""Notices a channel that gives nothing when it should, and counts the energy that flags cost.

It needs no reference and no clock. A healthy channel gives some current on every day, however
dull, and even a full battery takes some in the morning. So a silence that is longer than a day
and two nights is a fault, or snow. A sibling that works shows it sooner.
"""

from mppwatch_model.daily.bands import EDGES_PM
from mppwatch_model.daily.day import DAY_S, LONGEST_STEP_S
from mppwatch_model.model import MAX_LIGHT_PM, MIN_V_MV, Model

OPEN_CIRCUIT, NO_VOLTAGE, NO_READINGS = 0, 1, 2

_ALONE_S = 44 * 3600
_BESIDE_SIBLING_S = 22 * 3600  # a whole day's light, so that morning snow or shade has passed
_SIBLING_LIT_S = 3 * 3600  # of that time, in which a sibling must have had light
_NOTHING_PART = 5  # of the current at which a day begins: 1.6 % of full light
_LEAST_MA = 10
_FLOWING_S = 1200  # less is a glitch, or an inverter that tries to start
_NIGHT_GAP_S = 20 * 3600  # some logs leave out the night; in a longer gap, nobody was watching
# An unused input shows a small, false reading. A used one has given this much, for this long.
_IN_USE_UW = 300000
_IN_USE_S = 4 * 3600
_SMALL_MV = 20000  # keeps that product a small integer
_OPEN_S = 2 * 3600  # with voltage and no current
_SNOWED_PART = 8  # of the usual voltage, which a string keeps when snow covers most of it
_BLANK_S = 17 * 3600  # with no reading; an inverter that sleeps gives none for a night
_THAW_CDEG = 800  # snow does not lie on what gets warmer than this
_SUMMER_DAY_PERCENT = 55  # of a silence that began at dusk, with a voltage
_LONGEST_SNOW_S = 21 * DAY_S
_USUAL_DAYS = 8


class OutputWatch:
    STORED = (
        "used_s",
        "has_siblings",
        "silent_s",
        "flowing_s",
        "open_s",
        "blank_s",
        "sibling_s",
        "warmest_cdeg",
        "typical_mv",
        "day_s",
        "light_s",
        "sibling_light_s",
        "usual_wh",
        "lost_wh",
    )

    def __init__(self) -> None:
        self.used_s = 0
        self.flowing_s = 0
        self.typical_mv = 0  # in daylight
        self.day_s = 0  # since the energy was last counted
        self.light_s = self.sibling_light_s = 0  # since then, in thousandths of full light
        self.usual_wh = 0  # of a day
        self.lost_wh = 0
        self.has_siblings = False
        self.reset()

    def reset(self) -> None:
        self.silent_s = self.open_s = self.blank_s = self.sibling_s = 0
        self.warmest_cdeg: int | None = None

    def expect_output(self, model: Model) -> None:
        self.used_s = _IN_USE_S
        self.typical_mv = self.typical_mv or model.expected_mv(model.full_ma)

    def is_in_use(self) -> bool:
        return self.used_s >= _IN_USE_S

    def add(
        self,
        dt_s: int,
        v_mv: int | None,
        i_ma: int | None,
        temp_cdeg: int | None,
        held_back: bool,
        lit_ma: int,
    ) -> None:
        """`held_back` means that the converter says that it takes less than there is."""
        step_s = dt_s if dt_s < LONGEST_STEP_S else LONGEST_STEP_S
        self.day_s += dt_s if dt_s < DAY_S else DAY_S
        powered = v_mv is not None and v_mv > MIN_V_MV and v_mv > self.typical_mv >> 1
        if i_ma is None or i_ma < _LEAST_MA:
            flowing = False
        elif i_ma < lit_ma:
            flowing = powered and i_ma >= lit_ma // _NOTHING_PART
        else:
            flowing = True  # whatever the voltage sensor says
            if v_mv is not None and v_mv >= MIN_V_MV:
                self.typical_mv += (v_mv - self.typical_mv) >> (5 if self.typical_mv else 0)
                light_pm = EDGES_PM[0] * i_ma // lit_ma
                self.light_s += (light_pm if light_pm < MAX_LIGHT_PM else MAX_LIGHT_PM) * step_s
                if self.used_s < _IN_USE_S:
                    power_uw = min(v_mv, _SMALL_MV) * min(i_ma, _SMALL_MV)
                    self.used_s += step_s if power_uw >= _IN_USE_UW else 0
        if flowing and self.flowing_s == _FLOWING_S and not self.silent_s:
            return  # as on most samples
        if flowing or self.flowing_s:
            flowing_s = self.flowing_s + (step_s if flowing else -step_s)
            self.flowing_s = max(min(flowing_s, _FLOWING_S), 0)
        # A dead current sensor is for the `sensor` flag. A full battery explains an idle module.
        excused = powered and (i_ma is None or (held_back and self.sibling_s < _SIBLING_LIT_S))
        if (flowing and self.flowing_s == _FLOWING_S) or self.used_s < _IN_USE_S:
            self.reset()
        elif excused and self.silent_s < _ALONE_S and (i_ma is None or not self.sibling_s):
            self.silent_s = 0
        elif self.silent_s < 1 << 29:
            self.silent_s += dt_s if dt_s <= _NIGHT_GAP_S else step_s
            if v_mv is not None and v_mv > MIN_V_MV and v_mv > self.typical_mv // _SNOWED_PART:
                self.open_s += step_s
            self.blank_s = self.blank_s + step_s if i_ma is None and not powered else 0
            if temp_cdeg is not None and self.silent_s > _NIGHT_GAP_S >> 1:
                self.warmest_cdeg = max(temp_cdeg, self.warmest_cdeg or temp_cdeg)

    def add_sibling_light(self, light_pm: int, lit: bool, dt_s: int) -> None:
        """Take the light on the brightest channel of the system."""
        self.sibling_light_s = min(self.sibling_light_s + light_pm * dt_s, 1 << 29)
        if lit and not self.flowing_s and self.sibling_s < DAY_S:
            self.sibling_s += dt_s

    def is_dead(self) -> bool:
        beside = self.sibling_s >= _SIBLING_LIT_S
        return self.silent_s >= (_BESIDE_SIBLING_S if beside else _ALONE_S)

    def symptom(self) -> int:
        if self.blank_s >= min(_BLANK_S, self.silent_s >> 2):
            return (
                NO_READINGS if self.open_s < _OPEN_S or self.blank_s >= _BLANK_S else OPEN_CIRCUIT
            )
        return OPEN_CIRCUIT if self.open_s >= _OPEN_S else NO_VOLTAGE

    def may_be_snow(self) -> bool:
        """With no thermometer, only the voltage that snow leaves on short days can suggest it."""
        if self.warmest_cdeg is None:
            short_days = self.open_s < self.silent_s // 100 * _SUMMER_DAY_PERCENT
            return short_days and self.silent_s < _LONGEST_SNOW_S and self.symptom() == OPEN_CIRCUIT
        return self.warmest_cdeg < _THAW_CDEG

    def stopped_together(self) -> bool:
        return self.has_siblings and self.sibling_s < _SIBLING_LIT_S

    def count_energy(self, full_ma: int, loss_ppm: int) -> None:
        """Close a day's account. `loss_ppm` is what the standing module flags cost."""
        full_mw = full_ma * self.typical_mv // 1000
        made_wh, sibling_wh = [
            light_s * full_mw // 3600000000 for light_s in (self.light_s, self.sibling_light_s)
        ]
        if self.silent_s >= _BESIDE_SIBLING_S:
            self.lost_wh += sibling_wh or self.usual_wh
        else:
            self.lost_wh += made_wh * loss_ppm // max(1000000 - loss_ppm, 50000)
            self.usual_wh += (made_wh - self.usual_wh) // (_USUAL_DAYS if self.usual_wh else 1)
        self.day_s %= DAY_S
        self.light_s = self.sibling_light_s = 0
