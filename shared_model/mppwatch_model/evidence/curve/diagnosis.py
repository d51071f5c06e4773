"""Names the cause that best explains a shift of the curve.

Each hypothesis with signature s is fitted to the shifts z, of covariance C = L·Lᵀ, by generalised
least squares. With z' = L⁻¹·z and s' = L⁻¹·s:

    scale = s'·z' / s'·s', kept within the hypothesis's range
    cost  = |z' - scale·s'|² + prior cost

The cheapest is the diagnosis. Its `lead` is over the cheapest with another name.
"""

from mppwatch_model.evidence.curve import priors
from mppwatch_model.evidence.curve.priors import Hints
from mppwatch_model.faults.causes import Cause, Causes
from mppwatch_model.faults.hypotheses import CURRENT, HYPOTHESES, KNEE, REPAIR, SLOPE
from mppwatch_model.faults.signatures import LONG_STRING_CELLS, crack_shapes, shift_ppm
from mppwatch_model.flags import CRACK, SENSOR, SERIES_RESISTANCE, VOLTAGE_LOSS
from mppwatch_model.numeric.fixed import median
from mppwatch_model.numeric.linear import CHI2, cholesky, dot, whiten
from mppwatch_model.records import LIGHT, SHIFT, TEMP, Point

MARGIN = 4  # the lead that settles a name

_BRIGHT_PM = 450  # from here up a fault shows best, and shade least
_BRIGHT_BANDS = 4
_LEAST_RISE_PPM = 7000  # that of a 7 % crack in a warm module
_LOWEST_KNEE_PM = 250


class Diagnosis:
    """`strength`, `evidence`, `misfit` and `lead` are in units of chi-squared."""

    def __init__(self, points: list[Point], covariance: list[list[int]], causes: Causes) -> None:
        self.points = points
        self._causes = causes
        self._lower = cholesky(covariance)
        self._shift = whiten(self._lower, [point[SHIFT] for point in points])
        self.strength = dot(self._shift, self._shift) // CHI2  # the most that a cause can explain

    def bright_shift_ppm(self) -> int | None:
        """Return the shift in the brightest bands, if there are any."""
        bright = [point[SHIFT] for point in self.points if point[LIGHT] >= _BRIGHT_PM]
        return median(bright[-_BRIGHT_BANDS:]) if bright else None

    def shows_a_rise(self) -> bool:
        """True if two bands rise enough for a crack. Heat may flatten the brightest."""
        risen = [
            p for p in self.points if p[LIGHT] >= _LOWEST_KNEE_PM and p[SHIFT] >= _LEAST_RISE_PPM
        ]
        return len(risen) >= 2 and 3 * (self.bright_shift_ppm() or 0) >= _LEAST_RISE_PPM

    def weigh(self, hints: Hints, cracks: bool = True) -> None:
        """Set `cause`, its `effect_ppm` at each point, and how well it does."""
        costs: list[tuple[int, Cause]] = []
        least, long = 0, self._causes.cells > LONG_STRING_CELLS
        for flag, kind, low_pm, high_pm, prior in HYPOTHESES:
            if kind == CURRENT or (hints.thermometer_only and flag != SENSOR):
                continue
            if hints.gradual and flag != VOLTAGE_LOSS and self._causes.of(VOLTAGE_LOSS):
                continue  # a decline goes on, whatever its shape
            if kind == REPAIR and not self._causes.of(flag):
                continue
            if flag == SERIES_RESISTANCE and kind == SLOPE and hints.most_resistance_pm is not None:
                low_pm = -hints.most_resistance_pm
            elif flag == SERIES_RESISTANCE and kind == SLOPE and hints.gradual and long:
                continue  # by the time that it shows in a string, a joint would have burnt
            for shape in (
                (kind,) if kind != KNEE else crack_shapes(self._causes.half_cut) if cracks else ()
            ):
                cause, misfit, effect_ppm = self._fit(flag, shape, low_pm, high_pm)
                cost = misfit + (0 if hints.thermometer_only else prior * CHI2)
                cost += priors.extra_cost(cause, self._causes, hints, self.points[-1])
                if not costs or cost < least:
                    least, self.cause, self.effect_ppm = cost, cause, effect_ppm
                    self.misfit = misfit // CHI2
                costs.append((cost, cause))
        self.evidence = self.strength - self.misfit
        self.peak_ppm = max([abs(ppm) for ppm in self.effect_ppm])
        rivals = [cost for cost, cause in costs if _are_rivals(self.cause, cause)]
        self.lead = (min(rivals) - least) // CHI2 if rivals else self.evidence

    def _fit(
        self, flag: str, shape: int, low_pm: int, high_pm: int
    ) -> tuple[Cause, int, list[int]]:
        """Return the cause at its best scale, the misfit that it leaves, and its effect."""
        known = self._causes.of(flag)
        target = self._shift
        already_ppm = [0] * len(target)
        if known and shape == REPAIR:
            unit_ppm = [-ppm for ppm in self._effect(known)]
        else:
            unit_ppm = self._effect(Cause(flag, shape, 1000))
            if known and flag == CRACK:  # cracks do not add up: the known one has changed
                already_ppm = self._effect(known)
                target = [a + b for a, b in zip(target, whiten(self._lower, already_ppm))]
        unit = whiten(self._lower, unit_ppm)
        scale_pm = max(low_pm, min(1000 * dot(unit, target) // max(dot(unit, unit), 1), high_pm))
        left = [whole - part * scale_pm // 1000 for whole, part in zip(target, unit)]
        effect_ppm = [u * scale_pm // 1000 - a for u, a in zip(unit_ppm, already_ppm)]
        return Cause(flag, shape, scale_pm), dot(left, left), effect_ppm

    def _effect(self, cause: Cause) -> list[int]:
        shape, scale_pm, cells = cause.shape, cause.scale_pm, self._causes.cells
        return [scale_pm * shift_ppm(shape, p[LIGHT], p[TEMP], cells) // 1000 for p in self.points]


def _are_rivals(a: Cause, b: Cause) -> bool:
    # More days cannot separate a loose probe from resistance, so neither waits for the other.
    twins = a.shape == b.shape == SLOPE and a.scale_pm * b.scale_pm > 0
    return a.flag != b.flag and not twins
