"""One channel against one sibling: which of them has changed, and by how much.

Each step of a ratio is put down to this channel or to the sibling, as a standing loss of that one.
While a loss stands, slow changes are added to it. So a loss that fades away is withdrawn, one that
grows is resized, and one that no light shows for a winter stays as it is.
"""

from mppwatch_model.records import restore, stored
from mppwatch_model.siblings import weather
from mppwatch_model.siblings.change import Change
from mppwatch_model.siblings.ratios import (
    BRIGHT_I,
    BRIGHT_V,
    DIM_I,
    DIM_V,
    RATIOS,
    TWINS,
    UNCLEAR_BP,
    day_ratios,
    have_one_voltage,
    peak_ratio,
)
from mppwatch_model.siblings.track import HASTY, PATIENT, USUAL, Track

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mppwatch_model.siblings.trace import Lit

# For each ratio. Dim light brings snow, frost and sensors' offsets; bright light brings shade.
_LEAST_NOISE_BP = (20, 40, 40, 40)
_LEAST_STEP_BP = (180, 500, 400, 3500)
_LEAST_ON_A_MODULE_BP = 115  # of bright voltage: that of a small crack, or of 0.07 Ω
_LEAST_STEP_NOISES = (4, 6, 7, 4)  # what lasts for days is not averaged away
_LEAST_ON_TWO_PLANES_BP = 300  # of bright voltage, which their weather moves for weeks
_HIGH_SUN_NOISES = 3  # of bright voltage, while shadows are short
_SETTLED_DAYS = 21  # until then, a ratio may not have met bad weather
_EVEN_PART = 5  # of a step in dim light, which the scatter of its days stays below
_LEAST_PEAK_STEP_BP, _PEAK_STEP_NOISES = 4000, 3  # of the peak currents

_BRIGHT_ONLY_STEPS = 2  # in a string, resistance must stand out from shade by this much
_LONG_DAY_S = 9 * 3600  # of usable light
# A noisier ratio of bright currents follows the sun. Modules need it more: only it names a crack.
_ONE_PLANE_BP = (300, 600)  # for strings, and for few cells
_YOUNG_DAYS = 12  # as long as a step may take to be proved
_LEAST_DRIFT_BP = (500, 0, 0, 4500)  # shade and dirt move a ratio this far in a year
_DRIFT_STEPS = 2  # and a slow change must be this many of the smallest steps
_GONE_PERCENT = 60  # of the smallest step: a standing loss this small is withdrawn


_WEATHER_BP = 250  # moves a channel's own voltage from one week to the next
_PRESUMED_CHI2 = 7  # a loss or a repair is some 30 times likelier than a gain
_LIGHT_DAYS = 4


class Comparison:
    STORED = ("drift_bp", "light_pm", "few_cells", "peaks_bp", "shares_a_tracker", "expected_bp")

    def __init__(self) -> None:
        self.tracks = [Track(noise_bp) for noise_bp in _LEAST_NOISE_BP]
        self.peaks = Track(_LEAST_NOISE_BP[BRIGHT_I])
        self.peaks_bp = [0, 0]  # of the last sunny day
        self.own: Change | None = None  # this channel's standing loss
        self.other: Change | None = None  # the sibling's, as it shows in these ratios
        self.drift_bp = [0] * len(RATIOS)  # slow change while neither stands
        self.light_pm = 0  # of the recent bright slots
        self.shares_a_tracker = False
        self.expected_bp: list[int] = []  # of voltage and current, by two given references
        self.few_cells = False  # so that one cracked cell could hold back the current

    def state(self) -> "dict[str, Any]":
        state = stored(self)
        state["tracks"] = [track.state() for track in self.tracks + [self.peaks]]
        state["losses"] = [loss and loss.fields() for loss in (self.own, self.other)]
        return state

    def resume(self, state: "dict[str, Any]") -> None:
        restore(self, state)
        for track, each in zip(self.tracks + [self.peaks], state["tracks"]):
            track.resume(each)
        self.own, self.other = [fields and Change(*fields) for fields in state["losses"]]

    def add_day(self, day: int, own: "Lit", other: "Lit", history: Track) -> Change | None:
        """Return a gain of this channel that is no repair. `history` follows its own voltage."""
        ratios, light_pm = day_ratios(own, other)
        shared = have_one_voltage(own, other)
        self.shares_a_tracker = self.shares_a_tracker if shared is None else shared
        if weather.is_one_held_back(self, ratios):
            return None
        ratios = [each if each and each[1] < UNCLEAR_BP else None for each in ratios]
        if light_pm:
            self.light_pm += (light_pm - self.light_pm) // (_LIGHT_DAYS if self.light_pm else 1)
        standing = self.own or self.other
        slow_bp = standing.shifts_bp if standing else self.drift_bp
        for ratio, measured in enumerate(ratios):
            if measured:
                slow_bp[ratio] += self.tracks[ratio].add(day, *measured)
        if self.tracks[BRIGHT_V].noise > _WEATHER_BP:
            self.drift_bp[BRIGHT_V] = 0  # so rough a level is no start to measure from
        gain = None
        low_sun = not own or max(own) - min(own) < _LONG_DAY_S
        proof = PATIENT if low_sun else USUAL
        for ratio in RATIOS:
            step = ratios[ratio] and self._find_step(ratio, day, low_sun)
            change = step and self._measure(ratio, day, *step)
            if step and change and not weather.may_be_weather(self, change, day - step[0], low_sun):
                gain = self._accept(change, step[0], history, low_sun) or gain
        peak = None if self.is_one_plane() else peak_ratio(own, other, self.peaks_bp)
        if peak:
            self.peaks.add(day, *peak)
            step = self.peaks.find_step(
                max(_LEAST_PEAK_STEP_BP, _PEAK_STEP_NOISES * self.peaks.noise), proof
            )
            if step and weather.peaks_prove(self, *step):
                change = Change(DIM_I, [0, 0, step[1], step[1]], day, True)
                self._accept(change, step[0], history, low_sun)
        self._check_the_references(day)
        for ratio in (BRIGHT_V, DIM_I):
            if self._has_drifted(ratio):
                self._put_down(Change(ratio, self.drift_bp, day, False), None)
                self.drift_bp = [0] * len(RATIOS)
        if self.own and not self._stands(self.own):
            self.own = None
        if self.other and not self._stands(self.other):
            self.other = None
        return gain

    def least_bp(self, ratio: int, noises: int = 0) -> int:
        """Return the smallest step that this ratio can show."""
        least_bp = _LEAST_STEP_BP[ratio]
        if ratio == BRIGHT_V and not self.is_one_plane():
            least_bp = _LEAST_ON_TWO_PLANES_BP
        elif ratio == BRIGHT_V and self.few_cells:
            least_bp = _LEAST_ON_A_MODULE_BP
        return max(least_bp, (noises or _LEAST_STEP_NOISES[ratio]) * self.tracks[ratio].noise)

    def shows(self, loss: Change, ratio: int) -> bool:
        return 100 * abs(loss.shifts_bp[ratio]) >= _GONE_PERCENT * self.least_bp(ratio)

    def denies(self, loss: Change, since_day: int) -> bool:
        """True if these ratios would show a loss that another comparison has found, and do not."""
        track = self.tracks[loss.lead]
        shift = track.shift_since(since_day)
        if not shift or max(track.learned_day, track.stepped_day) > loss.day - _YOUNG_DAYS:
            return False  # a younger level may have the loss in it
        if self.shares_a_tracker and loss.is_of_voltage():
            return False
        shift_bp = shift[0] + (0 if loss.sudden else self.drift_bp[loss.lead])
        return 2 * max(abs(shift_bp), shift[1]) < abs(loss.shifts_bp[loss.lead])

    def is_too_slight_for_resistance(self, step_bp: int) -> bool:
        return not self.few_cells and abs(step_bp) < _BRIGHT_ONLY_STEPS * self.least_bp(BRIGHT_V)

    def can_show(self, ratio: int, since_day: int) -> bool:
        if ratio in (BRIGHT_V, DIM_V) and self.shares_a_tracker:
            return False
        return self.tracks[ratio].is_fresh(since_day) and (ratio != BRIGHT_I or self.is_one_plane())

    def is_ready(self) -> bool:
        return self.tracks[BRIGHT_V].usual is not None or self.tracks[DIM_I].usual is not None

    def unsteadiness(self) -> int:
        """Rank siblings: one on the same plane is the best."""
        noises = [3000 if track.usual is None else track.noise for track in self.tracks]
        return 2 * noises[BRIGHT_V] + noises[BRIGHT_I]

    def is_one_plane(self) -> bool:
        track = self.tracks[BRIGHT_I]
        return track.usual is not None and track.noise <= _ONE_PLANE_BP[self.few_cells]

    def _find_step(self, ratio: int, day: int, low_sun: bool) -> tuple[int, int] | None:
        track, least_bp = self.tracks[ratio], self.least_bp(ratio)
        proof = PATIENT if low_sun else USUAL
        if ratio == BRIGHT_V and not low_sun and day - track.learned_day > _SETTLED_DAYS:
            least_bp = self.least_bp(ratio, _HIGH_SUN_NOISES)
        if ratio == BRIGHT_V and self.few_cells and self.is_one_plane():
            proof = HASTY
        step = track.find_step(least_bp, proof)
        if step and ratio in (DIM_V, DIM_I):
            # Snow, and an inverter that lets its voltage sag, take another share on each day.
            return step if _EVEN_PART * track.spread_since(step[0]) < abs(step[1]) else None
        return step

    def _accept(
        self, change: Change, first_day: int, history: Track, low_sun: bool
    ) -> Change | None:
        for track, shift_bp in zip(self.tracks, change.shifts_bp):
            track.restart(first_day, shift_bp)
        if not change.is_of_voltage():
            self.peaks.restart(first_day, change.shifts_bp[change.lead])
        undone = self.undone_by(change)
        if undone and (low_sun or not undone.certain):
            return self._put_down(change, None)  # its end is likelier than a second fault
        return self._put_down(change, history.change_at(first_day))

    def _measure(self, lead: int, day: int, first_day: int, step_bp: int) -> Change:
        """Return the step with the other ratios' shifts. One that no day has shown follows it."""
        shifts_bp = [0] * len(RATIOS)
        for ratio, track in enumerate(self.tracks):
            shift = track.shift_since(first_day)
            if ratio == lead or (ratio == TWINS[lead] and not shift):
                shifts_bp[ratio] = step_bp
            elif shift and (ratio != BRIGHT_I or lead == DIM_I or self.is_one_plane()):
                shifts_bp[ratio] = shift[0]
        if lead == DIM_V and not shifts_bp[BRIGHT_I] and self.is_one_plane():
            shifts_bp[BRIGHT_I] = shifts_bp[DIM_I]
        return Change(lead, shifts_bp, day, True)

    def undone_by(self, change: Change) -> Change | None:
        """Return the standing loss that this change would repair."""
        loss = self.own if change.size_bp() > 0 else self.other
        step_bp = change.shifts_bp[change.lead]
        return loss if loss and 2 * loss.shifts_bp[change.lead] * step_bp < -(step_bp**2) else None

    def _put_down(self, change: Change, moved_bp: int | None) -> Change | None:
        """`moved_bp` is how far this channel's own voltage has moved meanwhile, where known."""
        rose, undone = change.size_bp() > 0, self.undone_by(change)
        mine = rose == bool(undone)
        # Only a large step shows through the weather in a channel's own voltage.
        against = 0
        if moved_bp is not None and not change.trades_current_for_voltage():
            if_mine, if_not = (moved_bp - change.shifts_bp[BRIGHT_V]) ** 2, moved_bp**2
            against = (if_mine - if_not if mine else if_not - if_mine) // _WEATHER_BP**2
        change.certain = abs(against) > _PRESUMED_CHI2 or change.trades_current_for_voltage()
        if against > _PRESUMED_CHI2:
            mine, undone = not mine, None
        if mine == rose and not undone:
            return change if mine else None  # a gain is no fault: it becomes the usual level
        loss = self.own if mine else self.other
        if loss:
            loss.add(change)
            if not undone and abs(change.size_bp()) > abs(loss.size_bp()):
                loss.lead = change.lead
        elif mine:
            self.own = change
        else:
            self.other = change
        return None

    def _check_the_references(self, day: int) -> None:
        """A large loss that is older than the ratios shows against those of a calibration."""
        voltage_bp, current_bp = self.tracks[BRIGHT_V].usual, self.tracks[BRIGHT_I].usual
        if self.expected_bp and voltage_bp is not None and current_bp is not None:
            v_bp, i_bp = voltage_bp - self.expected_bp[0], current_bp - self.expected_bp[1]
            self.expected_bp = []
            if self.is_one_plane() and abs(i_bp) > _LEAST_DRIFT_BP[DIM_I]:
                self._put_down(Change(DIM_I, [0, 0, i_bp, i_bp], day, False), None)
            elif abs(v_bp) > max(_LEAST_DRIFT_BP[BRIGHT_V], _DRIFT_STEPS * self.least_bp(BRIGHT_V)):
                self._put_down(Change(BRIGHT_V, [v_bp, v_bp, 0, 0], day, False), None)

    def _has_drifted(self, ratio: int) -> bool:
        least_bp = max(_LEAST_DRIFT_BP[ratio], _DRIFT_STEPS * self.least_bp(ratio))
        drift_bp, twin_bp = self.drift_bp[ratio], self.drift_bp[TWINS[ratio]]
        return abs(drift_bp) > least_bp and 2 * twin_bp * drift_bp > least_bp**2

    def _stands(self, loss: Change) -> bool:
        lead = loss.lead
        size_bp, twin_bp = loss.shifts_bp[lead], loss.shifts_bp[TWINS[lead]]
        if not self.shows(loss, lead):
            # One of two faults may have been repaired.
            sign = -1 if loss is self.own else 1
            for ratio in (BRIGHT_V, DIM_I):
                if sign * loss.shifts_bp[ratio] >= self.least_bp(ratio):
                    loss.lead = ratio
                    return True
            return False
        if (loss.size_bp() < 0) != (loss is self.own):
            return False
        # What was seen in one light is withdrawn if the other, which can tell, does not show it.
        can_tell = lead != BRIGHT_V and abs(size_bp) > 4 * self.tracks[TWINS[lead]].noise
        if lead in (BRIGHT_I, DIM_I):
            can_tell = can_tell and (self.is_one_plane() if lead == DIM_I else not self.few_cells)
        return not can_tell or 3 * twin_bp * size_bp > size_bp**2
