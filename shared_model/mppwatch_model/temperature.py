"""The temperature correction of Vmp (Seapan et al., Eq. 1). Imp needs none (Eq. 2)."""

from mppwatch_model.numeric.fixed import mul_div

CELL_GAP_MV = 1232  # the paper's n·Eg/q for one crystalline silicon cell
MIN_TEMP_CDEG = -4000
MAX_TEMP_CDEG = 10000

_ZERO_CELSIUS_CK = 27315
_TARGET_CDEG = 2500


def corrected_mv(v_mv: int, temp_cdeg: int, gap_mv: int) -> int:
    """Translate Vmp to 25 °C. `gap_mv` is n·Eg/q times the number of cells in series."""
    cooling_cdeg = _TARGET_CDEG - temp_cdeg
    shifted_mv = v_mv + mul_div(v_mv - gap_mv, cooling_cdeg, temp_cdeg + _ZERO_CELSIUS_CK)
    # α = 0.05 %/K is 1/200,000 per centikelvin; two steps keep the product a small integer.
    return shifted_mv + ((mul_div(shifted_mv, cooling_cdeg, 50000) + 2) >> 2)


def gain_pm(temp_cdeg: int) -> int:
    """Return the slope of the corrected voltage against the measured one, in thousandths."""
    return 29815 * ((202500 - temp_cdeg) // 20) // (temp_cdeg + _ZERO_CELSIUS_CK) // 10
