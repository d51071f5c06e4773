"""Follows one daily ratio: its usual level, its noise, and any step in its last days.

A day with value x and doubt d lies z = (x - usual) / √(noise² + d²) from the usual level.
The evidence that the last days have stepped by s is

    Σ min(z², cap) - min(z'², cap)

where z' is measured from usual + s. The cap makes an odd day count for nothing, and means that
no step is proved by fewer than a few days. A day moves the usual level only when it is too old
to be part of a step.
"""

from array import array

from mppwatch_model.numeric.fixed import divide, isqrt, spread
from mppwatch_model.records import restore, stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Entry = tuple[int, int, int]  # day, value, doubt

_KEPT_DAYS = 12  # that showed the ratio
_OLDEST_DAYS = 45
_LEARNING_DAYS = 9
_FOLLOW_PART = 8  # the usual level follows over about this many days
_NOISE_PART = 32  # and the noise over this many
_OUTLIER_SIGMAS = 2
_STEP_ERROR_PART = 6  # a real step is not the same on every day

# How much proof a step needs: the cap and the sum of its evidence, in tenths of chi-squared, and
# the days from its first to its last.
USUAL = (110, 300, 5)
HASTY = (140, 260, 4)  # a crack or a joint can become a hot spot, and shade seldom mimics either
PATIENT = (110, 300, 11)  # a low sun brings snow and long shadows


class Track:
    STORED = ("usual", "noise", "learned_day", "stepped_day")

    def __init__(self, least_noise: int) -> None:
        self.usual: int | None = None
        self.learned_day = 0  # on which the usual level was first set
        self.stepped_day = 0  # on which its last step began
        self.noise = self._least_noise = least_noise
        self._packed = array("i")

    def state(self) -> "dict[str, Any]":
        state = stored(self)
        state["days"] = list(self._packed)
        return state

    def resume(self, state: "dict[str, Any]") -> None:
        restore(self, state)
        self._packed = array("i", state["days"])

    def add(self, day: int, value: int, doubt: int) -> int:
        """Take in a day. Return how far that has moved the usual level."""
        days = self._days() + [(day, value, doubt)]
        before = self.usual
        if before is None:
            if len(days) >= _LEARNING_DAYS:
                self.usual, self.learned_day = self._level(days), day
                self.noise = max(spread([each[1] for each in days]), 2 * self._least_noise)
        else:
            while len(days) > _KEPT_DAYS or day - days[0][0] > _OLDEST_DAYS:
                self._follow(days.pop(0))
        self._packed = array("i", [number for each in days for number in each])
        return 0 if before is None else (self.usual or 0) - before

    def find_step(self, least: int, proof: tuple[int, int, int]) -> tuple[int, int] | None:
        """Return the first day and the size of a sure step of at least `least`."""
        days, usual, found = self._days(), self.usual, None
        cap, best, lasting_days = proof
        if usual is None or not days or 2 * abs(days[-1][1] - usual) < least:
            return None
        for first, (day, _, _) in enumerate(days):
            recent = days[first:]
            if days[-1][0] - day >= lasting_days - 1:
                step = self._level(recent) - usual
                if abs(step) >= least:
                    tenths = sum([self._favour(each, usual, step, cap) for each in recent])
                    ends = [self._favour(recent[at], usual, step, cap) for at in (0, -1)]
                    if tenths >= best and min(ends) > 0:
                        best, found = tenths, (day, step)
        return found

    def shift_since(self, day: int) -> tuple[int, int] | None:
        """Return how far the days from `day` on lie from the usual level, and the doubt of that."""
        recent = [each for each in self._days() if each[0] >= day]
        if self.usual is None or len(recent) < 2:
            return None
        doubt = min([each[2] for each in recent])
        return self._level(recent) - self.usual, isqrt(self.noise**2 + doubt**2)

    def spread_since(self, day: int) -> int:
        return spread([each[1] for each in self._days() if each[0] >= day])

    def change_at(self, day: int) -> int | None:
        """Return how far the days from `day` on lie from the few before it, or else the usual."""
        days = self._days()
        before, after = [each for each in days if each[0] < day], [e for e in days if e[0] >= day]
        level = self._level(before) if len(before) > 2 else self.usual
        return self._level(after) - level if after and level is not None else None

    def was_usual_before(self, day: int, step: int) -> bool:
        """True if a step came at once. The seasons take weeks."""
        before = [each for each in self._days() if each[0] < day][-3:]
        return len(before) > 1 and 3 * abs(self._level(before) - (self.usual or 0)) < abs(step)

    def is_fresh(self, since_day: int) -> bool:
        return self.usual is not None and len(self._packed) > 0 and self._packed[-3] >= since_day

    def restart(self, day: int, step: int) -> None:
        """Accept a step: the days before `day` are forgotten."""
        if self.usual is not None:
            self.usual += step
            self.stepped_day = day
        self._packed = array("i", [n for each in self._days() if each[0] >= day for n in each])

    def _days(self) -> "list[Entry]":
        packed = self._packed
        return [(packed[at], packed[at + 1], packed[at + 2]) for at in range(0, len(packed), 3)]

    def _level(self, days: "list[Entry]") -> int:
        """Return the median, in which a doubtful day counts for less."""
        noise = self.noise
        weighted = sorted(
            [(value, 1000 * noise // (noise + doubt) + 1) for _, value, doubt in days]
        )
        left = sum([weight for _, weight in weighted])
        for value, weight in weighted:
            left -= 2 * weight
            if left <= 0:
                return value
        return 0

    def _favour(self, day: "Entry", usual: int, step: int, cap: int) -> int:
        variance = self.noise**2 + day[2] ** 2
        off = day[1] - usual
        without = 10 * off**2 // variance
        with_step = 10 * (off - step) ** 2 // (variance + (step // _STEP_ERROR_PART) ** 2)
        return min(without, cap) - min(with_step, cap)

    def _follow(self, day: "Entry") -> None:
        noise, usual = self.noise, self.usual or 0
        sigma = isqrt(noise**2 + day[2] ** 2)
        off = day[1] - usual
        limited = max(-_OUTLIER_SIGMAS * sigma, min(off, _OUTLIER_SIGMAS * sigma))
        self.usual = usual + divide(limited * noise, _FOLLOW_PART * sigma)
        # One day in four should lie further out than 1.15 sigma.
        nudge = 3 * noise if 100 * abs(off) > 115 * sigma else -noise
        self.noise = max(noise + divide(nudge * noise, _NOISE_PART * sigma), self._least_noise)
