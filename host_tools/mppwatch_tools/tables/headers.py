"""A column's header, taken apart into words and a unit."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import limits


class Unit(NamedTuple):
    """value * scale + offset is in V, A, W, °C, s, Hz, Ω or degrees."""

    symbol: str
    quantity: str
    scale: float = 1.0
    offset: float = 0.0


_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9}
_LONG_PREFIXES = {"kilo": "k", "mega": "M", "milli": "m", "micro": "u", "nano": "n", "к": "k"}
_BASE_UNITS = {
    "v|vol(?:ts?)?|vdc|в": ("V", "voltage"),
    "a|amp(?:s|e|er|eres?)?|adc|а": ("A", "current"),
    "w|watts?|wdc|вт": ("W", "power"),
    "s|secs?|seconds?": ("s", "time"),
    "hz|hertz": ("Hz", "frequency"),
    "ω|ohms?": ("ohm", "resistance"),
}
# Any sign outside ASCII passes for the degree sign, which a wrong code page garbles.
_DEGREES = r"(?:deg(?:rees?)?|grad|o|[^\x00-\x3e\x40-\x7f]{1,3})?[ _.]?"
_OTHER_UNITS = {
    _DEGREES + "(?:c|cels[ius]*|с)": Unit("°C", "temperature"),
    _DEGREES + "(?:f|fahr[enhit]*)": Unit("°F", "temperature", 5 / 9, -160 / 9),
    _DEGREES + "(?:k|kelv[in]*)": Unit("K", "temperature", 1, -273.15),
    "cdeg": Unit("0.01 °C", "temperature", 0.01),
    "deg(?:rees?)?|°": Unit("deg", "angle"),
    "rad(?:ians?)?": Unit("rad", "angle", 57.29577951308232),
    r"[km]?(?:wh|ah|va|var|varh|vac|aac|wac|wp)|k?w ?/ ?m.*|wm-?2|%|m/s": Unit("", "other"),
}
_BRACKETS = re.compile(r"[\[({]([^\[\](){}]*)(?:[\])}]|$)")  # a name may be cut short
# A wrong code page turns letters into signs such as ¹, which must not pass for an input's number.
_FALSE_DIGIT = re.compile("[¹³¼½¾]|(?<![m⁻-])²")
_DOTTED_SIDE = re.compile(r"\b([ACD])\.([AC])\b")  # D.C., and C.C. in Italian
_WORD = re.compile(r"\d+|[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")
# Without brackets, a unit ends the name (i_mA, TempF), but for a logger's statistic or serial
# number; or it stands anywhere, if it could be nothing else.
_LAST_WORD = re.compile(
    r"(?:(?<=[^\W_]|[.,])[\s_/,.:-]+(?:in[ _])?|(?<=emp)(?=[CFK]|Deg)|(?<=ure)(?=[CFK]|Deg))"
    r"((?:[dD]eg[ _])?[^\s_/,.:-]+?)(?:[ _]+(?i:avg|mean|smp)|__\d+| \(.*\))?$"
)
_SURE_UNIT = re.compile(
    r"(?i)(?<![a-z])(mv|ma|kw|deg[ _]?[cfk]|fahrenheit|kelvin|° ?[cfk])(?![a-z/])"
)


class Header(NamedTuple):
    name: str
    words: tuple[str, ...]  # of the name without its unit, in lower case and without accents
    unit: Unit | None
    remark: str = ""  # the cell under the name, which may be a unit that is not known

    @classmethod
    @lru_cache(maxsize=limits.COLUMNS)  # a folder's files repeat their headers
    def read(cls, name: str, unit_cell: str = "") -> "Header":
        name = " ".join(name.split())
        label = unicodedata.normalize("NFKC", _FALSE_DIGIT.sub("x", name))[:200]
        label = _DOTTED_SIDE.sub(r"\1\2", label)
        label = label.rstrip("._")  # R writes "T (F)" as "T..F."
        unit = None
        for match in [
            *sorted(_BRACKETS.finditer(label), key=lambda match: match[1] == "A"),  # or input A
            _SURE_UNIT.search(label),
            _LAST_WORD.search(label),
        ]:
            if match and not unit and (unit := unit_named(match[1])):
                label = label[: match.start()] + " " + label[match.end() :]
        words = tuple(map(folded, _WORD.findall(_unaccented(label))))
        return cls(name, words, unit_named(unit_cell.strip("[]() ")) or unit, unit_cell)

    @property
    def key(self) -> str:
        """The name as a program would spell it, such as "entityid"."""
        return "".join(self.words)


def matching(headers: Sequence[Header], pattern: str) -> list[int]:
    return [column for column, header in enumerate(headers) if re.fullmatch(pattern, header.key)]


def folded(word: str) -> str:
    """Return a word as `Header.words` has it."""
    return _unaccented(word.casefold())


def _unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=1024)
def unit_named(text: str) -> Unit | None:
    """Read "mV", "deg F" or "0.1 A"."""
    text = unicodedata.normalize("NFKC", text[:40]).strip().removeprefix("in ")
    if step := re.fullmatch(r"[x*]? ?(0[.,]0*1) ?(\D+)|1/(10+) ?(\D+)", text):
        unit = unit_named(step[2] or step[4])
        factor = float(step[1].replace(",", ".")) if step[1] else 1 / int(step[3])
        return unit and unit._replace(symbol=text, scale=unit.scale * factor)
    for pattern, unit in _OTHER_UNITS.items():
        if re.fullmatch(pattern, text.lower()):
            return unit
    text = re.sub("^м(?=[АВ]$)", "m", text)
    for long, short in _LONG_PREFIXES.items():
        text = re.sub(f"(?i)^{long}", short, text)
    for pattern, (symbol, quantity) in _BASE_UNITS.items():
        if match := re.fullmatch(f"([kKMmuUμnN]?)(?i:{pattern})(?i: ?dc)?", text):
            mega = match[1] == "M" and symbol in ("W", "Hz", "ohm")  # MV and MA are shouted milli
            prefix = "M" if mega else match[1].lower()
            if symbol == "Hz" and prefix == "m" and text.islower():
                prefix = "M"
            return (
                None if text.lower() == "na" else Unit(prefix + symbol, quantity, _PREFIXES[prefix])
            )
    return None


def columns_named(headers: Sequence[Header], wanted: str) -> list[int]:
    """Return the columns that a name, a pattern or a number from 1 stands for; perhaps none."""
    names = [header.name for header in headers]
    folded = " ".join(wanted.split()).casefold()
    matches = (
        [name == wanted for name in names],
        [name.casefold() == folded for name in names],
        [str(number) == wanted for number in range(1, len(names) + 1)],
        [_BRACKETS.sub("", name).strip().casefold() == folded for name in names],
        [fnmatchcase(name.casefold(), folded) for name in names],
    )
    return [column for column, hit in enumerate(next(filter(any, matches), [])) if hit]


def required_columns(headers: Sequence[Header], wanted: str) -> list[int]:
    if columns := columns_named(headers, wanted):
        return columns
    names = listed(header.name for header in headers)
    raise InputError(f"it has no column {wanted!r}. Choose from {names}.")


def listed(names: Iterable[str], most: int = 20) -> str:
    """Quote names for a message. Control characters come out escaped."""
    quoted = [repr(name[:60]) if name else "a column with no name" for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more
