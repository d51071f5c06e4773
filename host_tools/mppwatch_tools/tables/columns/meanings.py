"""What one column's name says: which quantity it is, and whether it is the modules'."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from mppwatch_tools.tables import limits
from mppwatch_tools.tables.columns.vocabulary import QUANTITIES, Term, terms_of
from mppwatch_tools.tables.headers import Header

# How surely a name puts its column at the modules.
PLAIN, LIKELY, SURE = range(3)

_AT_MODULES = {"pv", "string", "mppt", "module"}
_DC_SIDE = {"dc", "input", "combiner"}
_FOREIGN = {"other side", "heatsink", "inside", "elsewhere", "energy", "irradiance"}
_PHASE = re.compile(r"(?i)(?<![a-z])[uvip]?l[123](?!\d)")
_NUMBERED_INPUT = re.compile(r"(?i)(?<![a-z])(?:pv|mppt?|string)[ _]?\d")
_DEVICE_BREAK = re.compile(r" \| |(?<=\))/")  # as in "Voltage DC MPP1 | Symo 8.2-3-M"


class Meaning(NamedTuple):
    quantity: str | None  # one of QUANTITIES, "air_temperature", or that of another unit
    place: int = PLAIN
    elsewhere: bool = False
    statistic: bool = False
    other_side: bool = False  # of the converter


@lru_cache(maxsize=limits.COLUMNS)
def meaning_of(header: Header) -> Meaning:
    terms = terms_of(header)
    concepts = {term.concept for term in terms}
    quantity = _quantity(header, terms)
    other_side = "other side" in concepts or bool(_PHASE.search(header.name))
    elsewhere = other_side or bool(concepts & _FOREIGN)
    if quantity == "temperature":
        return _temperature(terms, concepts, other_side)
    place = SURE if concepts & _AT_MODULES else LIKELY if concepts & _DC_SIDE else PLAIN
    elsewhere |= not place and bool(concepts & {"converter", "appliance", "whole", "total"})
    elsewhere |= place != SURE and bool(concepts & {"air", "weather", "store"})
    elsewhere |= quantity == "voltage" and "signal" in concepts
    if (elsewhere or "statistic" in concepts) and (own := _without_device(header, quantity)):
        return own
    return Meaning(quantity, place, elsewhere, "statistic" in concepts, other_side)


def _temperature(terms: Sequence[Term], concepts: set[str], other_side: bool) -> Meaning:
    statistic = "statistic" in concepts
    foreign = other_side or bool(concepts & {*_FOREIGN, "appliance"})
    if "air" in concepts:
        inside = foreign or bool(concepts & {"converter", "module"})
        return Meaning("air_temperature", SURE, inside, statistic, other_side)
    on_module = bool(concepts & {"module", "back"}) or [t.word for t in terms] == ["t", "m"]
    place = SURE if on_module else LIKELY if concepts & {"pv", "string"} else PLAIN
    if "weather" in concepts and not place:
        return Meaning("air_temperature", LIKELY, foreign, statistic)
    # Too many things have a temperature to take one whose name is not understood.
    understood = place or concepts <= {"temperature", "number", "filler"}
    foreign |= not understood or ("converter" in concepts and not on_module)
    return Meaning("temperature", place, foreign, statistic, other_side)


def _without_device(header: Header, quantity: str | None) -> Meaning | None:
    """Read a name without its device's, which may be "SUN2000-5KTL-L1" or "Growatt MIN"."""
    parts = _DEVICE_BREAK.split(header.name)
    if (numbered := _NUMBERED_INPUT.search(header.name)) and re.search(
        r"\d", header.name[: numbered.start()]
    ):
        parts.append(header.name[numbered.start() :])
    for part in parts:
        if part != header.name:
            own = Header.read(part, header.remark)
            named = any(term.concept == quantity for term in terms_of(own))
            if named and (meaning := meaning_of(own)).place == SURE and not meaning.elsewhere:
                return meaning
    return None


def _quantity(header: Header, terms: Sequence[Term]) -> str | None:
    """Trust a unit first, then a whole word, then a letter."""

    def named(terms: Sequence[Term]) -> list[str]:
        return [each for each in QUANTITIES if any(term.concept == each for term in terms)]

    spelled = named([term for term in terms if len(term.word) > 1])
    # The last letter of "Voltage A" or of SMA's "DcMs.Vol[A]" is a label, not amperes.
    if header.unit and not (
        spelled and header.unit.quantity not in spelled and _ends_in_letter(header)
    ):
        return header.unit.quantity
    return next(iter(spelled[::-1] or named(terms)), None)


def _ends_in_letter(header: Header) -> bool:
    return re.search(r"[ _.-][A-Za-z]$|\w\[A\]$", header.name) is not None
