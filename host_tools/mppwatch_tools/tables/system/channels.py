"""From the parts that were read to one Log for each channel."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Log
from mppwatch_tools.tables.columns.roles import ELECTRICAL, option_for
from mppwatch_tools.tables.columns.vocabulary import concepts_of
from mppwatch_tools.tables.headers import Header, listed
from mppwatch_tools.tables.parts import Part
from mppwatch_tools.tables.reading import Reading
from mppwatch_tools.tables.system.devices import Device, devices_of
from mppwatch_tools.tables.system.inputs import Input, inputs_of, mean, peak
from mppwatch_tools.tables.system.names import device_names, names_of
from mppwatch_tools.tables.system.renames import successions
from mppwatch_tools.tables.system.sensors import Sensors
from mppwatch_tools.tables.system.supplies import peers, without_supplies
from mppwatch_tools.tables.system.timing import pieces_of
from mppwatch_tools.tables.table import Dropped
from mppwatch_tools.tables.values import plausible
from mppwatch_tools.tables.values.alternation import check_one_device
from mppwatch_tools.tables.values.series import Series, in_order, stacked

NEVER_USED = "left out, for never carrying current. If in use, check the fuse"
# An input with nothing on it still shows its sensor's offset.
_OFFSET_A = 0.25
_OFFSET_SHARE = 0.02  # of the strongest input's power
_STRAY_SHARE = 0.1  # below it, a current must also grow with the light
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
    devices = _without_other_equipment(devices, reading)
    inputs = _at_the_modules([each for at in devices for each in inputs_of(at, reading)], reading)
    if not inputs:
        raise _no_pairs(devices, reading)
    if not reading.options.voltage_column:
        inputs = without_supplies(inputs, reading)
    reporting = {each.device for each in inputs if not _is_empty(each)}
    inputs = [each for each in inputs if each.device in reporting] or inputs[:1]
    chains = successions(inputs)
    names = names_of([chain[-1] for chain in chains]) if chains[1:] else [name]
    used = _in_use(dict(zip(names, chains, strict=True)), reading)
    working = [each for chain in used.values() for each in chain]
    backfed = [each for each in working if _is_backfed(each, working)]
    for each in working:
        unitless = {role for role, signal in each.signals.items() if reading.unitless(signal)}
        roles = plausible.settle(each.values, unitless, each in backfed, reading)
        check_one_device(each.time_s, each.values)
        reading.use(*(each.signals[role] for role in roles))
    sensors = Sensors(devices, inputs, reading)
    # The strongest input comes first, since it is the best witness of a shared probe.
    series = {each: sensors.series(each) for each in sorted(working, key=lambda x: -x.watts[0])}
    order = sorted(used, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name.casefold()))
    return [Channel(_log(n, [series[each] for each in used[n]]), used[n][-1]) for n in order]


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
            others[device] = name.name
    if len(others) == len(wired):
        return devices
    for other in others.values():
        reading.leave(other, "left out, for being named as a battery, a meter or a total")
    return [device for device in devices if device not in others]


def _at_the_modules(inputs: list[Input], reading: Reading) -> list[Input]:
    """Beside one file's "PV1 voltage", another's plain "Voltage" is of something else."""
    if reading.options.voltage_column or not any(each.is_marked_pv for each in inputs):
        return inputs
    plain = [each for each in inputs if not each.address and not each.is_marked_pv]
    for each in plain:
        reading.leave(reading.name(each.signals["voltage"]), "not used: it is not marked as PV")
    return [each for each in inputs if each not in plain]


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


def _in_use(chains: dict[str, list[Input]], reading: Reading) -> dict[str, list[Input]]:
    """Leave out the inputs that never carry current, unless none does."""
    inputs = [each for chain in chains.values() for each in chain]
    amps = {each: peak(each.values.get("current", np.zeros(0))) for each in inputs}
    most_a, strongest = max(amps.values()), max(inputs, key=lambda each: each.watts[1])

    def flows(own: Input) -> bool:
        watts, most_w = own.watts[1], strongest.watts[1]
        share = 1 / 3 if 0 < amps[own] < 2 * _OFFSET_A else _STRAY_SHARE  # for a winter's log
        if amps[own] > share * most_a or watts >= share * most_w:
            return True
        # The unit may yet prove to be mA.
        past_offset = amps[own] > max(_OFFSET_A, most_a / 200) or watts >= _OFFSET_SHARE * most_w
        return past_offset and _follows_the_light(own, strongest)

    for name, chain in list(chains.items()):
        if not any(map(flows, chain)) and for_a_topic(name) not in reading.in_use:
            reading.leave(name, NEVER_USED)
            del chains[name]
    return chains


def _follows_the_light(own: Input, strongest: Input) -> bool:
    light = np.interp(own.time_s, strongest.time_s, np.nan_to_num(np.abs(strongest.flow)))
    lit = plausible.lit_rows(light)
    light, watts = light[lit], np.abs(own.power_w[lit])
    bright = light > mean(light)
    return mean(watts[bright]) > max(1.5 * mean(watts[~bright]), own.watts[1] / 20)


def _is_backfed(own: Input, inputs: list[Input]) -> bool:
    """A string that takes current from one in parallel has a fault, and no sensor the wrong way."""
    volts = own.values["voltage"]
    return plausible.is_reversed("current", own.flow) and any(
        not plausible.is_reversed("current", each.flow)
        and mean(np.abs(each.values["voltage"] - volts)) < 0.01 * mean(volts)
        for each in peers(own, inputs)
    )


def _log(name: str, pieces: list[Series[str]]) -> Log:
    series = in_order(stacked(pieces), Dropped())
    time_s, take = series.time_s, series.values.pop
    probe, air = take("temperature", np.full(len(time_s), np.nan)), take("air_temperature", None)
    readings = take("voltage"), take("current"), probe, take("tracking", None)
    return Log(time_s, *readings, extra=series.values, name=name, temp_air=air)
