"""Pair a device's currents with its voltages, so that no string is lost or counted twice."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mppwatch_tools.log import Floats
from mppwatch_tools.tables.columns.addresses import (
    LEVELS,
    Address,
    Mark,
    device_of,
    input_of,
    is_within,
    reduced,
    voltages_of,
)
from mppwatch_tools.tables.columns.meanings import meaning_of
from mppwatch_tools.tables.columns.roles import which_one
from mppwatch_tools.tables.headers import Header
from mppwatch_tools.tables.reading import Reading, Signal
from mppwatch_tools.tables.system.devices import Device
from mppwatch_tools.tables.values.series import at_times, common_times

_SUM_TOLERANCE = 0.08  # between a tracker's current and those of its strings
_ALIKE = 0.02  # strings whose currents differ by less cannot be told apart


@dataclass(eq=False)
class Input:
    device: Device
    address: Address
    signals: dict[str, Signal]  # its voltage, and its current or power or both
    time_s: NDArray[np.int64]
    reach_s: float
    values: dict[str, Floats]  # by role
    is_marked_pv: bool  # by the name of its voltage

    @property
    def flow(self) -> Floats:
        """The current, or else the power."""
        return self.values["current" if "current" in self.values else "power"]

    @property
    def power_w(self) -> Floats:
        with np.errstate(all="ignore"):
            product = self.values["voltage"] * self.values.get("current", np.nan)
        return product if peak(product) else self.values.get("power", product)

    @cached_property
    def watts(self) -> tuple[float, float]:
        """The mean power, and the highest but for two spikes."""
        power_w = self.power_w
        return mean(power_w), peak(power_w)


def peak(values: Floats) -> float:
    known = np.abs(values[np.isfinite(values)])
    spikes = min(2, len(known) // 100)
    return float(np.partition(known, -1 - spikes)[-1 - spikes]) if len(known) else 0.0


def inputs_of(device: Device, reading: Reading) -> list[Input]:
    voltages = [signal.address for signal in device.signals("voltage")]
    flows = list(dict.fromkeys(signal.address for signal in device.signals("current", "power")))
    if not voltages or not flows:
        return []
    fitting = voltages_of(flows, voltages)
    if not any(fitting.values()) and len(flows) == 1:
        fitting = {flows[0]: voltages}
    for rivals in fitting.values():
        if len(rivals) > 1:
            signals = [Signal("voltage", address) for address in rivals]
            raise which_one("voltage", [*map(reading.name, signals)], reading.pick(signals[0]))
    partners = {flow: rivals[0] for flow, rivals in fitting.items() if rivals}
    partners |= _given_to_trackers(
        device, [f for f in flows if f not in partners], partners, reading
    )
    for signal in device.signals("voltage", "current"):
        if signal.address not in (partners.values() if signal.role == "voltage" else partners):
            other = "current" if signal.role == "voltage" else "voltage"
            reading.leave(
                reading.name(signal), f"not used, since no {other} is known to go with it"
            )
    inputs = [_input(device, flow, partners[flow], reading) for flow in flows if flow in partners]
    return _counted_once(inputs, reading)


def _input(device: Device, flow: Address, voltage: Address, reading: Reading) -> Input:
    signals = {"voltage": Signal("voltage", voltage)}
    signals |= {r: Signal(r, flow) for r in ("current", "power") if (r, flow) in device.columns}
    columns = [device.columns[signal] for signal in signals.values()]
    time_s, reach_s = common_times(columns[1], columns[0])
    values = {
        role: at_times(column, time_s, reach_s, role, reading.no_values)
        for role, column in zip(signals, columns, strict=True)
    }
    places = [meaning_of(Header.read(x.name)).place for x in reading.accounts[signals["voltage"]]]
    return Input(device, flow, signals, time_s, reach_s, values, any(places))


def _given_to_trackers(
    device: Device, strings: list[Address], partners: dict[Address, Address], reading: Reading
) -> dict[Address, Address]:
    """Give trackers their strings where both are only numbered."""
    voltages = [signal.address for signal in device.signals("voltage")]
    known = {mark.word for each in voltages for mark in each}
    known &= {mark.word for each in strings for mark in each}
    rows_of_trackers = _in_rows(voltages, known)
    found: dict[Address, Address] = {}
    for (place, level), row in _in_rows(strings, known).items():
        others = (rows_of_trackers.get((place, kind)) for kind in LEVELS[::-1] if kind != level)
        trackers = next(filter(None, others), [])
        totals = {voltage: flow for flow, voltage in partners.items() if voltage in trackers}
        if trackers and len(totals) == len(trackers):
            shares = _by_sums(device, row, [totals[tracker] for tracker in trackers])
            how = "as their currents add up"
        else:
            whole = bool(trackers) and not len(row) % len(trackers)
            shares = [n * len(trackers) // len(row) for n in range(len(row))] if whole else []
            how = "in order, the same number to each. Check this against the wiring"
        if shares:
            reading.note(f"strings are given to the trackers {how}")
            found |= {string: trackers[share] for string, share in zip(row, shares, strict=True)}
    return found


def _in_rows(
    addresses: Iterable[Address], known: set[str]
) -> dict[tuple[Address, str], list[Address]]:
    """Sort numbered inputs by their device and level, each in the order of its numbers."""
    rows = defaultdict(list)
    for address in addresses:
        if mark := input_of(own := reduced(address, known)):
            rows[device_of(own), mark.word].append((int(mark.number), address))
    return {key: [address for _, address in sorted(row)] for key, row in rows.items()}


def _by_sums(device: Device, strings: Sequence[Address], totals: Sequence[Address]) -> list[int]:
    """Return each string's tracker, or nothing if the currents do not add up."""
    signals = [Signal("current", address) for address in (*strings, *totals)]
    if not all(signal in device.columns for signal in signals):
        return []
    columns = [device.columns[signal] for signal in signals]
    time_s = columns[0].time_s[:: len(columns[0].time_s) // 10_000 + 1]
    amps = np.array([at_times(each, time_s, 1, "current", Counter()) for each in columns]).T
    own_a, wanted_a = np.hsplit(np.nan_to_num(amps), [len(strings)])
    own, wanted = np.abs(own_a.sum(0)), np.abs(wanted_a.sum(0))
    if not own.sum() or not _adds_up(own.sum(), wanted.sum()):
        return []
    # Fill the trackers in order. Then move the strings whose course shows them to be elsewhere.
    middles = (np.cumsum(own) - own / 2) / own.sum() * wanted.sum()
    in_order = np.eye(len(totals))[np.searchsorted(np.cumsum(wanted)[:-1], middles)]
    moves = np.linalg.lstsq(own_a, wanted_a - own_a @ in_order, _ALIKE)[0]
    shares = np.argmax(in_order + moves, axis=1)
    misfit = np.abs(np.bincount(shares, own, len(totals)) - wanted)
    fits = misfit <= _SUM_TOLERANCE * np.maximum(wanted, wanted.max() / 4)
    return shares.tolist() if fits.all() else []


def _counted_once(inputs: list[Input], reading: Reading) -> list[Input]:
    """Where a log has both a whole and its parts, keep the parts if they make up the whole."""
    spare: dict[Input, str] = {}
    for wholes, parts, sure in _wholes_and_parts(inputs):
        if spare.keys() & {*wholes, *parts}:
            continue
        whole, summed = (sum(each.watts[0] for each in side) for side in (wholes, parts))
        if _adds_up(summed, whole) or (sure and summed > whole):
            spare |= dict.fromkeys(wholes, "not used, since its strings are read one by one")
        elif sure:
            spare |= dict.fromkeys(parts, "not used, since these do not add up to the total")
    for each, why in spare.items():
        reading.leave(reading.name(list(each.signals.values())[1]), why)
    return [each for each in inputs if each not in spare]


def _wholes_and_parts(inputs: list[Input]) -> Iterable[tuple[list[Input], list[Input], bool]]:
    """Yield inputs that may hold the same strings, and whether they surely do."""
    by_voltage = defaultdict(list)
    for each in inputs:
        by_voltage[each.signals["voltage"]].append(each)
    for voltage, sharing in by_voltage.items():
        whole = min(sharing, key=lambda each: (each.address != voltage.address, len(each.address)))
        parts = [each for each in sharing if each is not whole]
        if parts and (
            _level(whole.address) == _level(voltage.address) != _level(parts[0].address)
            or all(is_within(whole.address, each.address) for each in parts)
        ):
            yield [whole], parts, True
    # Trackers and strings that each have voltages of their own, in one table.
    levels: dict[object, dict[int, list[Input]]] = defaultdict(lambda: defaultdict(list))
    for each in inputs:
        if len(by_voltage[each.signals["voltage"]]) == 1:
            key = id(each.time_s), device_of(each.address)
            levels[key][_level(each.address)].append(each)
    for rows in levels.values():
        finest, *coarser = (rows[level] for level in sorted(rows))
        from_one = any((input_of(each.address) or Mark("")).number == "1" for each in finest)
        for wholes in coarser if from_one else ():
            yield wholes, finest, bool(input_of(wholes[0].address))


def _level(address: Address) -> int:
    mark = input_of(address)
    return LEVELS.index(mark.word) if mark else len(LEVELS)


def _adds_up(parts: float, whole: float) -> bool:
    return abs(parts - whole) <= _SUM_TOLERANCE * whole


def mean(values: Floats) -> float:
    return abs(float(np.nansum(values))) / max(len(values), 1)
