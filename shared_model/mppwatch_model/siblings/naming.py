"""Puts a name to a channel's loss against its sibling."""

from mppwatch_model.detection import messages
from mppwatch_model.faults import signatures
from mppwatch_model.faults.causes import Cause
from mppwatch_model.faults.hypotheses import FLAT, SLOPE
from mppwatch_model.flags import (
    CRACK,
    CURRENT_LOSS,
    SERIES_RESISTANCE,
    SUBSTRING_LOSS,
    VOLTAGE_LOSS,
    Finding,
)
from mppwatch_model.model import Model
from mppwatch_model.siblings.change import Change, share_ppm
from mppwatch_model.siblings.comparison import Comparison
from mppwatch_model.siblings.ratios import BRIGHT_I, BRIGHT_V, DIM_I, DIM_V

MOST_CELLS_FOR_A_CRACK = 150  # in a longer string, what trades current for voltage is shade

_EVIDENCE = ("siblings",)
_LEAST_RISE_BP = 80  # real cracks with less are named by what they cost: current
_FADING_PERCENT = (50, 80)  # of a crack's loss in dim light, at most: to name it, and to keep it
_DIM_LIGHT_PM = 280  # typical of the dim slots
_SHAPE_ERROR_BP = 30
_PRIOR_CHI2 = 3  # for whole substrings where they fit, and otherwise for resistance
_RENAME_CHI2 = 8  # a standing name gives way only to a clearly better one
_MOST_RESISTANCE_BP = 800  # of a string's voltage; a joint that took more would have burnt
_BELOW_A_HELD_VOLTAGE_BP = 1000  # it does not follow the weather, so its ratio moves this far
_BESIDE_LOST_CURRENT_BP = 600  # with much less current, the voltage may move this far


def name_loss(
    comparison: Comparison, sibling: str, model: Model, standing: "dict[str, Finding]"
) -> list[Finding]:
    """Return the findings for the standing loss: none, one, or one each of voltage and current."""
    loss = comparison.own
    if not loss:
        return []
    v_bp, i_bp = loss.shifts_bp[BRIGHT_V], loss.shifts_bp[BRIGHT_I]
    found = []
    if _is_a_crack(comparison, loss, standing):
        found.append(_crack(max(share_ppm(v_bp + i_bp), 0), v_bp, model))
    else:
        ratio = BRIGHT_I if loss.lead == BRIGHT_I or comparison.is_one_plane() else DIM_I
        current_bp = loss.shifts_bp[ratio]
        least_bp = _BELOW_A_HELD_VOLTAGE_BP if model.voltage_held else 0
        if current_bp < 0 and comparison.shows(loss, ratio):
            found.append(messages.current_loss(share_ppm(current_bp), _EVIDENCE))
            least_bp = max(least_bp, _BESIDE_LOST_CURRENT_BP)
        ratio = DIM_V if loss.lead == DIM_V else BRIGHT_V
        if loss.shifts_bp[ratio] < -least_bp and comparison.shows(loss, ratio):
            cause = _voltage_cause(comparison, loss, ratio, model.cells, standing)
            slight = comparison.is_too_slight_for_resistance(loss.shifts_bp[ratio])
            if cause.shape == FLAT or cause.flag in standing or not slight:
                found.append(messages.voltage_finding(cause, _EVIDENCE, model))
    for finding in found:
        finding.message += " It was measured against %s." % sibling
        if not loss.certain:
            finding.message += (
                " Two channels cannot show which of them has changed: if %s was repaired, cleaned "
                "or extended instead, relearn both." % sibling
            )
            if comparison.few_cells and not comparison.is_one_plane() and loss.is_of_voltage():
                finding.message += " A cracked cell in %s would look the same." % sibling
    return found


def _is_a_crack(comparison: Comparison, loss: Change, standing: "dict[str, Finding]") -> bool:
    """A clean crack raises the voltage. One that still conducts takes current in bright light."""
    v_bp, i_bp = loss.shifts_bp[BRIGHT_V], loss.shifts_bp[BRIGHT_I]
    if not comparison.few_cells or i_bp >= 0 or CURRENT_LOSS in standing:
        return False
    if loss.trades_current_for_voltage() and (v_bp >= _LEAST_RISE_BP or CRACK in standing):
        return True
    dim_percent = 100 * loss.shifts_bp[DIM_I] // i_bp
    return loss.lead == BRIGHT_I and dim_percent < _FADING_PERCENT[CRACK in standing]


def _crack(cost_ppm: int, rise_bp: int, model: Model) -> Finding:
    """The cost is measured, whatever the layout. The size is that of the nearest clean crack."""
    fits = []
    for shape in signatures.typical_crack_shapes(model.half_cut):
        loss_ppm = signatures.crack_loss_ppm(shape, model.cells)
        rise_ppm = signatures.shift_ppm(shape, 800, 4000, model.cells)
        fits.append((abs(loss_ppm - cost_ppm) + abs(rise_ppm - 100 * rise_bp) // 4, shape))
    return messages.crack(Cause(CRACK, min(fits)[1], 1000), _EVIDENCE, model, cost_ppm)


def _voltage_cause(
    comparison: Comparison, loss: Change, ratio: int, cells: int, standing: "dict[str, Finding]"
) -> Cause:
    """Resistance takes less in dim light. Lost cells take the same."""
    v_bp, dim_bp = loss.shifts_bp[ratio], loss.shifts_bp[DIM_V]
    light_pm = max(comparison.light_pm, _DIM_LIGHT_PM)
    flat = Cause(VOLTAGE_LOSS, FLAT, -share_ppm(v_bp) // 10)
    whole = loss.sudden and flat.is_whole_substrings(cells)
    if SUBSTRING_LOSS in standing or (whole and VOLTAGE_LOSS not in standing):
        flat.flag = SUBSTRING_LOSS
    variance = comparison.tracks[DIM_V].noise ** 2 // 2 + _SHAPE_ERROR_BP**2
    for_slope = (
        (dim_bp - v_bp) ** 2 - (dim_bp - v_bp * _DIM_LIGHT_PM // light_pm) ** 2
    ) // variance
    for_slope += -_PRIOR_CHI2 if whole or not loss.sudden else _PRIOR_CHI2
    if SERIES_RESISTANCE in standing or flat.flag in standing:
        for_slope += -_RENAME_CHI2 if flat.flag in standing else _RENAME_CHI2
    most_bp = _MOST_RESISTANCE_BP * light_pm // 1000
    if flat.flag in standing or SERIES_RESISTANCE in standing:
        most_bp = most_bp // 2 if flat.flag in standing else 2 * most_bp
    too_deep = -v_bp > most_bp and not comparison.few_cells
    if for_slope <= 0 or ratio == DIM_V or too_deep:
        return flat
    unit_ppm = signatures.shift_ppm(SLOPE, light_pm, 4000, cells)
    return Cause(SERIES_RESISTANCE, SLOPE, -1000 * share_ppm(v_bp) // unit_ppm)
