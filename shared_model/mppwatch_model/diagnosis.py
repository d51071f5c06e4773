"""Names the cause that best explains a shift of the curve.

Each possible cause gets a cost: the chi-squared that it leaves, plus a charge for being unlikely
beforehand. The cheapest is believed once it beats "nothing happened" by SURE, and every cause
with another name by a margin.
"""

from mppwatch_model import signatures
from mppwatch_model.flags import CRACK, MODULE_FLAGS, SENSOR, SERIES_RESISTANCE, VOLTAGE_LOSS
from mppwatch_model.linear import CHI2, cholesky, dot, whiten
from mppwatch_model.records import LIGHT, SHIFT, TEMP, Point
from mppwatch_model.signatures import FLAT, SLOPE

SURE = 22
MARGIN = 4
REPAIR = -1  # in place of a shape: the reverse of what an active flag has done

PROBE_CDEG_PER_PERCENT = 240
_RISE_NOISE_CDEG = 500
_USUAL_PROBE_SHIFT_PM = 1300
_SHUNT_COST = (3, 1, 0, 0, 1, 1, 1)


class Cause:
    """A flag's effect on the curve: a shape, times a signed scale in thousandths."""

    def __init__(self, flag: str, shape: int, scale_pm: int) -> None:
        self.flag = flag
        self.shape = shape
        self.scale_pm = scale_pm


def effect_ppm(causes: list[Cause], light_pm: int, temp_cdeg: int, cells: int) -> int:
    total = 0
    for cause in causes:
        total += cause.scale_pm * signatures.shift_ppm(cause.shape, light_pm, temp_cdeg, cells)
    return total // 1000


class Diagnosis:
    """The best cause for a shift. `evidence`, `lead` and `misfit` are in units of chi-squared."""

    def __init__(
        self,
        points: list[Point],
        covariance: list[list[int]],
        cells: int,
        known: list[Cause],
        rise_change_cdeg: int | None = None,
    ) -> None:
        self._points = points
        self._cells = cells
        self._known = known
        self._rise_change_cdeg = rise_change_cdeg
        self._lower = cholesky(covariance)
        self._shift = whiten(self._lower, [point[SHIFT] for point in points])
        self.strength = dot(self._shift, self._shift) // CHI2  # the most that a cause can explain

    def weigh(self) -> None:
        self._options: list[tuple[int, int, Cause, list[int]]] = []
        self._consider(SERIES_RESISTANCE, SLOPE, -90000, 0, 0)
        self._consider(VOLTAGE_LOSS, FLAT, -100000, 0, 2)
        self._consider(SENSOR, SLOPE, 0, 20000, 0)
        self._consider(SENSOR, SLOPE, -20000, 0, 8)
        self._consider(SENSOR, FLAT, 0, 20000, 7)
        for shape in signatures.CRACK_SHAPES:
            size = signatures.crack_size(shape)
            charge = 1 + _SHUNT_COST[signatures.crack_shunt(shape)] + 2 * max(size - 2, 0)
            self._consider(CRACK, shape, 780, 1280, charge)
        for flag in MODULE_FLAGS:
            if flag in [cause.flag for cause in self._known]:
                self._consider(flag, REPAIR, 300, 1500, 0)

        best = self._options[0]
        for option in self._options:
            if option[0] < best[0]:
                best = option
        cost, misfit, self.cause, self.effect_ppm = best
        self.misfit = misfit // CHI2
        self.evidence = self.strength - self.misfit
        rivals = [o[0] for o in self._options if self._are_rivals(self.cause, o[2])]
        self.lead = (min(rivals) - cost) // CHI2

    def _consider(self, flag: str, shape: int, low_pm: int, high_pm: int, charge: int) -> None:
        own = [cause for cause in self._known if cause.flag == flag]
        causes, sign = (own, -1) if shape == REPAIR else ([Cause(flag, shape, 1000)], 1)
        unit_ppm = [sign * effect_ppm(causes, p[LIGHT], p[TEMP], self._cells) for p in self._points]
        unit = whiten(self._lower, unit_ppm)
        scale_pm = 1000 * dot(unit, self._shift) // max(dot(unit, unit), 1)
        scale_pm = max(low_pm, min(scale_pm, high_pm))
        left = [shift - part * scale_pm // 1000 for shift, part in zip(self._shift, unit)]
        misfit = dot(left, left)
        cost = misfit + charge * CHI2
        if flag == SENSOR:
            cost += self._probe_cost(shape, scale_pm)
        elif own:
            cost -= 2 * MARGIN * CHI2  # a known fault that changes is likelier than a second one
        effect = [part * scale_pm // 1000 for part in unit_ppm]
        self._options.append((cost, misfit, Cause(flag, shape, scale_pm), effect))

    def _probe_cost(self, shape: int, scale_pm: int) -> int:
        """A large shift is unlikely to be the probe, unless its own daily rise has changed too."""
        cost = min(scale_pm**2 * CHI2 // _USUAL_PROBE_SHIFT_PM**2, 12 * CHI2)
        if shape == SLOPE and self._rise_change_cdeg is not None:
            needed_cdeg = scale_pm * PROBE_CDEG_PER_PERCENT // 1000
            cost += (
                needed_cdeg
                * (needed_cdeg - 2 * self._rise_change_cdeg)
                * CHI2
                // _RISE_NOISE_CDEG**2
            )
        return cost

    @staticmethod
    def _are_rivals(a: Cause, b: Cause) -> bool:
        # More days cannot separate a loose probe from resistance, so neither waits for the other.
        twins = a.shape == b.shape == SLOPE and a.scale_pm * b.scale_pm > 0
        return a.flag != b.flag and not twins
