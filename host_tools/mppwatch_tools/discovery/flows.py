"""Choose between an input's announced current and its power, by their readings.

Some chargers give the current into the battery as their "PV current". Others give 0 W all day.
"""

from collections.abc import Mapping

from mppwatch_agent.ports.linux.payload_values import number, parse, value_at
from mppwatch_tools.discovery.announcements import Sensor
from mppwatch_tools.discovery.survey import Survey

_LEAST_W = 20  # below it, rounding hides any difference
# V × I over the power. On the battery's side, that is the PV voltage over the battery's.
_BATTERY_SIDE = (1.2, 50)


def choose_flow(
    sensors: Mapping[str, Sensor],
    heard: Mapping[str, bytes],
    has_battery: bool,
    where: str,
    survey: Survey,
) -> Sensor:
    """`sensors` are by quantity. What is doubtful about the input `where` goes into `survey`."""
    volts, amps, watts = (
        _reading(sensors[each], heard) for each in ("voltage", "current", "power")
    )
    if volts is None or amps is None or watts is None or volts * amps < _LEAST_W:
        if has_battery:
            survey.awaits_readings |= None in (volts, amps, watts)
            survey.warnings.append(
                f"{where}: some chargers give the battery's current as the PV current, and no "
                "reading came that could show it. Run init again in daylight, with a longer "
                "--timeout if the device sends seldom."
            )
        return sensors["current"]
    if volts * amps <= _BATTERY_SIDE[0] * watts:
        return sensors["current"]
    misfit = f"{where}: {volts:g} V and {amps:g} A do not fit its power of {watts:g} W"
    if volts * amps < _BATTERY_SIDE[1] * watts:
        survey.warnings.append(f"{misfit}. The current may be the battery's, so the power is used.")
        return sensors["power"]
    survey.warnings.append(f"{misfit}. The current is used. Check that it is not the battery's.")
    return sensors["current"]


def _reading(sensor: Sensor, heard: Mapping[str, bytes]) -> float | None:
    point = sensor.point or {}
    value = number(value_at(parse(heard.get(sensor.topic, b"")), point.get("field"))[0])
    return None if value is None else value * point.get("scale", 1)
