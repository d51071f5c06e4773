"""Tell the module's voltage, current and temperature from everything else in a log, by name."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from mppwatch_model.errors import InputError
from mppwatch_tools.tables.headers import Header, columns_named, listed
from mppwatch_tools.tables.options import LogOptions

QUANTITIES = ("voltage", "current", "power", "temperature")
Choice = dict[str, list[int]]  # the columns of each quantity that was found

_NAMES = {
    "voltage": "v|u|vol|volts?|voltage|spannung|tension|tensione|tensao|voltaje|spanning",
    "current": "i|amps?|curr?|current|amperage|strom|corriente|corrente|courant|intensidad|stroom",
    "power": "p|watts?|pwr|power|leistung|potencia|potenza|puissance|vermogen",
    "temperature": "t|te?mp|temperat(?:ure?|ura|uur)",
}
_AT_MODULE = "pv|fv|mod|modul[eo]?s?|pane+l|pannello|panneau|cell|array|string|str|solar"
_DC = f"{_AT_MODULE}|dc|cc|ms|pm|mp|mpp|mppt|pmax|input|in"
_ON_MODULE = f"{_AT_MODULE}|m|mdul|bom|back|backsheet|rear|surface"
_CONVERTER = "inverter|controller|charger|converter|optimi[sz]er"
_OTHER_SIDE = (
    "bat+|battery|batterie|bateria|batteria|akku|bms|ac|grid|netz|mains|line|phase|load|out|output"
    "|charge|charging|discharge"
)
_ELSEWHERE = (
    "bus|link|supply|logger|aux|ref|reference|set|setpoint|limit|target|rated|nominal|expected"
    "|model|modell?ed|predicted|corrected|stc|oc|sc|open|short|ground|leakage|insulation|factor"
    "|reactive|apparent|energy|yield|amb|ambient|ambiente|air|outdoor|outside|aussen|umgebungs?"
    "|wind|dew|heatsink|sink|internal|cabinet|box|cjc|cpu|coeff?|coefficient|irradiance|pyranometer"
    "|uncertainty|error|offset|diff|delta|bulb"
)
_STATISTIC = "max|min|maximum|minimum|peak|std|stdev|sd"
_HARMLESS = r"\d+|avg|average|mean|smp|value|sensor|probe|deg|degrees|de|del|du|di|of|the"
_KNOWN = "|".join([*_NAMES.values(), _DC, _ON_MODULE, _OTHER_SIDE, _ELSEWHERE, _STATISTIC])


class _Meaning(NamedTuple):
    quantity: str | None
    placed: bool  # its name puts it at the module
    elsewhere: bool
    statistic: bool
    other_side: bool = False  # of the converter


def choose(headers: Sequence[Header], taken: Collection[int], options: LogOptions) -> Choice:
    """Return what these columns have of the four quantities. Stop if two could be the same one."""
    meanings = {
        column: _meaning(header) for column, header in enumerate(headers) if column not in taken
    }
    for column in _not_module_temperatures(headers):
        if column in meanings:
            meanings[column] = meanings[column]._replace(elsewhere=True)
    choice, doubts = {}, []
    for quantity in QUANTITIES:
        if quantity == "power" and ("current" in choice or options.current_column):
            continue
        if quantity == "current" and options.power_column and not options.current_column:
            continue
        if wanted := options.columns(quantity):
            columns = sorted({each for name in wanted for each in columns_named(headers, name)})
            doubtful = quantity == "voltage" and len(columns) > 1
            if not all(columns_named(headers, name) for name in wanted):
                columns = []
        else:
            columns = _candidates(quantity, meanings)
            doubtful = len(columns) > 1
        if columns:
            choice[quantity] = columns
        if doubtful:
            doubts.append(quantity)
    if doubts:
        raise InputError(_which_one({quantity: choice[quantity] for quantity in doubts}, headers))
    return choice


def explain_missing(quantity: str, headers: Sequence[Header], options: LogOptions) -> str:
    names = listed((header.name for header in headers), 12)
    given = [*options.columns(quantity), *(options.power_column if quantity == "current" else ())]
    if absent := [name for name in given if not columns_named(headers, name)]:
        return f"it has no column {listed(absent)}. Choose from {names}."
    alike = {header.name: _meaning(header) for header in headers}
    alike = {name: meaning for name, meaning in alike.items() if meaning.quantity == quantity}
    if extremes := [name for name, each in alike.items() if each.statistic and not each.elsewhere]:
        return (
            f"it holds only daily or periodic maxima and minima, such as {listed(extremes[:1])}, "
            "which were not measured at the same moment. Export PV voltage, current and module "
            "temperature as sampled, hourly or faster."
        )
    option = f"--{quantity}-column" + (" or --power-column" if quantity == "current" else "")
    others = f"it is not taken from {listed(alike, 6)}" if alike else f"the columns are {names}"
    if quantity == "temperature":
        return (
            f"it has no module temperature, without which heat cannot be told from a fault; "
            f"{others}. Log a probe on the back of a module, or name its column with {option}."
        )
    return f"it has no PV {quantity}; {others}. Name the column with {option}."


def names_a_voltage(headers: Sequence[Header]) -> bool:
    return any(_meaning(header).quantity == "voltage" for header in headers)


def _not_module_temperatures(headers: Sequence[Header]) -> list[int]:
    """A weather station's plain "Temperature" is the air's; Campbell's "panel" is its wiring's."""
    weather = any({"humidity", "pressure", "rh", "dew"} & set(header.words) for header in headers)
    campbell = any(header.name == "RECORD" for header in headers)
    return [
        column
        for column, header in enumerate(headers)
        if _meaning(header).quantity == "temperature"
        and ((weather and not _meaning(header).placed) or (campbell and _is_wiring_panel(header)))
    ]


def _is_wiring_panel(header: Header) -> bool:
    return re.fullmatch(r"panelt(?:emp)?(?:avg)?", "".join(header.words)) is not None


def _candidates(quantity: str, meanings: dict[int, _Meaning]) -> list[int]:
    def having(quantity: str, placed: bool) -> list[int]:
        wanted = _Meaning(quantity, placed, elsewhere=False, statistic=False)
        return [column for column, meaning in meanings.items() if meaning == wanted]

    if placed := having(quantity, True):
        return placed
    # A converter logs both its sides. If it marks the PV side, plain names are for the other;
    # and its plain "Power" or "Temperature" is its own in any case.
    two_sides = any(each.quantity == "voltage" and each.other_side for each in meanings.values())
    marked = having("voltage", True)
    if marked and (two_sides or having("voltage", False)):
        return []
    return [] if two_sides and quantity in ("power", "temperature") else having(quantity, False)


def _meaning(header: Header) -> _Meaning:
    phrase = re.sub(r"\b(?:max|maximum|peak) power(?: point)?\b", "mp", " ".join(header.words))
    words = [part for word in phrase.split() for part in _split(word)]

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    quantity = _quantity(header, words)
    other_side = has(_OTHER_SIDE) or bool(re.search(r"(?i)(?<![a-z])l[123](?!\d)", header.name))
    elsewhere = other_side or has(_ELSEWHERE)
    if quantity == "temperature":
        placed = has(_ON_MODULE)
        # Too many things have a temperature to take one whose name is not understood.
        plain = all(re.fullmatch(f"{_NAMES[quantity]}|{_HARMLESS}", word) for word in words)
        elsewhere |= not (placed or plain) or (has(_CONVERTER) and not has("mod|module|panel|bom"))
    else:
        placed = has(_DC)
        elsewhere |= not placed and has(f"{_CONVERTER}|active|total|system")
    return _Meaning(quantity, placed, elsewhere, has(_STATISTIC), other_side)


def _quantity(header: Header, words: list[str]) -> str | None:
    """Trust a unit first, then a whole word, then a letter."""

    def named(words: list[str]) -> list[str]:
        return [each for each in QUANTITIES if any(re.fullmatch(_NAMES[each], w) for w in words)]

    spelled = named([word for word in words if len(word) > 1])
    # The last letter of "Voltage A" is a label, not amperes.
    if header.unit and not (
        spelled and header.unit.quantity not in spelled and _ends_in_letter(header)
    ):
        return header.unit.quantity
    return next(iter(spelled[::-1] or named(words)), None)


def _ends_in_letter(header: Header) -> bool:
    return re.search(r"[ _.-][A-Za-z]$", header.name) is not None


def _split(word: str) -> list[str]:
    """Part a run-together name, such as vmpp, tamb or modultemperatur, into two known words."""
    if not re.fullmatch(_KNOWN, word):
        names = "|".join(_NAMES.values())
        for pattern in (f"({names})({_KNOWN})", f"({_KNOWN})({names})"):
            match = re.fullmatch(pattern, word)
            if match and len(word) > 2 - (word in ("tm", "vm", "im")):
                return list(match.groups())
    return [word]


def _which_one(doubts: Choice, headers: Sequence[Header]) -> str:
    names = [header.name for header in headers]
    causes = "; ".join(
        f"{len(columns)} columns could be the {quantity}: {listed((names[c] for c in columns), 8)}"
        for quantity, columns in doubts.items()
    )
    example = " ".join(
        f"--{quantity}-column "
        + (listed([names[first]]) if names.count(names[first]) == 1 else str(first + 1))
        for quantity, (first, *_) in doubts.items()
    )
    return f"{causes}. Choose, as in {example}"
