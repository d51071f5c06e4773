"""From the parts that were read to one Log for each channel."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Log
from mppwatch_tools.tables.columns.meanings import meaning_of
from mppwatch_tools.tables.columns.roles import ELECTRICAL, option_for
from mppwatch_tools.tables.columns.vocabulary import concepts_of
from mppwatch_tools.tables.headers import Header, listed
from mppwatch_tools.tables.parts import Part
from mppwatch_tools.tables.reading import Reading
from mppwatch_tools.tables.system.devices import Device, devices_of
from mppwatch_tools.tables.system.inputs import Input, inputs_of, peak
from mppwatch_tools.tables.system.names import device_names, names_of
from mppwatch_tools.tables.system.sensors import Sensors
from mppwatch_tools.tables.system.supplies import without_supplies
from mppwatch_tools.tables.system.timing import pieces_of
from mppwatch_tools.tables.values import plausible
from mppwatch_tools.tables.values.alternation import check_one_device

NEVER_USED = "left out, for never carrying current. If in use, check the fuse"
# An input with nothing on it still shows its sensor's offset.
_OFFSET_A = 0.25
_OFFSET_SHARE = 0.02  # of the strongest input's power
_OTHER_EQUIPMENT = re.compile(
    r"bat+(?:ery|erie|eria)?|akku|bms|grid|netz|meter|zahler|load|total|sum|summe|gesamt"
)
_OF_MODULES = {"pv", "string", "mppt", "module", "converter"}


class Channel(NamedTuple):
    log: Log
    source: Input


def channels_of(parts: list[Part], reading: Reading, name: str) -> list[Channel]:
    """`name` is for a log of one input. Empties `parts`, to free their memory."""
    devices = devices_of(pieces_of(parts, reading), reading)
    if not devices:
        raise InputError("it has no rows with a time and a reading. Export the readings again.")
    devices = _without_other_equipment(devices, reading)
    inputs = _at_the_modules([each for at in devices for each in inputs_of(at, reading)], reading)
    if not inputs:
        raise _no_pairs(devices, reading)
    if not reading.options.voltage_column:
        inputs = without_supplies(inputs, lambda each: _is_placed(each, reading), reading)
    reporting = {id(each.device) for each in inputs if not _is_empty(each)}
    inputs = [each for each in inputs if id(each.device) in reporting] or inputs[:1]
    names = dict(zip(inputs, names_of(inputs) if inputs[1:] else [name], strict=True))
    used = _in_use(names, reading)
    for each in used:
        unitless = {role for role, signal in each.signals.items() if reading.unitless(signal)}
        roles = plausible.settle(each.values, unitless, reading)
        check_one_device(each.time_s, each.values)
        reading.use(*(each.signals[role] for role in roles))
    sensors = Sensors(devices, inputs, reading)
    # The strongest input comes first, since it is the best witness of a shared probe.
    logs = {
        each: _log(each, names[each], sensors)
        for each in sorted(used, key=lambda each: -each.watts[0])
    }
    used.sort(key=lambda each: re.sub(r"\d+", lambda n: n[0].zfill(20), names[each].casefold()))
    return [Channel(logs[each], each) for each in used]


def how_to_pick(channels: Sequence[Channel], reading: Reading) -> str:
    """Say how to read just one of several channels."""
    inputs = [channel.source for channel in channels]
    first, origins = inputs[0], list(dict.fromkeys(each.device.origin for each in inputs))
    if len({origin[:2] for origin in origins}) > 1:
        return "The files are not one channel: name those of one."
    if len(origins) > 1:
        return (
            f"Choose with --sheet, from {listed(dict.fromkeys(o.sheet for o in reading.origins))}."
        )
    options = [f"--where {f'{header.name}={text}'!r}" for header, text in first.device.label]
    if any(each.device is first.device for each in inputs[1:]):
        signals = list(first.signals.values())[:2]
        options += [f"{option_for(signal.role)} {reading.pick(signal)}" for signal in signals]
    return f"Choose one, as in {' '.join(options)}"


def _without_other_equipment(devices: list[Device], reading: Reading) -> list[Device]:
    """A battery's or a meter's rows or file may have the same columns as a tracker's."""
    wired = [device for device in devices if device.signals(*ELECTRICAL)]
    others = {}
    for device, words in zip(wired, device_names(wired), strict=True):
        name = Header.read(" ".join(words))
        if any(map(_OTHER_EQUIPMENT.fullmatch, name.words)) and not concepts_of(name) & _OF_MODULES:
            others[id(device)] = name.name
    if len(others) == len(wired):
        return devices
    for other in others.values():
        reading.leave(other, "left out, for being named as a battery, a meter or a total")
    return [device for device in devices if id(device) not in others]


def _at_the_modules(inputs: list[Input], reading: Reading) -> list[Input]:
    """Beside one file's "PV1 voltage", another's plain "Voltage" is of something else."""
    if reading.options.voltage_column or not any(_is_placed(each, reading) for each in inputs):
        return inputs
    plain = [each for each in inputs if not each.address and not _is_placed(each, reading)]
    for each in plain:
        reading.leave(reading.name(each.signals["voltage"]), "not used: it is not marked as PV")
    return [each for each in inputs if each not in plain]


def _is_placed(own: Input, reading: Reading) -> bool:
    accounts = reading.accounts[own.signals["voltage"]]
    return any(meaning_of(Header.read(account.name)).place for account in accounts)


def _no_pairs(devices: Sequence[Device], reading: Reading) -> InputError:
    voltages, flows = (
        listed(dict.fromkeys(reading.name(s) for each in devices for s in each.signals(*roles)), 4)
        for roles in (["voltage"], ["current", "power"])
    )
    if not voltages or not flows:
        return InputError("no row has a time, a PV voltage and a current. Export them again.")
    return InputError(
        f"the names do not show which of {voltages} is of the same input as which of {flows}. "
        "Name one input's columns with --voltage-column and --current-column."
    )


def for_a_topic(name: str) -> str:
    return re.sub(r"[+#/\\]", "_", name)


def _is_empty(each: Input) -> bool:
    return all(np.isnan(values).all() for values in each.values.values())


def _in_use(names: dict[Input, str], reading: Reading) -> list[Input]:
    """Leave out the inputs that never carry current, unless none does."""
    amps = {each: peak(each.values.get("current", np.zeros(0))) for each in names}
    offset_a = max(_OFFSET_A, max(amps.values()) / 200)  # the unit may yet prove to be mA
    most_w = max(each.watts[1] for each in names)
    used = []
    for each, name in names.items():
        flows = amps[each] > offset_a or each.watts[1] >= _OFFSET_SHARE * most_w
        if flows or for_a_topic(name) in reading.in_use:
            used.append(each)
        else:
            reading.leave(name, NEVER_USED)
    return used


def _log(own: Input, name: str, sensors: Sensors) -> Log:
    probe = sensors.temperature("temperature", own)
    return Log(
        own.time_s,
        own.values["voltage"],
        own.values["current"],
        np.full(len(own.time_s), np.nan) if probe is None else probe,
        sensors.tracking(own),
        sensors.sweeps(own),
        name,
        sensors.temperature("air_temperature", own),
    )
