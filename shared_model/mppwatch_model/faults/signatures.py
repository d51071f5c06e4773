"""How each cause moves Vmp, as a function of light and temperature.

A crack's effect turns on its stiffness: the light, times the cell's shunt resistance, over the
number of cells. Where that is high the tracker backs off and Vmp rises. Where it is low the
tracker drives the cell into reverse, and Vmp stays or falls. The shunt is unknown in the field,
so there is one shape for each pair of crack size and shunt.
"""

from mppwatch_model.faults.hypotheses import CURRENT, FLAT, KNEE, SLOPE
from mppwatch_model.temperature import REFERENCE_CDEG

UNIT_PPM = 10000  # the shift of SLOPE and FLAT in full light at 25 °C

# Of a full cell, and then of a half cell. There the other half's chain goes on working, so the
# voltage rises about half as far, and a rise of one size costs four times the power.
CRACK_PERCENT = (7, 8, 10, 14, 20, 30, 50, 10, 14, 20, 30, 50)
FULL_CELL_SIZES = 7
SHUNT_PM = (500, 700, 1000, 1400, 2000, 3200, 8000)  # of the paper's 7 Ω in a 5 A cell
_PAPER_SHUNT = 2
_SHUNT_COSTS = (3, 1, 0, 0, 1, 2, 3)  # in chi-squared: cells near the paper's are likeliest
CELLS_PER_SUBSTRING = 22  # between the usual 18 and 24, with the diode's drop
LONG_STRING_CELLS = 100  # more than any one module has in series
_VMP_LOSS_PM_A_10_K = 32  # of a typical crystalline module

TABLE_CELLS = 60
COOL_CDEG = 1000
HOT_CDEG = 5500
_BEYOND_PM = 200  # how far the line through those two temperatures is followed past them
_STEP_PM = 60
STIFFNESS_PM = range(0, 13 * _STEP_PM, _STEP_PM)
_COOL_ROW, _HOT_ROW, _LOSS_ROW = 0, 1, 2
# In hundredths of a percent, against stiffness. Each size of crack has three rows: the shift of
# Vmp when cool, the shift when hot, and the power lost at 25 °C.
# It comes from the simulator, through mppwatch_tools.simulation.crack_table.
CRACK_TABLE_BP = (
    (0, 25, 56, 90, 107, 114, 118, 121, 123, 125, 126, 127, 128),
    (0, 7, 12, 16, 20, 24, 27, 30, 33, 35, 37, 39, 41),
    (0, 8, 13, 17, 21, 24, 27, 31, 33, 36, 39, 42, 44),
    (0, 18, 44, 78, 123, 164, 178, 183, 186, 188, 189, 190, 191),
    (0, 29, 42, 50, 57, 62, 66, 69, 73, 75, 78, 80, 83),
    (0, 15, 27, 36, 41, 46, 50, 54, 58, 61, 65, 68, 71),
    (0, 5, 19, 41, 74, 120, 185, 267, 296, 302, 305, 307, 307),
    (0, 44, 104, 168, 187, 194, 198, 201, 203, 204, 205, 206, 207),
    (0, 30, 57, 80, 100, 114, 123, 128, 133, 138, 142, 146, 150),
    (0, -22, -35, -39, -31, -6, 36, 105, 208, 349, 480, 494, 497),
    (0, 11, 40, 91, 172, 287, 432, 457, 463, 464, 464, 464, 463),
    (0, 62, 120, 175, 225, 270, 309, 340, 360, 370, 375, 381, 386),
    (0, -66, -124, -171, -203, -218, -208, -164, -74, 93, 320, 684, 713),
    (0, -42, -65, -63, -27, 57, 204, 444, 751, 772, 775, 775, 773),
    (0, 112, 221, 327, 427, 524, 615, 694, 761, 813, 839, 846, 852),
    (0, -149, -289, -419, -534, -631, -695, -713, -653, -428, 35, 670, 993),
    (0, -144, -270, -368, -425, -419, -305, -5, 550, 1162, 1175, 1175, 1172),
    (0, 202, 402, 599, 795, 983, 1176, 1349, 1530, 1664, 1755, 1780, 1789),
    (0, -311, -618, -922, -1226, -1521, -1799, -2068, -2328, -2505, -2231, 1244, 1451),
    (0, -354, -701, -1039, -1365, -1669, -1918, -2039, -513, 1829, 1825, 1817, 1812),
    (0, 369, 737, 1110, 1479, 1849, 2230, 2631, 3014, 3490, 3907, 3935, 3945),
    (0, -1, 8, 20, 32, 43, 54, 64, 73, 81, 88, 94, 99),
    (0, 5, 22, 40, 55, 67, 77, 86, 92, 98, 102, 106, 110),
    (0, 18, 30, 39, 46, 52, 57, 61, 64, 67, 69, 71, 72),
    (0, -10, -8, 2, 17, 33, 49, 64, 77, 89, 99, 109, 117),
    (0, 2, 20, 41, 62, 81, 97, 112, 124, 135, 144, 152, 159),
    (0, 32, 59, 81, 100, 115, 127, 137, 145, 152, 158, 162, 167),
    (0, -28, -37, -28, -6, 22, 51, 77, 100, 119, 135, 149, 161),
    (0, -15, -5, 19, 49, 78, 104, 127, 146, 162, 176, 187, 197),
    (0, 57, 113, 161, 201, 234, 260, 281, 298, 312, 323, 333, 341),
    (0, -66, -103, -92, -40, 28, 91, 139, 177, 205, 227, 245, 260),
    (0, -53, -56, -14, 47, 106, 155, 194, 225, 249, 269, 285, 298),
    (0, 112, 237, 349, 441, 512, 565, 605, 636, 660, 679, 694, 708),
    (0, -208, -357, -303, 3, 209, 306, 361, 397, 422, 440, 455, 466),
    (0, -181, -198, 1, 201, 320, 392, 439, 472, 497, 516, 531, 543),
    (0, 309, 695, 1031, 1257, 1383, 1460, 1511, 1549, 1577, 1598, 1616, 1631),
)


def crack_shape(size: int, shunt: int) -> int:
    """Return the shape for these indices of CRACK_PERCENT and SHUNT_PM."""
    return KNEE + size * len(SHUNT_PM) + shunt


def crack_shapes(half_cut: bool | None) -> range:
    """Return the shapes of a layout. Where it is not known, full cells are assumed."""
    first, end = (FULL_CELL_SIZES, len(CRACK_PERCENT)) if half_cut else (0, FULL_CELL_SIZES)
    return range(crack_shape(first, 0), crack_shape(end, 0))


def typical_crack_shapes(half_cut: bool | None) -> list[int]:
    """Return one shape for each size, smallest first."""
    return [shape for shape in crack_shapes(half_cut) if crack_shunt(shape) == _PAPER_SHUNT]


def is_of_a_half_cell(shape: int) -> bool:
    return crack_size(shape) >= FULL_CELL_SIZES


def crack_size(shape: int) -> int:
    return (shape - KNEE) // len(SHUNT_PM)


def crack_shunt(shape: int) -> int:
    return (shape - KNEE) % len(SHUNT_PM)


def shunt_cost(shape: int) -> int:
    return _SHUNT_COSTS[crack_shunt(shape)]


def shifts_ppm(shape: int, light_pm: int, cells: int) -> tuple[int, int]:
    """Return the shifts of Vmp and Imp, at the temperature that this light usually brings."""
    if shape == CURRENT:
        return 0, UNIT_PPM
    v_ppm = shift_ppm(shape, light_pm, COOL_CDEG + 3 * light_pm, cells)
    return v_ppm, -crack_loss_ppm(shape, cells, light_pm) - v_ppm if shape >= KNEE else 0


def shift_ppm(shape: int, light_pm: int, temp_cdeg: int, cells: int) -> int:
    if shape == FLAT:
        return UNIT_PPM
    if shape == SLOPE:
        # The same drop is a larger share of a hot module's lower voltage.
        return (
            light_pm
            * UNIT_PPM
            // (1000 - (temp_cdeg - REFERENCE_CDEG) * _VMP_LOSS_PM_A_10_K // 1000)
        )
    size, shunt = divmod(shape - KNEE, len(SHUNT_PM))
    stiffness_pm = light_pm * SHUNT_PM[shunt] * TABLE_CELLS // (1000 * cells)
    cool_ppm = _look_up(CRACK_TABLE_BP[3 * size + _COOL_ROW], stiffness_pm)
    by_heat_ppm = _look_up(CRACK_TABLE_BP[3 * size + _HOT_ROW], stiffness_pm) - cool_ppm
    warmth_pm = (temp_cdeg - COOL_CDEG) * 1000 // (HOT_CDEG - COOL_CDEG)
    warmth_pm = max(-_BEYOND_PM, min(warmth_pm, 1000 + _BEYOND_PM))
    return max(cool_ppm + by_heat_ppm * warmth_pm // 1000, -_substring_ppm(cells))


def crack_loss_ppm(shape: int, cells: int, light_pm: int = 1000) -> int:
    """Return the share of the power that a crack costs."""
    stiffness_pm = light_pm * SHUNT_PM[crack_shunt(shape)] * TABLE_CELLS // (1000 * cells)
    loss_ppm = _look_up(CRACK_TABLE_BP[3 * crack_size(shape) + _LOSS_ROW], stiffness_pm)
    return min(loss_ppm, _substring_ppm(cells))


def _substring_ppm(cells: int) -> int:
    return 1000000 * CELLS_PER_SUBSTRING // cells


def _look_up(values_bp: tuple[int, ...], stiffness_pm: int) -> int:
    at = stiffness_pm // _STEP_PM
    if at >= len(values_bp) - 1:
        return 100 * values_bp[-1]
    rise_bp = values_bp[at + 1] - values_bp[at]
    return 100 * values_bp[at] + 100 * rise_bp * (stiffness_pm % _STEP_PM) // _STEP_PM
