"""What makes a cause more or less likely than the table of hypotheses says.

Costs are in units of chi-squared. A negative one favours the cause.
"""

from mppwatch_model.faults import signatures
from mppwatch_model.faults.causes import Cause, Causes
from mppwatch_model.faults.hypotheses import FLAT, REPAIR, SLOPE
from mppwatch_model.flags import CRACK, SENSOR, VOLTAGE_LOSS
from mppwatch_model.numeric.linear import CHI2
from mppwatch_model.records import LIGHT, TEMP, Point

PROBE_CDEG_PER_PERCENT = 240  # the error of temperature that shifts the corrected Vmp by 1 %

_CONFIRMED = -20  # by AC, which is enough to outweigh any other prior
_KNOWN = -8  # a known fault that changes is likelier than a second one
_WHOLE_SUBSTRINGS = -8  # unlike other sudden flat losses, this one is common
_GRADUAL = -18  # ageing is far likelier than a slow joint, and real strings do not age evenly
_SHRUNK = 4  # cracks do not heal by halves, though AC is slow to see a repair
_BARE_RAMP = 8  # a crack whose plateau is out of sight is better told as resistance, or the probe
_PLATEAU_PERCENT = 90  # of its brightest shift, which a crack keeps in a fifth less light

_COST_A_LONG_STRING = 3  # there a crack's shape is so bland that it fits anything
_MOST_FOR_LENGTH = 9

_PROBE_AGAINST_HALF_CELL = 4  # a half cell's crack has no knee to tell it from a warmer probe
LARGER_MODULE_PM = 4000  # a flat rise this large is no probe, but a module added or swapped
_A_CHANGED_STRING = 4
_CURRENT_KEPT = 40
_MORE_CURRENT_PM = 1300  # of the recent peak; the first fine days of spring bring less
_RISE_PPM_A_PM = 300  # and less still with a crack, the more it lifts the voltage
_USUAL_PROBE_SHIFT_PM = 1300  # one standard deviation, about 3 K
_MOST_FOR_A_SLOPE, _MOST_FOR_AN_OFFSET = 30, 12  # any error is possible in a broken probe
_POOR_PROBE_PPM = 700  # each so much of lasting error favours the probe over a crack by one
_STRAYED_PM = 2500  # a probe that has strayed this far will stray back, by any amount
_STRAYS_BACK = -14
_RISE_NOISE_CDEG = 500  # of the probe's daily rise over a few days, in the field logs


class Hints:
    """What is known besides the shift itself."""

    def __init__(self) -> None:
        self.confirmed: list[str] = []  # by AC
        self.thermometer_only = False  # siblings show that the modules have not changed
        self.current_in_doubt = False  # if current was lost, the curve is read at the wrong light
        self.has_siblings = False  # that can judge the voltage
        self.sibling_shift: tuple[int, int] | None = None  # of the pending days, and its doubt
        self.most_resistance_pm: int | None = None  # the largest scale that AC leaves possible
        self.peak_kept_pm = 0  # the days' peak current, over that of the weeks before
        self.unreliability_ppm = 0  # the lasting error to expect of a poor probe
        self.gradual = False  # the shift built up slowly
        self.wait_for_ac = False  # before blaming either resistance or a loose probe
        self.rise_change_cdeg: int | None = None  # of the probe's daily rise in full light


def extra_cost(cause: Cause, causes: Causes, hints: Hints, brightest: Point) -> int:
    """Return the cost to add to the table's, in the scale of `linear.CHI2`."""
    flag, known = cause.flag, causes.of(cause.flag)
    cost = _WHOLE_SUBSTRINGS if cause.is_whole_substrings(causes.cells) else 0
    if cause.shape == REPAIR:
        strayed = known and flag == SENSOR and known.scale_pm > _STRAYED_PM
        return (_KNOWN + (_STRAYS_BACK if strayed else 0)) * CHI2
    if flag == SENSOR:
        cost = _probe_size_cost(cause, causes) + _probe_rise_cost(cause, hints)
        if cause.scale_pm > 0:
            cost -= hints.unreliability_ppm * CHI2 // _POOR_PROBE_PPM
        return cost + (_PROBE_AGAINST_HALF_CELL * CHI2 if causes.half_cut else 0)
    if flag == VOLTAGE_LOSS and hints.gradual:
        cost += _GRADUAL
    if flag == CRACK:
        cost += _crack_cost(cause.shape, causes.cells)
        if not known and _leaves_the_current(cause, brightest, causes.cells, hints):
            cost += _CURRENT_KEPT
    if known and flag == CRACK and 7 * cause.crack_pm() < 6 * known.crack_pm():
        cost += _SHRUNK
    elif flag in hints.confirmed:
        cost += _CONFIRMED
    elif known:
        cost += _KNOWN
    elif (
        flag == CRACK
        and not causes.half_cut
        and not _shows_plateau(cause.shape, brightest, causes.cells)
    ):
        cost += _BARE_RAMP
    return cost * CHI2


def _crack_cost(shape: int, cells: int) -> int:
    for_length = min(cells // signatures.LONG_STRING_CELLS * _COST_A_LONG_STRING, _MOST_FOR_LENGTH)
    return signatures.shunt_cost(shape) + for_length


def _leaves_the_current(crack: Cause, top: Point, cells: int, hints: Hints) -> bool:
    """A crack takes more current than it adds voltage. A larger module takes none."""
    rise_ppm = crack.shift_ppm(top[LIGHT], top[TEMP], cells)
    return hints.peak_kept_pm > _MORE_CURRENT_PM - rise_ppm // _RISE_PPM_A_PM


def _shows_plateau(shape: int, top: Point, cells: int) -> bool:
    light_pm = min(top[LIGHT], 1000)
    top_ppm = signatures.shift_ppm(shape, light_pm, top[TEMP], cells)
    below_ppm = signatures.shift_ppm(shape, 4 * light_pm // 5, top[TEMP], cells)
    return 100 * below_ppm > _PLATEAU_PERCENT * top_ppm > 0


def _probe_size_cost(cause: Cause, causes: Causes) -> int:
    """A probe can fall off and be fixed again, but otherwise it seldom shifts far."""
    if cause.shape == SLOPE and (cause.scale_pm < 0 or causes.loose_probe()):
        return 0
    if cause.shape == FLAT and cause.scale_pm > LARGER_MODULE_PM:
        return _A_CHANGED_STRING * CHI2
    most = _MOST_FOR_AN_OFFSET if cause.shape == FLAT else _MOST_FOR_A_SLOPE
    return min(cause.scale_pm**2 * CHI2 // _USUAL_PROBE_SHIFT_PM**2, most * CHI2)


def _probe_rise_cost(cause: Cause, hints: Hints) -> int:
    """A probe whose contact has changed shows it in its own rise above its dawn reading."""
    seen_cdeg = hints.rise_change_cdeg
    if cause.shape != SLOPE or seen_cdeg is None:
        return 0
    needed_cdeg = cause.scale_pm * PROBE_CDEG_PER_PERCENT // 1000
    return ((seen_cdeg - needed_cdeg) ** 2 - seen_cdeg**2) * CHI2 // _RISE_NOISE_CDEG**2
