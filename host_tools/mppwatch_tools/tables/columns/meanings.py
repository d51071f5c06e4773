"""What one column's name says: which quantity it is, and whether it is the module's."""

import re
from functools import lru_cache
from typing import NamedTuple

from mppwatch_tools.tables import limits
from mppwatch_tools.tables.headers import Header

QUANTITIES = ("voltage", "current", "power", "temperature")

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
    "|charge|charging|discharge|rms|ca|reseau|rete|rede|ausgangs?|lade|salida|sortie|uscita|carga"
)
_ELSEWHERE = (
    "bus|link|supply|logger|aux|ref|reference|set|setpoint|limit|target|rated|nominal|expected"
    "|model|modell?ed|predicted|corrected|stc|oc|sc|open|short|ground|leakage|insulation|factor"
    "|reactive|apparent|energy|yield|amb|ambient|ambiente|air|outdoor|outside|aussen|umgebungs?"
    "|wind|dew|heatsink|sink|internal|cabinet|box|cjc|cpu|coeff?|coefficient|irradiance|pyranometer"
    "|uncertainty|error|offset|diff|delta|bulb|soll|sf|igbt|ipm|radiator|tank|water|collector"
    "|flag|qc|quality"
)
_SIGNAL = "shunt|thermistor|thermocouple|ntc"  # a sensor's own voltage
_PHRASES = {
    r"(?:max|maximum|peak) power(?: point)?": "mp",
    r"charge controller": "controller",
    r"(?:solar|pv|mppt) (?:charger|controller|inverter)": "converter",  # a device, not a side of it
    r"(?:inverter|inv|power|boost) module(?= te?mp)": "igbt",
}
_STATISTIC = "max|min|maximum|minimum|peak|std|stdev|sd"
_HARMLESS = r"\d+|avg|average|mean|smp|value|sensor|probe|deg|degrees|de|del|du|di|of|the"
_KNOWN = "|".join([*_NAMES.values(), _DC, _ON_MODULE, _OTHER_SIDE, _ELSEWHERE, _STATISTIC])


class Meaning(NamedTuple):
    quantity: str | None
    placed: bool  # its name puts it at the module
    elsewhere: bool
    statistic: bool
    other_side: bool = False  # of the converter


@lru_cache(maxsize=limits.COLUMNS)
def meaning_of(header: Header) -> Meaning:
    phrase = " ".join(header.words)
    for pattern, word in _PHRASES.items():
        phrase = re.sub(rf"\b{pattern}\b", word, phrase)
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
        elsewhere |= quantity == "voltage" and has(_SIGNAL)
    return Meaning(quantity, placed, elsewhere, has(_STATISTIC), other_side)


def _quantity(header: Header, words: list[str]) -> str | None:
    """Trust a unit first, then a whole word, then a letter."""

    def named(words: list[str]) -> list[str]:
        return [each for each in QUANTITIES if any(re.fullmatch(_NAMES[each], w) for w in words)]

    spelled = named([word for word in words if len(word) > 1])
    # The last letter of "Voltage A" or of SMA's "DcMs.Vol[A]" is a label, not amperes.
    if header.unit and not (
        spelled and header.unit.quantity not in spelled and _ends_in_letter(header)
    ):
        return header.unit.quantity
    return next(iter(spelled[::-1] or named(words)), None)


def _ends_in_letter(header: Header) -> bool:
    return re.search(r"[ _.-][A-Za-z]$|\w\[A\]$", header.name) is not None


def _split(word: str) -> list[str]:
    """Part a run-together name, such as vmpp, tamb or modultemperatur, into two known words."""
    known = re.compile(_KNOWN).fullmatch
    # The second test only saves compiling two long patterns, which most logs do not need.
    if not known(word) and any(known(word[:n]) and known(word[n:]) for n in range(len(word))):
        names = "|".join(_NAMES.values())
        for pattern in (f"({names})({_KNOWN})", f"({_KNOWN})({names})"):
            match = re.fullmatch(pattern, word)
            if match and len(word) > 2 - (word in ("tm", "vm", "im")):
                return list(match.groups())
    return [word]
