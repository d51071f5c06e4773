"""Follow each input through a change of its site's name, which stands in labels or headers."""

from collections import defaultdict

import numpy as np

from mppwatch_tools.tables.columns.addresses import input_of
from mppwatch_tools.tables.system.inputs import Input
from mppwatch_tools.tables.system.names import words_of


def successions(inputs: list[Input]) -> list[list[Input]]:
    """Return each input under all its names, the latest last.

    A site was renamed if all its inputs end, and others begin whose names differ only in words
    that they all have.
    """
    eras: list[list[Input]] = []
    for each in sorted(inputs, key=lambda each: each.time_s[0]):
        if not eras or _takes_over(each, eras[-1]):
            eras.append([])
        eras[-1].append(each)
    found: dict[object, list[Input]] = defaultdict(list)
    lasting = set.intersection(*({word for x in era for word in words_of(x)} for era in eras))
    for era in eras:
        site = set.intersection(*(set(words_of(each)) for each in era)) - lasting
        for each in era:
            key = input_of(each.address), *(word for word in words_of(each) if word not in site)
            found[each if key in found and found[key][-1] in era else key].append(each)
    return sorted(found.values(), key=lambda same: inputs.index(same[0]))


def _takes_over(own: Input, era: list[Input]) -> bool:
    """Does it begin when they end, or by repeating the last readings of one of them?"""
    shared = own.time_s <= max(each.time_s[-1] for each in era)
    if shared.mean() > 0.95:  # devices that report in turn end a little apart
        return False
    time_s, volts = own.time_s[shared], own.values["voltage"][shared]
    earlier = (each.values["voltage"][np.searchsorted(each.time_s[:-1], time_s)] for each in era)
    return any(np.allclose(each, volts, equal_nan=True) for each in earlier)
