"""Take time stamps apart, in any usual spelling.

A column has few shapes once every digit is written as 0. Each shape is matched once, which tells
where its fields are; numpy then reads those places from all the stamps of that shape together.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mppwatch_tools.tables.time.zones import ABBREVIATIONS

# What a stamp's three date fields are.
UNREADABLE, SETTLED, YEAR_LAST, DOTTED, ANY_ORDER = range(5)
STAMP = np.dtype(
    [("seconds", "f8"), ("offset_s", "f4"), ("date", "i2", 3), ("kind", "i1"), ("summer", "?")]
)
UNKNOWN_ZONE = np.inf  # as offset_s; NaN there means that no zone is given

_MONTHS = (
    "jan ene gen jän|feb fév fev|mar mär mrz mrt|apr abr avr|may mai mag mei|jun juin giu"
    "|jul juil lug|aug ago aoû|sep set|oct okt ott out|nov|dec dez dic déc"
)
_MONTH_NUMBERS = {
    name: number for number, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()
}
_CLOCK = (
    r"(?P<hour>00?)(?P<gap>[-:._h]|(?<=00)(?=00))(?P<minute>00?)"  # also 14-30 and 1430
    r"(?:(?:[:.]|(?P=gap))(?P<second>00?)(?:[.,:](?P<fraction>0+))?)?"
    r"(?: ?(?P<half>[ap])\.? ?m\b\.?| uhr)?"
)
_HALF_DAYS = {"上午": "a", "下午": "p", "午前": "a", "午後": "p", "오전": "a", "오후": "p"}
_ZONE = (
    r"(?: ?[\[(](?=[-+−]0|(?!sat)(?:[a-z]{1,3}t|utc|mes?z)(?![a-z])))?"  # it may be in brackets
    r"(?: ?(?P<zone>[a-z]{1,5})(?![a-z]))?"
    r"(?: ?(?P<sign>[-+−])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?"
    r"(?:[\])].*| ?[\[(].*[\])]| [a-z]{3,5})?"
)
# Between a date and its time: any signs, or a word for "at".
_JOIN = r"(?:[\W_]+|(?<=日)|,? ?(?:t|at|um|à|às|a las|alle|om|klo?\.?) ?)"
_END = r"(?: [-–] .*)?"  # of an interval, which counts as its start
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? +)?"
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_YEAR = r"(?P<year>0000|00)"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_FIELDS = r"(?P<a>0000|00?) ?(?P<mark>[-/.年]) ?(?P<b>00?) ?[-/.月] ?(?P<c>0000|00?)[.日]?"
_DATES = (
    _FIELDS,
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ]{_DAY}",
    rf"{_DAY}(?: de |[-/ ])?{_NAME}(?: de |[-/, ]*){_YEAR}",
    rf"{_NAME}[-/ ]+{_DAY}[-/, ]+{_YEAR}",
)
_COMPACT = r"(?P<year>0000)(?P<month>00)(?P<day>00)"
_SPELLINGS = [
    _WEEKDAY + spelling  # compiled when first tried: most logs need only the first
    for spelling in (
        *(rf"{date}(?:{_JOIN}{_CLOCK}{_ZONE}{_END})?" for date in _DATES),
        rf"{_COMPACT}(?:{_JOIN}|(?=0000)){_CLOCK}{_ZONE}",
        rf"{_NAME} +{_DAY} {_CLOCK}{_ZONE} (?P<year>0000)",  # as `date` prints it
        rf"{_CLOCK}{_JOIN}{_FIELDS}",
        rf"{_FIELDS} ?(?P<half_first>{'|'.join(_HALF_DAYS)}) ?{_CLOCK}",
    )
]
_TIME_OF_DAY = re.compile(rf"(?=.*:|00?\.00\.00$|00?h00$){_CLOCK}{_ZONE}")
_TO_SHAPE = str.maketrans("123456789\xa0\u202f\t", "000000000   ")
_PADDING = " \n'\"="
_LONGEST = 80
# A number is a time if it falls between 1990 and 2100 in one of these: (lowest, highest, seconds).
# A lower one is rather the seconds that an inverter has run.
_EPOCHS = [(6.3e8 * 1000**power, 4.1e9 * 1000**power, 1000.0**-power) for power in range(4)]
_SHEET_DAYS = (29_221, 73_051)
_SHEET_DAY_1970 = 25_569


def is_stamp(cell: str) -> bool:
    """Is this a date, a time of day or both, written as text?"""
    return bool(_match(_shape(cell))) or is_time_of_day(cell)


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(_shape(cell)))


def read_stamps(cells: Sequence[str]) -> NDArray[np.void]:
    if len(cells) > 2 and cells[0] == cells[1]:  # as where devices are stacked
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
        return read_stamps(list(places))[list(map(places.__getitem__, cells))]
    shapes = "\0".join(cells).translate(_TO_SHAPE).split("\0")
    if cells and len(shapes) != len(cells):
        return read_stamps([cell.replace("\0", "") for cell in cells])
    if cells and shapes.count(shapes[0]) == len(shapes):
        return _of_one_shape(cells, shapes[0])
    rows_by_shape = defaultdict(list)
    for row, shape in enumerate(shapes[: len(cells)]):
        rows_by_shape[shape].append(row)
    stamps = np.zeros(len(cells), STAMP)
    for shape, rows in rows_by_shape.items():
        stamps[rows] = _of_one_shape([cells[row] for row in rows], shape)
    return stamps


def _of_one_shape(cells: Sequence[str], shape: str) -> NDArray[np.void]:
    bare = shape.strip(_PADDING)
    if bare != shape:
        start = shape.index(bare)
        cells = [cell[start : start + len(bare)] for cell in cells]
    if re.fullmatch(r"0{1,30}(?:[.,]0{0,30})?(?:[eE]\+?0{1,3})?", bare):
        return _from_numbers(cells)
    match = _match(bare.lower()) if len(bare) <= _LONGEST else None
    return _from_text(cells, match) if match else np.zeros(len(cells), STAMP)


def _shape(cell: str) -> str:
    return cell[:_LONGEST].translate(_TO_SHAPE).strip(_PADDING).lower()


@lru_cache(maxsize=4096)
def _match(shape: str) -> re.Match[str] | None:
    for spelling in _SPELLINGS:
        match = re.fullmatch(spelling, shape)
        if match and ("name" not in match.re.groupindex or _month_number(match["name"])):
            return match
    return None


def _month_number(name: str) -> int | None:
    return _MONTH_NUMBERS.get(name[:4]) or _MONTH_NUMBERS.get(name[:3])


def _from_numbers(texts: Sequence[str]) -> NDArray[np.void]:
    if texts[0][:2] in ("19", "20") and (match := _match(_shape(texts[0]))):
        return _from_text(texts, match)  # 201903011150
    numbers = np.array([text.replace(",", ".") for text in texts], float)
    stamps = np.zeros(len(texts), STAMP)
    stamps["date"] = (1970, 1, 1)
    for lowest, highest, seconds in _EPOCHS:
        rows = (numbers >= lowest) & (numbers < highest)
        stamps["seconds"][rows] = np.round(numbers[rows] * seconds, 4)
        stamps["kind"][rows] = SETTLED
    rows = (numbers >= _SHEET_DAYS[0]) & (numbers < _SHEET_DAYS[1])
    stamps["seconds"][rows] = np.rint((numbers[rows] - _SHEET_DAY_1970) * 86_400)
    stamps["offset_s"][rows] = np.nan
    stamps["kind"][rows] = SETTLED
    return stamps


def _from_text(texts: Sequence[str], match: re.Match[str]) -> NDArray[np.void]:
    found = {name: text for name, text in match.groupdict().items() if text}
    digits = np.array(texts, f"U{len(texts[0])}").view(np.int32).reshape(len(texts), -1) - ord("0")

    def field(name: str) -> NDArray[np.float64]:
        value = np.zeros(len(texts))
        for place in range(*match.span(name)) if name in found else ():
            value = 10 * value + digits[:, place]
        return value

    stamps = np.zeros(len(texts), STAMP)
    if "a" in found:
        stamps["date"] = np.column_stack([field("a"), field("b"), field("c")])
        kind = SETTLED if len(found["a"]) == 4 else DOTTED if found["mark"] == "." else YEAR_LAST
        if kind == YEAR_LAST and len(found["a"]) == len(found["c"]) == 2:
            kind = ANY_ORDER
    else:
        month = field("month") + (_month_number(found.get("name", "")) or 0)
        stamps["date"] = np.column_stack([field("year"), month, field("day")])
        kind = SETTLED

    hour, minute, second = field("hour"), field("minute"), field("second")
    half = found.get("half") or _HALF_DAYS.get(found.get("half_first", ""))
    valid = (hour <= (12 if half else 24)) & (minute < 60) & (second <= 60)
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    fraction = field("fraction") / 10.0 ** len(found.get("fraction", ""))
    stamps["seconds"] = hour * 3600 + minute * 60 + second + fraction
    stamps["kind"] = np.where(valid, kind, UNREADABLE)

    if "sign" in found:
        offset_s = field("zone_hour") * 3600 + field("zone_minute") * 60
        stamps["offset_s"] = offset_s if found["sign"] == "+" else -offset_s
    elif found.get("zone") == "dst":  # summer time, in whichever zone
        stamps["offset_s"], stamps["summer"] = np.nan, True
    elif "zone" in found:
        stamps["offset_s"] = ABBREVIATIONS.get(found["zone"], UNKNOWN_ZONE) * 3600
    else:
        stamps["offset_s"] = np.nan
    return stamps
