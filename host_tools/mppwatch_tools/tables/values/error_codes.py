"""Numbers that loggers write in place of a reading."""

from collections.abc import Sequence

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats
from mppwatch_tools.tables.headers import Unit

_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999)
_CAMPBELL_OVERRANGE = (6999, 7999)
_FULL_REGISTERS = (32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1)
_SIZES = (*_NINES, *_CAMPBELL_OVERRANGE, *(n / d for n in _FULL_REGISTERS for d in (1, 10, 100)))
_CODES = np.array([sign * size for size in _SIZES for sign in (1, -1) if not 0 < sign * size < 100])


def blank_error_codes(values: Floats, unit: Unit | None, named: Sequence[str]) -> int:
    """Make the usual and the `named` codes unknown, in place, and count them."""
    try:
        named_codes = np.array(named, float)
    except ValueError:
        raise InputError("--no-value takes a number, as in --no-value=-17.8.") from None
    scale, offset = (unit.scale, unit.offset) if unit else (1, 0)
    codes = np.sort(_CODES * scale + offset)
    coded = codes.take(np.searchsorted(codes, values), mode="clip") == values  # isin sorts them all
    others = values[~coded & ~np.isnan(values)] if coded.any() else values[:0]
    if len(others):
        # 32767 mV is also a fair reading. It is one if others surround it and it is not common.
        low, high = np.percentile(others, [0.1, 99.9], overwrite_input=True)
        for code, count in zip(*np.unique(values[coded], return_counts=True), strict=True):
            if low <= code <= high and count <= max(3, len(others) / 200):
                coded[values == code] = False
    coded |= np.isin(values, named_codes * scale + offset)
    values[coded] = np.nan
    return int(coded.sum())
