"""Which channel of a log is which channel of a config.

A wrong match teaches a string its neighbour's voltage, and so raises a false alarm. Whatever is
not plain is therefore left for the user to say.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError
from mppwatch_tools.analysis.daylight import in_sun
from mppwatch_tools.log import Log

NO_HISTORY = "none"
_MOST_VOLTAGE_RATIO = 1.25  # between the bright hours of winter and of summer


class Match(NamedTuple):
    log: Log | None
    reason: str


class _Label(NamedTuple):
    words: frozenset[str]
    number: int | None  # of the input


def stated_matches(
    pairs: Sequence[str], channels: Sequence[str], logs: Sequence[Log]
) -> dict[str, Match]:
    """Read the values of --match."""
    by_name = {log.name: log for log in logs}
    matches: dict[str, Match] = {}
    for pair in pairs:
        channel, _, name = (part.strip() for part in pair.partition("="))
        if channel not in channels:
            known = ", ".join(channels)
            raise InputError(f"--match {pair}: the config has no channel {channel!r}. Use {known}.")
        if name not in by_name and name != NO_HISTORY:
            known = ", ".join([*by_name, NO_HISTORY])
            raise InputError(f"--match {pair}: the log has no channel {name!r}. Use {known}.")
        if channel in matches or (name in by_name and not unused([by_name[name]], matches)):
            twice = channel if channel in matches else name
            raise InputError(f"--match names {twice} twice. Match each channel once.")
        matches[channel] = Match(by_name.get(name), "as you said")
    return matches


def plain_matches(
    config: Settings, logs: Sequence[Log], seen_v: Mapping[str, float]
) -> dict[str, Match]:
    """Return the matches that need no question. `seen_v` is what the agent has seen in sun."""
    if len(config["channels"]) == len(logs) == 1:
        matches = dict.fromkeys(config["channels"], Match(logs[0], "each is the only one"))
    else:
        matches = _by_label(config, logs)
    return {
        name: match
        for name, match in matches.items()
        if match.log and _voltages_agree(match.log, seen_v.get(name))
    }


def unused(logs: Sequence[Log], matches: Mapping[str, Match]) -> list[Log]:
    taken = {match.log.name for match in matches.values() if match.log}
    return [log for log in logs if log.name not in taken]


def _voltages_agree(log: Log, seen_v: float | None) -> bool:
    if not seen_v or not (logged := in_sun(log)):
        return True
    return 1 / _MOST_VOLTAGE_RATIO <= logged[0] / seen_v <= _MOST_VOLTAGE_RATIO


def _by_label(config: Settings, logs: Sequence[Log]) -> dict[str, Match]:
    ours = {name: _channel_label(name, config) for name in config["channels"]}
    theirs = {log.name: _label(log.name) for log in logs}
    shared = frozenset.intersection(*(label.words for label in theirs.values()))
    # One side may count its inputs from 0, and the other from 1.
    from_zero = {any(each.number == 0 for each in side.values()) for side in (ours, theirs)}
    if len(from_zero) > 1:
        return {}

    def has_same_name(name: str, log: Log) -> bool:
        return name.casefold() == log.name.casefold()

    def has_same_input(name: str, log: Log) -> bool:
        own, (words, number) = ours[name], theirs[log.name]
        telling = words - shared
        return (
            number == own.number and telling <= own.words and (number is not None or bool(telling))
        )

    by_name = _only_pairs(ours, logs, has_same_name)
    by_input = _only_pairs(ours, logs, has_same_input)
    matches = {name: Match(log, "the same input") for name, log in by_input.items()}
    for name, log in by_name.items():
        rivals = [x for x, other in by_input.items() if (x == name) != (other is log)]
        for rival in rivals:  # the name says one thing, and the input another
            matches.pop(rival, None)
        if not rivals:
            matches[name] = Match(log, "the same name")
    return matches


def _only_pairs(
    names: Iterable[str], logs: Sequence[Log], fits: Callable[[str, Log], bool]
) -> dict[str, Log]:
    """Return the pairs that fit each other, and no third."""
    pairs = [(name, log) for name in names for log in logs if fits(name, log)]
    partners = Counter(side for name, log in pairs for side in (name, id(log)))
    return {name: log for name, log in pairs if partners[name] == partners[id(log)] == 1}


def _label(name: str) -> _Label:
    words = re.findall(r"[a-z]+|[0-9]+", name.casefold())
    number = int(words.pop()) if words and re.fullmatch("[0-9]{1,2}", words[-1]) else None
    return _Label(frozenset(words), number)


def _channel_label(name: str, config: Settings) -> _Label:
    """An inverter's name or serial number may be in the source's name, or in its topic."""
    source_name = config["channels"][name]["inputs"][0]
    source, own = config["sources"][source_name], _label(name)
    place = f"{source_name.partition('.')[0]} {source.get('topic') or ''}".casefold()
    number = source.get("input")
    return _Label(
        own.words | frozenset(re.findall(r"[a-z]+|[0-9]+", place)),
        own.number if number is None else number,
    )
