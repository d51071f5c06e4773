"""Which input of which device a column's name speaks of, and which voltage a current goes with.

"Sys1Str2Idc" has the address (sys 1, string 2). A current belongs to the voltage with the longest
address that lies within its own: here (sys 1), if that string has no voltage of its own.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from mppwatch_tools.tables.columns.vocabulary import QUANTITIES, terms_of
from mppwatch_tools.tables.headers import Header


class Mark(NamedTuple):
    word: str
    number: str = ""


Address = tuple[Mark, ...]

LEVELS = ("module", "string", "pv", "mppt")  # what an input is called, the smallest first
_SAYS_NO_PLACE = {*QUANTITIES, "pv", "dc", "input", "back", "air", "state", "total", "filler"}
_LAST_LETTER = re.compile(r"(.*[ _.\[-])([A-Za-z])(\]?)")


def addresses_of(headers: Sequence[Header], columns: Iterable[int]) -> dict[int, Address]:
    names = {header.name.lower() for header in headers}
    repeats = _repeats(headers)
    found = {}
    for column in columns:
        header = headers[column]
        marks = _marks(header)
        # Beside "Current B", the last letter of "Current A" is no unit.
        last = _LAST_LETTER.fullmatch(header.name.lower())
        if last and header.words[-1:] != (last[2],) and f"{last[1]}b{last[3]}" in names:
            marks += (Mark(last[2]),)
        found[column] = (*repeats.get(column, ()), *marks)
    return found


def _marks(header: Header) -> Address:
    """A number belongs to the word before it; in "Voltage 2" and "DC 2", it is that of an input."""
    marks: list[Mark] = []
    level, follows_word = "", False
    for concept, word in terms_of(header):
        is_place = concept not in ("number", *LEVELS, *_SAYS_NO_PLACE)
        if concept == "number":
            marks.append(Mark(marks.pop().word if follows_word else level, str(int(word))))
            level = ""
        elif is_place:
            marks.append(Mark("inverter" if concept == "converter" else word))
        elif concept in ("module", "string", "mppt"):
            level = concept
        elif concept in ("pv", "input") or not input_of(tuple(marks)):
            level = level or "pv"
        follows_word = is_place
    return tuple(marks)


def _repeats(headers: Sequence[Header]) -> dict[int, Address]:
    """Number the columns of a logger that repeats one block of names for each inverter."""
    # Under one name, a row of units may tell the voltage from the current.
    names = [name and name + (unit.quantity if unit else "") for name, _, unit, _ in headers]
    counts = Counter(filter(None, names))
    first = next((name for name in names if counts[name] > 1), None)
    blocks, turns = [], []
    seen: Counter[str] = Counter()
    for name in names if first else ():
        seen[name] += 1
        blocks.append((name, seen[first or ""]))
        turns.append(seen[name] * (counts[name] > 1))
    named = [block for block in blocks if block[0]]
    repeated = {name for name, count in counts.items() if count > 1}
    if len(set(named)) == len(named) and len(repeated) > 2:
        return {at: (Mark("inverter", str(n)),) for at, (_, n) in enumerate(blocks) if n}
    return {at: (Mark("pv", str(turn)),) for at, turn in enumerate(turns) if turn}


def voltages_of(
    currents: Collection[Address], voltages: Collection[Address]
) -> dict[Address, list[Address]]:
    """Return the voltages that fit each current best: one, if the names settle it."""
    # A word that only one side has is no place. It may be "voltage" in an unknown language.
    shared = _words(currents) & _words(voltages)
    places = {voltage: reduced(voltage, shared) for voltage in voltages}
    found: dict[Address, list[Address]] = {}
    for current in currents:
        own = reduced(current, shared)
        if current in places:
            best = [current]
        elif not (best := [voltage for voltage, place in places.items() if place == own]):
            best = _longest_within(own, places) or _by_numbering(own, places)
        found[current] = best
    return found


def _longest_within(own: Address, places: dict[Address, Address]) -> list[Address]:
    def merit(voltage: Address) -> tuple[int, bool]:
        return len(places[voltage]), own[: len(places[voltage])] == places[voltage]

    fitting = [voltage for voltage, place in places.items() if is_within(place, own)]
    best = [voltage for voltage in fitting if merit(voltage) == max(map(merit, fitting))]
    # Beside the voltages of trackers, the one of the whole inverter is no string's.
    if best and any(
        len(place) > len(places[best[0]]) and is_within(places[best[0]], place)
        for place in places.values()
        if input_of(place)
    ):
        return []
    return best


def _by_numbering(own: Address, places: dict[Address, Address]) -> list[Address]:
    """String 2.1 is on tracker 2. If only inputs 1, 3 and 5 have a voltage, 4 has that of 3."""

    def device(address: Address) -> Address:
        return tuple(mark for mark in device_of(address) if mark.word)

    if not (mark := input_of(own)):
        return []
    trackers = {
        voltage: tracker
        for voltage, place in places.items()
        if (tracker := input_of(place)) and device(place) == device(own)
    }
    number = int(mark.number)
    starts = sorted(int(each.number) for each in trackers.values() if each.word == mark.word)
    if starts[1:] and starts[1] > 2 and starts == list(range(1, starts[-1] + 1, starts[1] - 1)):
        number -= (number - 1) % (starts[1] - 1)
    elif starts or not any(not word for word, _ in own[own.index(mark) + 1 :][:1]):
        return []
    return [voltage for voltage, each in trackers.items() if int(each.number) == number]


def is_within(outer: Address, inner: Address) -> bool:
    """Is `outer` the place of `inner`, or the larger place that holds it?"""
    numbered = iter(mark for mark in inner if mark.number)
    words = {mark.word for mark in inner}
    return all(mark in numbered if mark.number else mark.word in words for mark in outer)


def reduced(address: Address, known: Collection[str]) -> Address:
    """Leave out the words that are not `known`, and keep their numbers."""
    return tuple(
        mark if mark.word in known or mark.word in ("", *LEVELS) else Mark("pv", mark.number)
        for mark in address
        if mark.number or mark.word in known
    )


def input_of(address: Address) -> Mark | None:
    """Return the mark that numbers the input, such as (string 2)."""
    return next((m for level in LEVELS for m in address if m.word == level and m.number), None)


def device_of(address: Address) -> Address:
    return tuple(mark for mark in address if mark != input_of(address))


def _words(addresses: Iterable[Address]) -> set[str]:
    return {mark.word for address in addresses for mark in address}
