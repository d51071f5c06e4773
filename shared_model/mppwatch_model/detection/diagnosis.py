"""Names the cause that best explains a shift of the curve.

Each possible cause gets a cost: the chi-squared that it leaves, plus a charge for being unlikely
beforehand. The cheapest is the diagnosis; its `lead` is over the cheapest with another name.
"""

from mppwatch_model.faults import signatures
from mppwatch_model.faults.causes import REPAIR, Cause, Causes
from mppwatch_model.faults.signatures import FLAT, SLOPE
from mppwatch_model.flags import CRACK, MODULE_FLAGS, SENSOR, SERIES_RESISTANCE, VOLTAGE_LOSS
from mppwatch_model.numeric.fixed import median
from mppwatch_model.numeric.linear import CHI2, cholesky, dot, whiten
from mppwatch_model.records import LIGHT, SHIFT, TEMP, Point

MARGIN = 4  # the lead that settles a name
PROBE_CDEG_PER_PERCENT = 240

_BRIGHT_PM = 450
_LEAST_RISE_PPM = 7000
_RISE_NOISE_CDEG = 500
_USUAL_PROBE_SHIFT_PM = 1300
_SHUNT_CHARGE = (3, 1, 0, 0, 1, 2, 3)
_CRACK_SCALE_PM = (780, 1280)  # spans the gaps between the tabulated sizes


class Hints:
    """What is known besides the shift itself."""

    def __init__(self) -> None:
        self.confirmed: list[str] = []  # by AC
        self.most_resistance_pm = 90000  # the largest scale that AC leaves possible
        self.gradual = False  # ageing is flat, but little that is sudden and small is
        self.wait_for_ac = False  # before blaming either resistance or a loose probe
        self.rise_change_cdeg: int | None = None  # of the probe's daily rise in full light


class Diagnosis:
    """`strength`, `evidence`, `misfit` and `lead` are in units of chi-squared."""

    def __init__(self, points: list[Point], covariance: list[list[int]], causes: Causes) -> None:
        self.points = points
        self._causes = causes
        self._lower = cholesky(covariance)
        self._shift = whiten(self._lower, [point[SHIFT] for point in points])
        self.strength = dot(self._shift, self._shift) // CHI2  # the most that a cause can explain

    def bright_shift_ppm(self) -> int | None:
        """Return the shift in the bands where a fault shows best and shade least, if any."""
        bright = [point[SHIFT] for point in self.points if point[LIGHT] >= _BRIGHT_PM]
        return median(bright[-4:]) if bright else None

    def shows_a_rise(self) -> bool:
        """True if two bands rise enough for a crack. Heat may flatten the brightest."""
        rises = [p for p in self.points if p[LIGHT] >= 250 and p[SHIFT] >= _LEAST_RISE_PPM]
        return len(rises) >= 2 and 3 * (self.bright_shift_ppm() or 0) >= _LEAST_RISE_PPM

    def weigh(self, hints: Hints, cracks: bool = True) -> None:
        """Set `cause`, its `effect_ppm` at each point, and how well it does."""
        self._hints = hints
        self._costs: list[tuple[int, Cause]] = []
        self._least_cost = 0
        self._consider(SERIES_RESISTANCE, SLOPE, -hints.most_resistance_pm, 0, 0)
        self._consider(VOLTAGE_LOSS, FLAT, -100000, 0, 0 if hints.gradual else 7)
        self._consider(SENSOR, SLOPE, 0, 25000, 2)
        self._consider(SENSOR, SLOPE, -25000, 0, 7)
        self._consider(SENSOR, FLAT, 0, 20000, 8)
        long = min(self._causes.cells // signatures.LONG_STRING_CELLS * 3, 9)
        for shape in signatures.CRACK_SHAPES if cracks else ():
            large = max(signatures.CRACK_PERCENT[signatures.crack_size(shape)] - 14, 0)
            charge = 1 + _SHUNT_CHARGE[signatures.crack_shunt(shape)] + min(large // 3, 6) + long
            self._consider(CRACK, shape, _CRACK_SCALE_PM[0], _CRACK_SCALE_PM[1], charge)
        for flag in MODULE_FLAGS + (SENSOR,):
            known = self._causes.of(flag)
            if known and flag == SENSOR:
                # A probe that has strayed far will stray back, by any amount.
                self._consider(flag, REPAIR, 100, 1500, -6 if known.scale_pm > 2500 else 8)
            elif known:
                self._consider(flag, REPAIR, 700 if flag == CRACK else 300, 1500, 0)
        self.evidence = self.strength - self.misfit
        self.peak_ppm = max([abs(ppm) for ppm in self.effect_ppm])
        rivals = [cost for cost, cause in self._costs if _are_rivals(self.cause, cause)]
        self.lead = (min(rivals) - self._least_cost) // CHI2

    def _consider(self, flag: str, shape: int, low_pm: int, high_pm: int, charge: int) -> None:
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
        misfit = dot(left, left)

        cost = misfit + charge * CHI2
        cause = Cause(flag, shape, scale_pm)
        if flag == SENSOR and shape != REPAIR:
            cost += self._probe_cost(shape, scale_pm)
        elif known and flag == CRACK and shape != REPAIR and _has_shrunk(cause, known):
            cost += MARGIN * CHI2  # cracks do not heal by halves, though AC is slow to see a repair
        elif flag in self._hints.confirmed and shape != REPAIR:
            cost -= 5 * MARGIN * CHI2
        elif known:
            cost -= 2 * MARGIN * CHI2  # a known fault that changes is likelier than a second one
        elif flag == CRACK and not self._shows_plateau(shape):
            cost += 2 * MARGIN * CHI2  # a bare ramp is better told as resistance, or the probe
        if cause.is_whole_substrings(self._causes.cells):
            cost -= 2 * MARGIN * CHI2  # unlike other flat losses, this one is common
        if not self._costs or cost < self._least_cost:
            self._least_cost, self.cause, self.misfit = cost, cause, misfit // CHI2
            self.effect_ppm = [u * scale_pm // 1000 - a for u, a in zip(unit_ppm, already_ppm)]
        self._costs.append((cost, cause))

    def _effect(self, cause: Cause) -> list[int]:
        return [cause.shift_ppm(p[LIGHT], p[TEMP], self._causes.cells) for p in self.points]

    def _shows_plateau(self, shape: int) -> bool:
        top, cells = self.points[-1], self._causes.cells
        light_pm = min(top[LIGHT], 1000)
        below_ppm = signatures.shift_ppm(shape, 4 * light_pm // 5, top[TEMP], cells)
        return 10 * below_ppm > 9 * signatures.shift_ppm(shape, light_pm, top[TEMP], cells) > 0

    def _probe_cost(self, shape: int, scale_pm: int) -> int:
        """A probe can fall off, but seldom gains much. Its own daily rise must agree."""
        falls_or_returns = shape == SLOPE and (scale_pm < 0 or self._causes.loose_probe())
        cost = (
            0
            if falls_or_returns
            else min(
                scale_pm**2 * CHI2 // _USUAL_PROBE_SHIFT_PM**2,
                (30 if shape == SLOPE else 12) * CHI2,
            )
        )
        seen_cdeg = self._hints.rise_change_cdeg
        if shape == SLOPE and seen_cdeg is not None:
            needed_cdeg = scale_pm * PROBE_CDEG_PER_PERCENT // 1000
            cost += ((seen_cdeg - needed_cdeg) ** 2 - seen_cdeg**2) * CHI2 // _RISE_NOISE_CDEG**2
        return cost


def _has_shrunk(crack: Cause, before: Cause) -> bool:
    return 7 * crack.crack_pm() < 6 * before.crack_pm()


def _are_rivals(a: Cause, b: Cause) -> bool:
    # More days cannot separate a loose probe from resistance, so neither waits for the other.
    twins = a.shape == b.shape == SLOPE and a.scale_pm * b.scale_pm > 0
    return a.flag != b.flag and not twins
