"""Let one source with several inputs serve several channels.

A channel's `input = 2` gets a copy of its source, named SOURCE.2, with that input. A list of inputs
stands for one channel each: [channels.pv] with `input = [1, 2]` gives pv1 and pv2.
"""

from collections.abc import Mapping
from copy import deepcopy

from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError
from mppwatch_tools.config import keys
from mppwatch_tools.config.keys import Checker, Key, Kind
from mppwatch_tools.config.wiring import QUANTITIES

_NUMBER = keys.whole(0, 100)
_REFERENCES = ("source", *QUANTITIES)


def _inputs(given: object, where: str, checker: Checker) -> object:
    if not isinstance(given, list):
        return _NUMBER.parse(given, where, checker)
    numbers = keys.list_of(_NUMBER).parse(given, where, checker)
    if None in numbers:
        return None
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError("list each input once, as in [1, 2].")
    return numbers


INPUT_KEY = keys.later(Key(_inputs, None))


def split_inputs(config: Settings, kinds: Mapping[str, Kind], checker: Checker) -> None:
    sources = config["sources"] or {}
    if config["channels"]:
        config["channels"] = _one_for_each_input(config["channels"], checker)
    channels = {name: each for name, each in (config["channels"] or {}).items() if each}
    split = set()
    for name, channel in channels.items():
        number, original = channel.pop("input"), channel["voltage"] or channel["source"]
        if number is None or not sources.get(original):
            continue
        declared = kinds[sources[original]["kind"]].keys.get("input")
        if not declared:
            checker.problems.append(
                f"channels.{name}: {original} has only one input. Remove input."
            )
            continue
        split.add(original)
        if checker.value(f"channels.{name}.input", number, declared) is not None:
            copy = f"{original}.{number}"
            sources[copy] = deepcopy(sources[original]) | {"input": number}
            channel.update({key: copy for key in _REFERENCES if channel[key] == original})
    for name in split - {channel[key] for channel in channels.values() for key in _REFERENCES}:
        del sources[name]
    for name, source in sources.items():
        if source and (finish := kinds[source["kind"]].finish):
            try:
                finish(source)
            except InputError as error:
                checker.problems.append(f"sources.{name.partition('.')[0]}: {error}")


def _one_for_each_input(channels: Settings, checker: Checker) -> Settings:
    single: Settings = {}
    for name, channel in channels.items():
        made = {name: channel}
        if channel and isinstance(channel["input"], list):
            made = {f"{name}{n}": deepcopy(channel) | {"input": n} for n in channel["input"]}
            for each in made:
                checker.value("channels", each, keys.name())
        for each in made.keys() & single.keys():
            checker.problems.append(f"two channels are named {each}. Rename one of them.")
        single |= made
    return single
