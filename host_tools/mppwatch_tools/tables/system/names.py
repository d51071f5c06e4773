"""Name channels as their owner would, in letters that suit an MQTT topic and a file name."""

import re
from collections import Counter
from collections.abc import Sequence
from unicodedata import normalize

from mppwatch_tools.tables.columns.addresses import LEVELS, Address, Mark, input_of, reduced
from mppwatch_tools.tables.columns.vocabulary import terms_of
from mppwatch_tools.tables.headers import Header
from mppwatch_tools.tables.system.devices import Device
from mppwatch_tools.tables.system.inputs import Input

_LONGEST = 60
_BREAKS = re.compile(r"[^\w-]+|_")


def names_of(inputs: Sequence[Input]) -> list[str]:
    """Say only what tells the channels apart: "INV-A_pv1", not "Logger/INV-A PV1 input"."""
    devices = device_names([each.device for each in inputs])
    addresses = list(map(_address, inputs))
    common = set.intersection(*map(set, addresses))
    differ = len(set(addresses)) > 1
    names = []
    for device, address in zip(devices, addresses, strict=True):
        marks = [m for m in address if m not in common or (differ and m == input_of(address))]
        if len(marks) > 1 and marks[0].word in LEVELS and marks[1].word not in ("", *LEVELS):
            marks.append(marks.pop(0))  # the device first, then its input
        words = list(dict.fromkeys([*device, *_input_words(marks)]))
        names.append("_".join(words)[-_LONGEST:].strip("-_") or "pv1")
    seen: Counter[str] = Counter()
    for at, name in enumerate(names):
        while seen[names[at].casefold()]:
            seen[name.casefold()] += 1
            names[at] = f"{name}-{seen[name.casefold()]}"
        seen[names[at].casefold()] += 1
    return names


def device_names(devices: Sequence[Device]) -> list[list[str]]:
    """Return the words that tell each device from the others."""
    return _without_common_ends([_device_words(device) for device in devices])


def words_of(own: Input) -> list[str]:
    return [*_device_words(own.device), *map("".join, own.address)]


def _address(own: Input) -> Address:
    """Leave out what may be the word for current in a language that is not known."""
    voltage = own.signals["voltage"].address
    shared = {mark.word for mark in voltage} & {mark.word for mark in own.address}
    place = reduced(own.address, shared)
    return place if place and place == reduced(voltage, shared) else own.address


def _device_words(device: Device) -> list[str]:
    texts = [*device.origin, *(_label(header, text) for header, text in device.label)]
    # INV:1 is INV1.
    joined = re.sub(r"(?<=[^\W\d_])[ :#_]+(?=\d{1,3}\b)", "", normalize("NFC", "/".join(texts)))
    return [word for each in _BREAKS.split(joined) if (word := each.strip("-"))]


def _label(header: Header, text: str) -> str:
    if not text.isdecimal() and len(text) != 1:
        return text
    kinds = [term.concept for term in terms_of(header) if term.concept in LEVELS]
    kinds += ["channel"] * bool({"channel", "ch", "input", "port"} & set(header.words))
    return f"{kinds[0] if kinds else 'inverter'}{'' if text.isdecimal() else '-'}{text}"


def _input_words(marks: Sequence[Mark]) -> list[str]:
    words = [word + number for word, number in marks]
    if marks and not marks[0].word:  # a serial number, or an input's
        words[0] = ("inverter" if len(words[0]) > 2 else "pv") + words[0]
    elif marks and len(marks[0].word) == 1 and marks[0].word.isascii():
        words.insert(0, "pv")
    return words


def _without_common_ends(names: list[list[str]]) -> list[list[str]]:
    if all(name == names[0] for name in names):
        return [[] for _ in names]
    for end, rest in ((0, slice(1, None)), (-1, slice(-1))):
        while all(
            name and name[end] == names[0][end] and re.search(r"[^\W\d_]{2}", "".join(name[rest]))
            for name in names
        ):
            names = [name[rest] for name in names]
    return names
