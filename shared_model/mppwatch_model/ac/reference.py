"""What a healthy module's time constant, curvature or resistance is, by current and temperature.

Temperature is read from the junctions' own voltage, and also from the probe if there is one. There
is a surface for each. A change counts only as far as both show it, so that neither a loose probe
nor a loss of voltage can fake one. A surface is fitted by ridge regression to the points seen:

    y = β·x + drift,   x = (1, dimness, heat, off_peak, dimness², dimness·heat) or its first terms

A point departs from it by r = y - β·x - drift, and that means something beyond

    limit = max(least, 2·s·(1 + 2·δ)) · √(1 + 0.04·max(d² - k, 0))

Here s is the scatter of the points seen, and δ is how much dimmer this one is than their mean: the
signal falls with the square of the light. d² = n·xᵀ(XᵀX)⁻¹x is its squared distance from those n
points, whose own mean is k, the number of terms. So the further it lies, the more it must show.
"""

from mppwatch_model.ac.point import DIMNESS, NO_PROBE, OFF_PEAK, PROBE_HEAT
from mppwatch_model.numeric.fixed import isqrt, median
from mppwatch_model.numeric.linear import dot
from mppwatch_model.numeric.normal_equations import SCALE, Solution, add_row, empty_sums

# A departure is given in percent of its limit.
QUIET_PERCENT = 40  # under this, nothing has moved: about two errors of a short day's median
SURE_PERCENT = 100

_BY_VOLTAGE = 1  # the second of the two surfaces, which every point feeds
_WEIGHT = 1024  # of one point; keeps fading exact enough
_RIDGE = 25 * _WEIGHT  # as if one more point, five steps out, had shown no slope
_FEWEST_POINTS = 20  # three for each term of a curved surface
_SCATTERS = 2  # a day must pass this many standard deviations of single points
_WIDENING_PERCENT = 20  # of the limit, for each unit of d
_OUTLIER_PERCENT = 300  # a point this far out is passing shade, and is not learned
_LASTING_PERCENT = 75  # of a day's points
_PRODUCT_BITS = 8  # scales a product of two conditions to the size of one


class Departure:
    """How far one day lay from a surface, and how far it must lie to mean something."""

    def __init__(self, residuals: list[int], limits: list[int]) -> None:
        self.size = median(residuals)
        self.limit = median(limits)
        self.percents = [100 * residual // limit for residual, limit in zip(residuals, limits)]
        self.percent = median(self.percents)
        self.views: list[list[int]] = []  # `percents` on each surface that judged the day

    def is_sure(self) -> bool:
        """Passing shade moves a few points far; a fault moves nearly all of them."""
        sign = -1 if self.percent < 0 else 1
        moved = [percent for percent in self.percents if sign * percent > QUIET_PERCENT]
        lasted = 100 * len(moved) >= _LASTING_PERCENT * len(self.percents)
        return lasted and abs(self.percent) >= SURE_PERCENT


class Reference:
    """One quantity's two surfaces: planes with 3 or 4 terms, or curved with 6."""

    def __init__(self, quantity: int, terms: int) -> None:
        self._quantity = quantity
        self._terms = terms
        self.forget()

    def forget(self) -> None:
        self.drift = 0  # added to both surfaces
        self.sums = [empty_sums(self._terms), empty_sums(self._terms)]

    def is_ready(self, view: int = _BY_VOLTAGE) -> bool:
        return self.sums[view][0] >= _FEWEST_POINTS * _WEIGHT

    def uses_probe(self, day: list[list[int]]) -> bool:
        return self.is_ready(0) and NO_PROBE not in [point[PROBE_HEAT] for point in day]

    def judge(self, day: list[list[int]], least: list[int]) -> Departure | None:
        """Return the lesser of a day's departures; None until enough has been learned.

        `least` is the smallest change that could be believed in each point.
        """
        if not self.is_ready():
            return None
        terms, departures = range(self._terms), []
        for view in (0, _BY_VOLTAGE) if self.uses_probe(day) else (_BY_VOLTAGE,):
            sums = self.sums[view]
            fit = Solution(sums, self._terms, _RIDGE)
            inverse = [fit.solve([int(j == k) for k in terms]) for j in terms]
            scatter = isqrt(fit.squared_residuals // sums[0])
            residuals, limits = [], []
            for point, floor in zip(day, least):
                row = self._row(point, view)
                residuals.append(row[-1] - self.drift - dot(fit.coefficients, row) // SCALE)
                dimmer_pm = max(point[DIMNESS] - sums[1] // sums[0], 0)
                noise = _SCATTERS * scatter * (1000 + 2 * dimmer_pm) // 1000
                distance = dot([dot(line, row) for line in inverse], row) * sums[0] // SCALE
                widened = isqrt(100**2 + _WIDENING_PERCENT**2 * max(distance - self._terms, 0))
                limits.append(max(floor, noise) * widened // 100 + 1)
            departures.append(Departure(residuals, limits))
        first, last = departures[0], departures[-1]
        lesser = first if abs(first.percent) < abs(last.percent) else last
        if first.percent * last.percent < 0:
            lesser.size = lesser.percent = 0
        lesser.views = [first.percents, last.percents]
        return lesser

    def learn(
        self, day: list[list[int]], departure: Departure | None, memory_days: int = 0
    ) -> None:
        """Add a day, less the outliers of its departure. With `memory_days`, old days fade."""
        for view, sums in enumerate(self.sums):
            percents = departure.views[view] if departure else [0] * len(day)
            usual = [
                point
                for point, percent in zip(day, percents)
                if abs(percent) < _OUTLIER_PERCENT and point[PROBE_HEAT + view] != NO_PROBE
            ]
            if memory_days and 2 * len(usual) > len(day):
                sums[:] = [total - total // memory_days for total in sums]
            for point in usual:
                add_row(sums, self._row(point, view), _WEIGHT)

    def _row(self, point: list[int], view: int) -> list[int]:
        dimness, heat = point[DIMNESS], point[PROBE_HEAT + view]
        terms = [1, dimness, heat, point[OFF_PEAK]]
        terms += [dimness * dimness >> _PRODUCT_BITS, dimness * heat >> _PRODUCT_BITS]
        return terms[: self._terms] + [point[self._quantity]]
