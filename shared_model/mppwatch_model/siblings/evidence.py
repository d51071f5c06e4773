"""What a channel's siblings say of it, in the terms that its detector needs."""

from mppwatch_model.detection import messages
from mppwatch_model.faults import signatures
from mppwatch_model.flags import VOLTAGE_LOSS
from mppwatch_model.model import Model
from mppwatch_model.records import restore, stored
from mppwatch_model.siblings.change import Change, share_ppm
from mppwatch_model.siblings.comparison import Comparison
from mppwatch_model.siblings.naming import MOST_CELLS_FOR_A_CRACK, name_loss
from mppwatch_model.siblings.ratios import BRIGHT_I, BRIGHT_V, DIM_I, expected_ratios, own_voltage
from mppwatch_model.siblings.trace import Trace, peak_light_pm
from mppwatch_model.siblings.track import Track
from mppwatch_model.siblings.trickle import Trickle

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Container
    from typing import Any

    from mppwatch_model.detection.sensitivity import Limits
    from mppwatch_model.detector import Detector
    from mppwatch_model.flags import Finding
    from mppwatch_model.siblings.trace import Lit
    from mppwatch_model.system import System

_PARTNERS = 2  # more would cost time and add little
_RECENT_DAYS = 7
_STALE_DAYS = 60  # with nothing to compare, a comparison is no longer evidence
_GAIN_BP = 400  # of voltage: the string has been changed
_OUTSHONE_PERCENT = 115
_CELL_MV = 520  # a guess of Vmp, until the channel has a reference
_PEAK_FADING_PART = 10
# A channel that still reaches its old peak current has not lost this much of it.
_LARGE_LOSS_BP = -2000
_HALF_BP = -7000  # a deeper loss gets no lower bar, which the peaks before it could still pass
_YOUNG_LOSS_DAYS = 14  # later, the spring may raise the peak of a channel that has seen no summer
_SEASON_DAYS = 100
_DOUBTFUL_DAYS = 3
_SHORTED_DAYS = 14  # until then, the `sensor` flag is enough


class SiblingEvidence:
    STORED = ("clock_s", "days", "learned_ma", "peak_pm", "shorted_days")

    def __init__(self, name: str, detector: "Detector", system: "System") -> None:
        self.name = name
        self.detector = detector
        self.system = system
        self.clock_s = 0  # the system's time at this channel's last sample
        self.trace = Trace()
        self.comparisons: dict[str, Comparison] = {}  # by the sibling's name
        self.forget()

    def state(self) -> "dict[str, Any]":
        state = stored(self)
        state["system"] = self.system.state()
        state["trace"] = self.trace.state(self.system.count)
        state["history"] = self._history.state()
        state["trickle"] = stored(self._trickle)
        state["comparisons"] = {name: each.state() for name, each in self.comparisons.items()}
        return state

    def resume(self, state: "dict[str, Any]", same_day: bool) -> None:
        """Without `same_day`, the unfinished day does not match the siblings' and is left out."""
        restore(self, state)
        self.trace.resume(state["trace"], same_day)
        self._history.resume(state["history"])
        restore(self._trickle, state.get("trickle", {}))
        for name, each in state["comparisons"].items():
            self.comparisons[name] = Comparison()
            self.comparisons[name].resume(each)
        present = {n: each for n, each in self.comparisons.items() if n in self.system.members}
        if not self.has_loss() or any(each.own for each in present.values()):
            self.comparisons = present  # else the loss outlasts the sibling that showed it

    def forget(self, repaired: bool = False) -> None:
        """Start afresh, and let the siblings do so too unless they have a loss to keep.

        If this channel was `repaired`, a loss that a sibling has only just seen was this gain.
        """
        self.comparisons = {}
        self._history = Track(100)
        self._trickle = Trickle()
        self.days = self.learned_ma = self.peak_pm = self.shorted_days = 0
        self.trace.full_ma = 0
        for sibling in self.system.members.values():
            theirs = sibling.comparisons.get(self.name)
            loss = theirs and theirs.own
            young = loss and repaired and self.system.day() - loss.day <= _YOUNG_LOSS_DAYS
            if theirs and (young or not loss):
                del sibling.comparisons[self.name]

    def close_day(self, seconds: "array[int]", count: int) -> "Lit":
        """Return the slots to compare. An input that shows current with no voltage has none."""
        if self.detector.model and not self.trace.full_ma:
            self.trace.full_ma = self.detector.model.full_ma
        lit = self.trace.lit_slots(seconds, count, self.has_loss())
        if lit:  # a dead voltage sensor never has any
            step = 1 if 2 * self.trace.shorts >= len(lit) else -1
            self.shorted_days = max(min(self.shorted_days + step, _SHORTED_DAYS), 0)
            self.trace.shorts = 0
        return lit if self.shorted_days < _DOUBTFUL_DAYS else {}

    def compare_with_the_sun(self, sun_pm: int, long_day: bool) -> None:
        model, trace = self.detector.model, self.trace
        if model:
            self._trickle.add_day(
                model.light_pm(trace.peak_ma), trace.median_ma > 0, sun_pm, long_day
            )

    def compare(
        self, day: int, lit: "dict[str, Lit]", candidates: list[str], working: "Container[str]"
    ) -> None:
        """Take in the day's slots of this channel and of its partners."""
        own = lit[self.name]
        if not own:
            return
        self.days += 1
        self.peak_pm = max(peak_light_pm(own), self.peak_pm - self.peak_pm // _PEAK_FADING_PART)
        voltage = own_voltage(own)
        if voltage:
            self._history.add(day, *voltage)
        if self.learned_ma and self.trace.full_ma > 2 * self.learned_ma and not self.has_loss():
            self.comparisons, self.learned_ma = {}, 0  # it was held back, or it was deep winter
        self._choose_partners(candidates, working)
        few_cells = self._model().cells <= MOST_CELLS_FOR_A_CRACK
        for name, comparison in sorted(self.comparisons.items()):
            comparison.few_cells = few_cells
            sibling = self.system.members.get(name)
            if not (sibling and self._reference_holds() and sibling._reference_holds()):
                comparison.expected_bp = []
            elif self.days == 1 and sibling.days <= 1:
                models = self.detector.model, sibling.detector.model
                comparison.expected_bp = expected_ratios(*models)
            gain = comparison.add_day(day, own, lit.get(name, {}), self._history)
            if gain and gain.shifts_bp[BRIGHT_V] > _GAIN_BP:
                self.detector.notify(messages.string_changed(100 * gain.shifts_bp[BRIGHT_V], name))
            if comparison.is_ready() and not self.learned_ma:
                self.learned_ma = self.trace.full_ma

    def cross_check(self, day: int) -> None:
        """Withdraw a loss that was really the sibling's gain. All have compared by now."""
        denied = [
            name for name, each in self.comparisons.items() if self._others_deny(each.own, day)
        ]
        for name, comparison in sorted(self.comparisons.items()):
            loss, sibling = comparison.own, self.system.members.get(name)
            if loss and (name in denied or self._still_peaks(comparison, day)):
                comparison.own = None
                theirs = sibling and sibling.comparisons.get(self.name)
                if theirs:
                    theirs.other = None
            elif loss and len([each for each in self.comparisons.values() if each.own]) > 1:
                loss.certain = True

    def has_loss(self) -> bool:
        return any(each.own for each in self.comparisons.values())

    def findings(self) -> "list[Finding]":
        """Return what the first comparison that can name a loss says."""
        for name in sorted(self.comparisons):
            comparison = self.comparisons[name]
            if comparison.own:
                found = name_loss(comparison, name, self._model(), self.detector.findings)
                if found:
                    return found
        if self._trickle.stands():
            return [messages.current_loss(1000 * (1000 - self._trickle.left_pm), ("siblings",))]
        if not self.shorted_days:
            return []
        standing = VOLTAGE_LOSS in self.detector.findings
        alone = sum([each.shorted_days > 0 for each in self.system.members.values()]) == 1
        if standing or (alone and self.shorted_days == _SHORTED_DAYS):
            return [messages.collapsing_voltage()]
        return []

    def sees_the_current_change(self) -> bool:
        since = self.system.day() - 2
        shifts = [each.tracks[DIM_I].shift_since(since) for each in self.comparisons.values()]
        shifts += [each.tracks[BRIGHT_I].shift_since(since) for each in self._able(BRIGHT_I)]
        return any(shift and abs(shift[0]) > shift[1] - _LARGE_LOSS_BP for shift in shifts)

    def voltage_shift(self, days: int) -> tuple[int, int] | None:
        """Return this channel's whole shift in bright light of late, and its doubt, in ppm."""
        best = None
        for each in self._able(BRIGHT_V):
            shift = each.tracks[BRIGHT_V].shift_since(self.system.day() - min(days, _RECENT_DAYS))
            if shift and (not best or 100 * shift[1] < best[1]):
                standing_bp = each.own.shifts_bp[BRIGHT_V] if each.own else 0
                best = 100 * (shift[0] + standing_bp), 100 * shift[1]
        return best

    def is_ready(self) -> bool:
        return bool(self._able(BRIGHT_V) or self._able(DIM_I))

    def sees_voltage(self) -> bool:
        """True if a working sibling has a tracker of its own, whatever the season shows of it."""
        return bool(self._able(BRIGHT_V)) or any(not c.shares_a_tracker for c in self._able(DIM_I))

    def sharpen(self, limits: "Limits") -> None:
        """Lower the smallest faults to those that a sibling would show."""
        model = self._model()
        for ratio in (BRIGHT_I, DIM_I):
            for each in self._able(ratio):
                limits.sees_current(share_ppm(-each.least_bp(ratio)))
        for each in self._able(BRIGHT_V) if not model.voltage_held else ():
            least_ppm = share_ppm(-each.least_bp(BRIGHT_V))
            limits.sees_voltage(least_ppm, 2 * least_ppm if each.is_one_plane() else None, model)
            if each.is_one_plane() and model.cells <= MOST_CELLS_FOR_A_CRACK:
                for shape in signatures.typical_crack_shapes(model.half_cut):
                    if signatures.shift_ppm(shape, 800, 4000, model.cells) >= least_ppm:
                        limits.sees_crack(shape)

    def _reference_holds(self) -> bool:
        """False if it was made in weaker light, in which many inverters let the voltage sag."""
        model = self.detector.model
        return bool(model and 100 * self.trace.full_ma <= _OUTSHONE_PERCENT * model.full_ma)

    def _able(self, ratio: int) -> list[Comparison]:
        since, able = self.system.day() - _STALE_DAYS, []
        for name, each in sorted(self.comparisons.items()):
            sibling = self.system.members.get(name)
            if sibling and not sibling.detector.output.is_dead() and each.can_show(ratio, since):
                able.append(each)
        return able

    def _choose_partners(self, candidates: list[str], working: "Container[str]") -> None:
        """Try some channels until they are learned. Then keep the steadiest, of two trackers."""
        for name in [name for name, each in self.comparisons.items() if not each.own]:
            if name not in self.system.members:
                del self.comparisons[name]
        comparisons = self.comparisons
        live = [(n, c) for n, c in comparisons.items() if n in working]
        ready = [n for _, n in sorted([(c.unsteadiness(), n) for n, c in live if c.is_ready()])]
        if len(ready) < _PARTNERS:
            for name in candidates:
                if name not in comparisons:
                    comparisons[name] = Comparison()
        elif len(comparisons) > _PARTNERS and not self.has_loss():
            apart = [name for name in ready[1:] if not comparisons[name].shares_a_tracker]
            self.comparisons = {
                name: comparisons[name] for name in [ready[0], (apart + ready[1:])[0]]
            }

    def _still_peaks(self, comparison: Comparison, day: int) -> bool:
        loss = comparison.own
        if not loss or loss.is_of_voltage() or loss.size_bp() > _LARGE_LOSS_BP:
            return False
        age = day - loss.day
        trusted = age <= _YOUNG_LOSS_DAYS or self.days - age >= _SEASON_DAYS
        size_bp = max(loss.size_bp(), _HALF_BP)
        return trusted and self.peak_pm >= 1000 - share_ppm(size_bp // 3) // 1000

    def _others_deny(self, loss: Change | None, day: int) -> bool:
        """True if a second sibling, itself sound, would show the loss and does not."""
        for name, each in self.comparisons.items():
            sibling = self.system.members.get(name)
            sound = sibling and not (each.own or sibling.has_loss())
            if loss and sound and each.denies(loss, max(loss.day - 3, day - _RECENT_DAYS)):
                return True
        return False

    def _model(self) -> Model:
        """Return the channel's reference, or else a rough one that serves for sizes."""
        detector = self.detector
        v_mv = max(detector.output.typical_mv, 1)
        cells = detector.cells or max(v_mv // _CELL_MV, 1)
        return detector.model or Model.rough(cells, v_mv, self.trace.full_ma, detector.half_cut)
