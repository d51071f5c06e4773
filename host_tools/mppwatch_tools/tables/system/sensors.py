"""Give each input the temperatures, the tracker state and the sweeps that are its own."""

from collections.abc import Sequence

import numpy as np

from mppwatch_tools.log import Floats
from mppwatch_tools.tables.columns.addresses import Address, is_within, reduced
from mppwatch_tools.tables.columns.roles import ELECTRICAL, TEMPERATURES, which_one
from mppwatch_tools.tables.reading import Reading, Signal
from mppwatch_tools.tables.system.devices import Device
from mppwatch_tools.tables.system.inputs import Input
from mppwatch_tools.tables.values import plausible
from mppwatch_tools.tables.values.series import Column, Series, at_times

_AGREEING_K = 5

Sensor = tuple[Signal, Column]


class Sensors:
    def __init__(
        self, devices: Sequence[Device], inputs: Sequence[Input], reading: Reading
    ) -> None:
        self._devices, self._inputs, self._reading = devices, inputs, reading
        self._stations = [at for at in devices if all(each.device is not at for each in inputs)]
        self._words = {mark.word for each in inputs for mark in each.address}
        self._known: dict[object, Floats | None] = {}  # siblings share one array
        self._checked: set[object] = set()
        self._alive = {
            (device, role): [
                (signal, device.columns[signal])
                for signal in device.signals(role)
                if not np.isnan(device.columns[signal].values).all()
            ]
            for device in devices
            for role in (*TEMPERATURES, "tracking")
        }

    def series(self, own: Input) -> Series[str]:
        """Return the input's readings, with all that was measured beside them."""
        found = {role: self._temperature(role, own) for role in TEMPERATURES}
        found |= {**own.values, "tracking": self._tracking(own)}
        for (role, _), column in own.device.columns.items():  # the sweeps
            if role not in (*found, *ELECTRICAL) and np.array_equal(column.time_s, own.time_s):
                found[role] = column.values
        return Series(own.time_s, {role: each for role, each in found.items() if each is not None})

    def _temperature(self, role: str, own: Input) -> Floats | None:
        """Take the input's own sensor; else its device's; else a weather station's; else any."""
        sensors = self._nearest(role, own) or self._alive[own.device, role]
        for devices in (self._stations, self._devices):
            sensors = sensors or [each for at in devices for each in self._alive[at, role]]
        if not sensors:
            return None
        which = tuple(id(column) for _, column in sensors)
        key = which, id(own.time_s)
        if key not in self._known:
            self._known[key] = self._combined(role, sensors, own, check=which not in self._checked)
            self._checked.add(which)
        return self._known[key]

    def _tracking(self, own: Input) -> Floats | None:
        states = self._alive[own.device, "tracking"]
        if len(states) > 1 or any(mark.number for signal, _ in states for mark in signal.address):
            states = self._nearest("tracking", own) or states * (len(self._inputs) == 1)
        return self._at_times(states[0], own) if states else None

    def _nearest(self, role: str, own: Input) -> list[Sensor]:
        """Go by the sensors' addresses, unless they are numbered apart from the inputs."""
        if not (sensors := self._alive[own.device, role]):
            return []
        places = [_levelled(reduced(signal.address, self._words)) for signal, _ in sensors]
        siblings = [_levelled(each.address) for each in self._inputs if each.device is own.device]
        if role != "tracking" and not all(any(is_within(p, s) for s in siblings) for p in places):
            return []
        home = _levelled(own.signals["voltage"].address if role == "tracking" else own.address)
        depths = [len(place) if is_within(place, home) else -1 for place in places]
        return [s for s, depth in zip(sensors, depths, strict=True) if depth == max(depths) >= 0]

    def _combined(self, role: str, sensors: list[Sensor], own: Input, check: bool) -> Floats | None:
        reading = self._reading
        found = []
        for sensor in sensors:
            degrees = self._at_times(sensor, own)
            unitless = reading.unitless(sensor[0])
            if role == "air_temperature" and not reading.named(sensor[0]):
                if not plausible.could_be_air(degrees, own.values["current"]):
                    reading.leave(
                        reading.name(sensor[0]), "not used: too hot for outdoor air in °C"
                    )
                    del reading.used[sensor[0]]
                    continue
            elif check:
                plausible.check_temperature(degrees, own.values, unitless, reading)
            found.append(plausible.possible(role, degrees, reading))
        if len(found) < 2:
            return found[0] if found else None
        moving = [each for each in found if np.fmax.reduce(each) > np.fmin.reduce(each)]
        return _median(role, moving or found, [signal for signal, _ in sensors], own, reading)

    def _at_times(self, sensor: Sensor, own: Input) -> Floats:
        signal, column = sensor
        self._reading.use(signal)
        return at_times(column, own.time_s, own.reach_s, signal.role, self._reading.no_values)


def _levelled(address: Address) -> Address:
    """Module temperature 2 is that of input 2, whatever the log calls its inputs."""
    levels = ("module", "string", "mppt")
    return tuple(mark._replace(word="pv") if mark.word in levels else mark for mark in address)


def _median(
    role: str, found: list[Floats], signals: list[Signal], own: Input, reading: Reading
) -> Floats:
    """Three sensors outvote a bad one. Two must agree."""
    if len(found) == 2 and role == "temperature":
        apart = np.abs(found[0] - found[1])[plausible.lit_rows(own.values["current"])]
        if (apart > _AGREEING_K).sum() > np.isfinite(apart).sum() / 2:
            raise which_one(role, [*map(reading.name, signals)], reading.pick(signals[0]))
    reading.note(f"the {role.replace('_', ' ')} is the median of {len(found)} sensors")
    ordered = np.sort(found, axis=0)  # NaN comes last
    known = np.isfinite(ordered).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, 0)[0] for at in ((known - 1) // 2, known // 2))
    return (low + high) / 2
