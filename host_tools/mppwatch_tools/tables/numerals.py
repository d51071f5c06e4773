"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats
from mppwatch_tools.tables.headers import Unit, unit_named

_NO_VALUE = re.compile(
    r"[-–—_*?.#/]*|[-+]?(?:nan|inf|infinity)|#.*|<?n[./]?[adtv]\.?>?|null|\\n|none|nil|missing"
    r"|unknown|unavailable|undefined|invalid|no ?(?:data|value)|err(?:or)?|ovl?|offline|bad",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"(?:=\"|['\"])?([-+−–]?) ?(\d[\d.,'\u2019 ]*?|[.,]\d+)([eE][-+−]?\d+)?(-?)"
    r"\s*([^\d\s.,:/'\"+-][^\d'\"]{0,11})?['\"]?"
)
_GROUP_SPACE = re.compile(r"['\u2019 ](?=\d{3}(?!\d))")
_FORMS = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?"),
}
_SURELY_DECIMAL = {mark: re.compile(rf"\n\d+[{mark}](?:\d\d?|\d{{4,}})\n") for mark in _FORMS}
_LONGEST = 60
_ONES = str.maketrans("23456789", "11111111")
_INNER_ZERO = re.compile("(?<=[01])0")


def is_no_value(cell: str) -> bool:
    return bool(_NO_VALUE.fullmatch(cell.strip()))


def is_number(cell: str) -> bool:
    return bool(_marks_that_fit(cell.translate(_ONES)))


def patterns(cells: Sequence[str]) -> list[str]:
    """Return the cells with every digit but a leading 0 as 1, so that few differ.

    A pattern is a number, a time of day or no value just when its cell is.
    """
    found = _INNER_ZERO.sub("1", "\0".join(cells).translate(_ONES)).split("\0")
    return found if len(found) == len(cells) else list(cells)


def decimal_marks(
    chunks: Iterable[Sequence[Sequence[str]]], units: Sequence[Unit | None], given: str | None
) -> list[str]:
    """Return each column's decimal mark, reading on until a number such as 1,5 or 0.25 tells."""
    doubtful = None
    for chunk in () if given else chunks:
        text = "\n".join(map("\n".join, chunk))
        for mark, other in (".,", ",."):  # a short cut for the usual table
            if other not in text and _SURELY_DECIMAL[mark].search(text):
                return [mark] * len(units)
        votes: list[Counter[str]] = [Counter() for _ in chunk]
        for cells, tally, unit in zip(chunk, votes, units, strict=True):
            forms = patterns(cells)
            for form, count in Counter(forms).items():
                marks = _marks_that_fit(form) if "," in form or "." in form else ""
                if len(marks) == 1:
                    tally[marks] += count
                elif marks and ("," in form or (unit and unit.symbol == "mV")):  # 30.500 mV
                    doubtful = cells[forms.index(form)]
        if overall := sum(votes, Counter()):
            return [(tally or overall).most_common(1)[0][0] for tally in votes]
    if doubtful:
        raise InputError(
            f"the mark in {doubtful!r} may be for decimals or thousands. "
            "Add --decimal comma or --decimal point."
        )
    return [given or "."] * len(units)


class NumberColumn:
    """Converts one column to base units, a chunk at a time, and remembers what it could not."""

    def __init__(self, mark: str, unit: Unit | None) -> None:
        self.mark = mark
        self.unit = unit
        self.unit_in_cells: Unit | None = None  # as in "31.2 V"
        self.unreadable = 0
        self.example = ""

    def convert(self, cells: Sequence[str]) -> Floats:
        texts = [cell or "nan" for cell in cells] if "" in cells else cells
        try:
            values = np.fromiter(map(float, self._with_points(texts)), float, len(texts))
            if self.unit and (self.unit.scale != 1 or self.unit.offset):
                with np.errstate(over="ignore"):
                    values = values * self.unit.scale + self.unit.offset
        except ValueError:
            known = {text: self._scaled(text, count) for text, count in Counter(texts).items()}
            values = np.fromiter(map(known.get, texts), float, len(texts))
        values[np.isinf(values)] = np.nan
        return values

    def _with_points(self, texts: Sequence[str]) -> Sequence[str]:
        joined = "".join(texts)
        if "_" in joined or (self.mark == "," and "." in joined):
            raise ValueError  # float() would take these, and wrongly
        return [text.replace(",", ".") for text in texts] if self.mark == "," else texts

    def _scaled(self, cell: str, count: int) -> float:
        sign, digits, exponent, unit = _parts(cell) or ("", "", "", None)
        if digits and _FORMS[self.mark].fullmatch(digits):
            digits = digits.replace("," if self.mark == "." else ".", "").replace(",", ".")
            self.unit_in_cells = unit or self.unit_in_cells
            value, unit = float(sign + digits + exponent), unit or self.unit
            return value * unit.scale + unit.offset if unit else value
        if is_number(cell):
            raise InputError(
                f"{cell!r} has another decimal mark than the numbers around it. Check "
                "--decimal, or split the file where the mark changes and name both parts."
            )
        if not is_no_value(cell):
            self.unreadable += count
            self.example = self.example or cell[:_LONGEST]
        return math.nan


@lru_cache(maxsize=1 << 16)  # readings recur
def _parts(cell: str) -> tuple[str, str, str, Unit | None] | None:
    if len(cell) > _LONGEST:
        return None
    cell = unicodedata.normalize("NFKC", cell).strip()
    if cell.startswith("(") and cell.endswith(")"):  # a spreadsheet's accounting format
        cell = "-" + cell[1:-1]
    if not (match := _NUMBER.fullmatch(cell)):
        return None
    sign, digits, exponent, minus_after, suffix = match.groups("")
    unit = unit_named(suffix) if suffix else None
    if suffix and not unit:
        return None
    negative = minus_after or sign not in ("", "+")
    return "-" if negative else "", _GROUP_SPACE.sub("", digits), exponent.replace("−", "-"), unit


@lru_cache(maxsize=4096)
def _marks_that_fit(cell: str) -> str:
    parts = _parts(cell)
    if not parts:
        return ""
    return "".join(mark for mark, form in _FORMS.items() if form.fullmatch(parts[1]))
