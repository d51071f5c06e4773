"""Tell a last line that was cut short from one that only lacks its line break.

A file that is copied while it is written, or whose logger lost power, may end in "2" for "25.31".
"""

import re
from collections.abc import Sequence

ROWS_TO_COMPARE = 200
_FEWEST_ROWS = 5
_NUMBER = re.compile(r"[-+]?(\d+)(.*)")
_ZERO = re.compile(r"0([.,]0+)?")  # often written shorter than its neighbours


def looks_cut(row: Sequence[str], above: Sequence[Sequence[str]]) -> bool:
    """Whether the row ends in a number, and sooner than any row above it does."""
    cell, column = "".join(row[-1:]).strip(), len(row) - 1
    if not (last := _NUMBER.match(cell)):
        return False
    matches = (_NUMBER.match(each[column].strip()) for each in above if len(each) > column)
    numbers = [match for match in matches if match]
    if len(numbers) < _FEWEST_ROWS:
        return False
    if len(row) < min(map(len, above[-_FEWEST_ROWS:])):
        return True
    fewer_decimals = len(last[2]) < min(len(number[2]) for number in numbers)
    fewer_digits = not last[2] and len(last[1]) < min(len(n[1]) for n in numbers[-_FEWEST_ROWS:])
    return (fewer_decimals or fewer_digits) and not _ZERO.fullmatch(cell)
