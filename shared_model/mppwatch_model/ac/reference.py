"""What a healthy module's time constant, curvature or resistance is, by current and temperature.

Temperature is read twice, from the probe and from the junctions' own voltage, and there is a
surface for each. A change counts only as far as both show it, so neither a loose probe nor a loss
of voltage can fake one. The further a day lies from all that was seen, the more it must show.
"""

from mppwatch_model.numeric.fixed import isqrt, median
from mppwatch_model.numeric.linear import dot
from mppwatch_model.numeric.normal_equations import SCALE, Solution, add_row, empty_sums

# A sweep is a list of these. HEAT is followed by its twin from the voltage.
DIMNESS, HEAT, OFF_PEAK, TIME_CONSTANT, RESISTANCE, CURVATURE = 0, 1, 3, 4, 5, 6
QUIET_PERCENT = 40  # of the limit

_WEIGHT = 1024  # of one sweep; keeps fading exact enough
_RIDGE = 25 * _WEIGHT
_FEWEST_SWEEPS = 20
_SCATTERS = 2  # a day must pass this many standard deviations of single sweeps
_OUTLIER_PERCENT = 300  # of the limit


class Departure:
    """How far one day lay from a surface, and how far it must lie to mean something."""

    def __init__(self, residuals: list[int], limits: list[int]) -> None:
        self.size = median(residuals)
        self.limit = median(limits)
        self.percents = [100 * residual // limit for residual, limit in zip(residuals, limits)]
        self.percent = median(self.percents)  # of the limit
        self.views: list[list[int]] = []  # `percents` on each surface

    def lasted(self) -> bool:
        """Passing shade moves a few sweeps far; a fault moves nearly all of them."""
        sign = -1 if self.percent < 0 else 1
        moved = [percent for percent in self.percents if sign * percent > QUIET_PERCENT]
        return 4 * len(moved) >= 3 * len(self.percents)


class Reference:
    """One quantity's two surfaces: planes with 3 or 4 terms, or curved with 6."""

    def __init__(self, quantity: int, terms: int) -> None:
        self.drift = 0  # added to both surfaces
        self._quantity = quantity
        self._terms = terms
        self.sums = [empty_sums(terms), empty_sums(terms)]

    def is_ready(self) -> bool:
        return min(sums[0] for sums in self.sums) >= _FEWEST_SWEEPS * _WEIGHT

    def judge(self, day: list[list[int]], least: list[int]) -> Departure | None:
        """Return the lesser of a day's two departures; None until enough has been learned.

        `least` is the smallest change that could be believed in each sweep.
        """
        if not self.is_ready():
            return None
        terms, departures = range(self._terms), []
        for view, sums in enumerate(self.sums):
            fit = Solution(sums, self._terms, _RIDGE)
            inverse = [fit.solve([int(j == k) for k in terms]) for j in terms]
            scatter = isqrt(fit.squared_residuals // sums[0])
            residuals, limits = [], []
            for sweep, floor in zip(day, least):
                row = self._row(sweep, view)
                residuals.append(row[-1] - self.drift - dot(fit.coefficients, row) // SCALE)
                # The signal falls with the square of the light, so a dim sweep scatters more.
                dimmer_pm = max(sweep[DIMNESS] - sums[1] // sums[0], 0)
                noise = _SCATTERS * scatter * (1000 + 2 * dimmer_pm) // 1000
                # The squared distance from the conditions seen so far; `terms` is its mean.
                distance = dot([dot(line, row) for line in inverse], row) * sums[0] // SCALE
                widening_percent = isqrt(10_000 + 400 * max(distance - self._terms, 0))
                limits.append(max(floor, noise) * widening_percent // 100 + 1)
            departures.append(Departure(residuals, limits))
        first, second = departures
        lesser = first if abs(first.percent) < abs(second.percent) else second
        if first.percent * second.percent < 0:
            lesser.size = lesser.percent = 0
        lesser.views = [first.percents, second.percents]
        return lesser

    def learn(
        self, day: list[list[int]], departure: Departure | None, memory_days: int = 0
    ) -> None:
        """Add a day, less the outliers of its departure. With `memory_days`, old days fade."""
        for view, sums in enumerate(self.sums):
            usual = day
            if departure:
                pairs = zip(day, departure.views[view])
                usual = [sweep for sweep, percent in pairs if abs(percent) < _OUTLIER_PERCENT]
            if memory_days and 2 * len(usual) > len(day):
                sums[:] = [total - total // memory_days for total in sums]
            for sweep in usual:
                add_row(sums, self._row(sweep, view), _WEIGHT)

    def _row(self, sweep: list[int], view: int) -> list[int]:
        dimness, heat = sweep[DIMNESS], sweep[HEAT + view]
        terms = [1, dimness, heat, sweep[OFF_PEAK], dimness * dimness >> 8, dimness * heat >> 8]
        return terms[: self._terms] + [sweep[self._quantity]]
