"""What a healthy module's time constant and series resistance are, by current and temperature.

Current enters as the junctions' resistance Rp, which also follows the tracker's wandering.
Temperature is read twice, from the probe and from the junctions' own voltage, and each quantity
has a surface for each. A change counts only as far as both show it, so neither a loose probe nor
a loss of voltage can fake one.
"""

from mppwatch_model.fixed import isqrt, median
from mppwatch_model.linear import dot
from mppwatch_model.normal_equations import Solution, add_row, empty_sums

TYPE_CHECKING = False
if TYPE_CHECKING:
    # A sweep: ln Rp in steps of 0.1 %; the two temperatures in steps of about 0.1 K; the value;
    # and the least change in it that could be believed.
    Point = tuple[int, ...]

_WEIGHT = 1024  # of one sweep; keeps fading exact enough
_RIDGE = 25 * _WEIGHT
_FEWEST_SWEEPS = 24
_SCATTERS = 2  # a day's median must pass this many standard deviations of single sweeps
_OUTLIER_LIMITS = 3


class Departure:
    """How far one day lay from a surface, and how far it must lie to mean something."""

    def __init__(self, residuals: list[int], limits: list[int]) -> None:
        self.size = median(residuals)
        self.limit = median(limits)
        self.percents = [100 * residual // limit for residual, limit in zip(residuals, limits)]
        self.percent = median(self.percents)  # of the limit

    def lasted(self) -> bool:
        """Passing shade moves a few sweeps far; a fault moves nearly all of them."""
        sign = -1 if self.percent < 0 else 1
        moved = [percent for percent in self.percents if sign * percent > 40]
        return 4 * len(moved) >= 3 * len(self.percents)


class Reference:
    """One quantity's two surfaces: planes with 3 terms, or curved with 5."""

    def __init__(self, terms: int) -> None:
        self._terms = terms
        self.sums = [empty_sums(terms), empty_sums(terms)]
        self._departures: list[Departure] = []

    def judge(self, points: "list[Point]") -> Departure | None:
        """Return the lesser of a day's two departures; None until enough has been learned."""
        self._departures = []
        if self.sums[0][0] < _FEWEST_SWEEPS * _WEIGHT:
            return None
        for view, sums in enumerate(self.sums):
            fit = Solution(sums, self._terms, _RIDGE, True)
            if not fit.scale:
                self._departures = []
                return None
            scatter = isqrt(fit.squared_residuals // sums[0])
            residuals, limits = [], []
            for point in points:
                row = self._row(point, view)
                residuals.append(row[-1] - dot(fit.coefficients, row) // fit.scale)
                # The squared distance from the conditions seen so far; `terms` is its mean.
                distance = dot([dot(line, row) for line in fit.inverse], row) * sums[0] // fit.scale
                widening_percent = isqrt(8000 + 400 * max(distance, self._terms))
                limits.append(max(point[4], _SCATTERS * scatter) * widening_percent // 100 + 1)
            self._departures.append(Departure(residuals, limits))
        first, second = self._departures
        lesser = first if abs(first.percent) < abs(second.percent) else second
        if first.percent * second.percent < 0:
            lesser.size = lesser.percent = 0
        return lesser

    def learn(self, points: "list[Point]", memory_days: int = 0) -> None:
        """Add the day just judged, less its outliers. With `memory_days`, old days fade."""
        for view, sums in enumerate(self.sums):
            usual = points
            if self._departures:
                pairs = zip(points, self._departures[view].percents)
                usual = [point for point, percent in pairs if abs(percent) < 100 * _OUTLIER_LIMITS]
            if memory_days and 2 * len(usual) > len(points):
                sums[:] = [total - total // memory_days for total in sums]
            for point in usual:
                add_row(sums, self._row(point, view), _WEIGHT)

    def _row(self, point: "Point", view: int) -> list[int]:
        dimness, heat = point[0], point[1 + view]
        terms = [1, dimness, heat, dimness * dimness >> 8, dimness * heat >> 8]
        return terms[: self._terms] + [point[3]]
