"""Tell a winter's Fahrenheit from a summer's Celsius, by how the module answers to the degrees.

Crystalline silicon loses 0.3 to 0.6 % of its voltage per kelvin, and warms by 20 to 45 K in full
sun. Counted in °F, the loss is 1.8 times smaller and the warming 1.8 times larger.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mppwatch_tools.log import Floats

# Of the voltage, per kelvin. Months of real logs with a good probe give 0.37 to 0.54.
SILICON_LOSS_PERCENT = (0.28, 0.62)
_MOST_ROWS = 8000
_FEWEST_ROWS = 40
_STRETCHES = 5  # judged apart, so that a fault or a week of snow spoils only one or two
_LIT = 0.2  # of the current in full light


class Response(NamedTuple):
    loss_percent: float  # of the voltage, for each degree
    clarity: float  # the voltage's spread that the degrees explain, over what they leave
    warming: float  # degrees from no light to full light

    def signs_of_fahrenheit(self) -> int:
        """Count 0, 1 or 2. Thin-film modules also lose little, and a hot roof also warms much."""
        if self.clarity < 1.5 or not 0.12 < self.loss_percent < 0.6 / 1.8:
            return 0
        return int(self.loss_percent < SILICON_LOSS_PERCENT[0]) + int(self.warming > 38)


def response(voltage: Floats, light: Floats, degrees: Floats) -> Response | None:
    """Fit the voltage's loss per degree, or return None if too few rows are lit.

    `light` is the current over its value in full light.
    """
    [rows] = np.nonzero(
        (light > _LIT) & (light < 2) & (voltage > 0) & np.isfinite(voltage + degrees)
    )
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    if len(rows) < _FEWEST_ROWS:
        return None
    stretches = np.array_split(rows, min(len(rows) // _FEWEST_ROWS, _STRETCHES))
    fits = [_fit(voltage[each], light[each], degrees[each]) for each in stretches]
    return Response(*np.median(fits, axis=0).tolist())


def _fit(voltage: Floats, light: Floats, degrees: Floats) -> Response:
    terms = np.column_stack([np.ones_like(light), light, np.log(light), degrees])
    percent = 100 * np.log(voltage)
    kept = np.ones(len(light), bool)
    for _ in range(4):  # shade and a full battery drop out
        factors, left = _least_squares(terms, percent, kept)
        kept = np.abs(left) <= 4 * np.median(np.abs(left))
    _, not_from_light = _least_squares(terms[:, :3], degrees, kept)
    clarity = abs(factors[3]) * not_from_light[kept].std() / max(left[kept].std(), 0.01)
    return Response(-factors[3], clarity, _least_squares(terms[:, :2], degrees, kept)[0][1])


def _least_squares(terms: Floats, values: Floats, kept: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Return the factors that fit the kept rows, and what they leave of every row."""
    factors = np.linalg.lstsq(terms[kept], values[kept], rcond=None)[0].astype(float)
    return factors, values - terms @ factors
