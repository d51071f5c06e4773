"""Name channels as their owner would, in letters that suit an MQTT topic and a file name."""

import re
from collections import Counter
from collections.abc import Sequence

from mppwatch_tools.tables.columns.addresses import LEVELS, Mark, input_of
from mppwatch_tools.tables.columns.vocabulary import terms_of
from mppwatch_tools.tables.headers import Header
from mppwatch_tools.tables.system.devices import Device
from mppwatch_tools.tables.system.inputs import Input

_LONGEST = 60
_BREAKS = re.compile(r"[^\w-]+|_")


def names_of(inputs: Sequence[Input]) -> list[str]:
    """Say only what tells the channels apart: "INV-A_pv1", not "Logger/INV-A PV1 input"."""
    devices = _without_common_ends([_device_words(each.device) for each in inputs])
    common = set.intersection(*(set(each.address) for each in inputs))
    names = []
    for device, each in zip(devices, inputs, strict=True):
        own = input_of(each.address) if len({each.address for each in inputs}) > 1 else None
        marks = [mark for mark in each.address if mark not in common or mark == own]
        words = list(dict.fromkeys([*device, *_input_words(marks)]))
        names.append("_".join(words)[-_LONGEST:].strip("-_") or "pv")
    seen: Counter[str] = Counter()
    for at, name in enumerate(names):
        while seen[names[at].casefold()]:
            seen[name.casefold()] += 1
            names[at] = f"{name}-{seen[name.casefold()]}"
        seen[names[at].casefold()] += 1
    return names


def _device_words(device: Device) -> list[str]:
    texts = [*device.origin, *(_label(header, text) for header, text in device.label)]
    joined = re.sub(r"(?<=[^\W\d_])[ :#_]+(?=\d{1,3}\b)", "", "/".join(texts))  # INV:1 is INV1
    return [word for each in _BREAKS.split(joined) if (word := each.strip("-"))]


def _label(header: Header, text: str) -> str:
    if not text.isdecimal() and len(text) != 1:
        return text
    kinds = [term.concept for term in terms_of(header) if term.concept in LEVELS]
    kinds += ["channel"] * bool({"channel", "ch", "input"} & set(header.words))
    return f"{kinds[0] if kinds else 'inverter'}{'' if text.isdecimal() else '-'}{text}"


def _input_words(marks: Sequence[Mark]) -> list[str]:
    words = [word + number for word, number in marks]
    lettered = len(marks) > 0 and len(marks[0].word) == 1 and marks[0].word.isascii()
    return [_BREAKS.sub("", word) for word in ["pv"] * lettered + words]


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
