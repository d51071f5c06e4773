"""Judges several channels as one system, so that each is the others' thermometer and light meter.

    system = System({"pv1": Detector(), "pv2": Detector()})

After that, feed each detector as before. The system follows their samples by itself, and needs no
wall clock. Any sample may bring a change on any channel. Each detector saves its own part of the
system, so after a restart, make a new System from the restored detectors.
"""

from array import array

from mppwatch_model.daily.day import DAY_S, JITTER_S, LONGEST_STEP_S, NIGHT_S
from mppwatch_model.records import restore, stored
from mppwatch_model.siblings.evidence import SiblingEvidence
from mppwatch_model.siblings.trace import SLOT_S, SLOTS
from mppwatch_model.siblings.trickle import sun_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mppwatch_model.detector import Detector

_LIT_PM = 50  # on the brightest channel
_NEIGHBOURS = (1, -1, 2, -2)  # in the order given; time then grows in step with the channels


class System:
    STORED = ("clock_s", "slot_s", "count")

    def __init__(self, detectors: "dict[str, Detector]") -> None:
        self.clock_s = 0
        self.slot_s: int | None = None  # when the unfinished slot began
        self.count = 0  # of the day's finished slots
        self._first_s = 0  # when the first of them began
        self._seconds = array("i", [0] * SLOTS)  # and each, from then
        self.members: dict[str, SiblingEvidence] = {}
        self._in_order = [SiblingEvidence(n, detectors[n], self) for n in sorted(detectors)]
        self.members = {member.name: member for member in self._in_order}
        saved = [
            each.saved_siblings["system"] for each in detectors.values() if each.saved_siblings
        ]
        if saved:
            latest = max(saved, key=lambda state: state["clock_s"])
            restore(self, latest)
            for at, second in enumerate(latest["seconds"]):
                self._first_s = latest["seconds"][0]
                self._seconds[at] = second - self._first_s
        for member in self._in_order:
            detector, member.clock_s = member.detector, self.clock_s
            state, detector.saved_siblings = detector.saved_siblings, None
            if state:
                member.resume(state, state["system"]["seconds"] == latest["seconds"])
            detector.siblings = member
        for member in self._in_order:
            member.detector.plan_next_day()

    def state(self) -> "dict[str, Any]":
        state = stored(self)
        state["seconds"] = [self._first_s + second for second in self._seconds[: self.count]]
        return state

    def day(self) -> int:
        return self.clock_s // DAY_S

    def advance(self, member: SiblingEvidence, dt_s: int) -> bool:
        """Let one channel's time pass. True if the day is to be closed."""
        member.clock_s = max(member.clock_s + dt_s, self.clock_s)
        self.clock_s = max(self.clock_s, member.clock_s)
        if self.slot_s is not None and self.clock_s - self.slot_s >= SLOT_S - JITTER_S:
            self._finish_slot(self.slot_s)
        if self.slot_s is None:
            self.slot_s = self.clock_s
        return self.count > 0 and (
            self.clock_s - self._first_s - self._seconds[self.count - 1] > NIGHT_S + LONGEST_STEP_S
            or self.clock_s - self._first_s >= DAY_S
            or self.count == SLOTS
        )

    def close_day(self) -> None:
        """Compare the slots so far. It happens by itself at night; call it when a log ends."""
        if not self.count:
            return
        members, day = self._in_order, self._first_s // DAY_S
        lit = {each.name: each.close_day(self._seconds, self.count) for each in members}
        self.count = 0
        used = [each for each in members if each.detector.output.is_in_use()]
        alive = [each for each in used if not each.detector.output.is_dead()]
        working = {each.name for each in alive}
        sun = sun_of([lit[each.name] for each in alive if each.detector.model])
        for at, member in enumerate(alive):
            member.compare_with_the_sun(*sun)
            # The one across the system is for strings whose neighbours are all on their tracker.
            near = [alive[(at + step) % len(alive)] for step in _NEIGHBOURS + (len(alive) // 2,)]
            member.compare(day, lit, [each.name for each in near if each is not member], working)
        for member in used:
            member.cross_check(day)
        for member in used:
            member.detector.output.has_siblings = len(used) > 1
            member.detector.post_findings()

    def _finish_slot(self, began_s: int) -> None:
        brightest_pm = 0
        for member in self._in_order:
            light_pm = member.trace.finish_slot(self.count)
            if light_pm > brightest_pm and member.detector.output.is_in_use():
                brightest_pm = light_pm
        length_s = min(self.clock_s - began_s, LONGEST_STEP_S)
        for member in self._in_order:
            member.detector.output.add_sibling_light(
                brightest_pm, brightest_pm >= _LIT_PM, length_s
            )
        if brightest_pm >= _LIT_PM:
            if not self.count:
                self._first_s = began_s
            self._seconds[self.count] = began_s - self._first_s
            self.count += 1
        self.slot_s = None
