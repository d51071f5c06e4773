"""The temperature correction of Vmp (Seapan et al., Eq. 1). Imp needs none (Eq. 2).

    V25 = [V + (25 °C - T) / T · (V - gap)] · [1 + α · (25 °C - T)]

T is in kelvin where it divides, α is 0.05 % per K, and gap is n·Eg/q times the cells in series.
"""

from mppwatch_model.numeric.fixed import mul_div

CELL_GAP_MV = 1232  # the paper's n·Eg/q for one crystalline silicon cell
MIN_TEMP_CDEG = -4000
MAX_TEMP_CDEG = 10000

REFERENCE_CDEG = 2500
ZERO_CELSIUS_CK = 27315
REFERENCE_CK = ZERO_CELSIUS_CK + REFERENCE_CDEG
PER_ALPHA_CDEG = 200000  # 1/α


def corrected_mv(v_mv: int, temp_cdeg: int, gap_mv: int) -> int:
    """Translate Vmp to 25 °C. `gap_mv` is n·Eg/q times the number of cells in series."""
    cooling_cdeg = REFERENCE_CDEG - temp_cdeg
    shifted_mv = v_mv + mul_div(v_mv - gap_mv, cooling_cdeg, temp_cdeg + ZERO_CELSIUS_CK)
    # Two steps keep the product a small integer.
    return shifted_mv + ((mul_div(shifted_mv, cooling_cdeg, PER_ALPHA_CDEG >> 2) + 2) >> 2)


def gain_pm(temp_cdeg: int) -> int:
    """Return the slope of the corrected voltage against the measured one, in thousandths."""
    warming = PER_ALPHA_CDEG + REFERENCE_CDEG - temp_cdeg
    return REFERENCE_CK * (warming // 20) // (temp_cdeg + ZERO_CELSIUS_CK) // 10
