"""What to say of a current that flows backwards. It may be a wiring error, or a fire risk."""

from collections.abc import Mapping

from mppwatch_agent.interfaces import Settings

Reading = tuple[int | None, int | None]  # mV, mA

LEAST_MA = 100  # less may be a sensor's offset, or a charger's leak at night
_SAME_TRACKER = 0.1  # strings in parallel share a voltage, but for their cables and fuses
_SWITCH_OFF = "switch the converter off, and have the string checked"


def flows_backwards(reading: Reading) -> bool:
    return (reading[1] or 0) <= -LEAST_MA


def explain_backwards(config: Settings, name: str, readings: Mapping[str, Reading]) -> str:
    found = f"{-(readings[name][1] or 0) / 1000:g} A flows backwards, into the module."
    beside = {
        other: i_ma
        for other, (v_mv, i_ma) in readings.items()
        if other != name and _may_be_parallel(readings[name][0], v_mv)
    }
    if feeding := [other for other, i_ma in beside.items() if (i_ma or 0) >= LEAST_MA]:
        return (
            f"{found} At the same voltage, {' and '.join(feeding)} may be feeding it. "
            f"That is a fire risk, and no setting mends it: {_SWITCH_OFF}."
        )
    if None in beside.values():
        return f"{found} A channel with no reading may be feeding it. To be safe, {_SWITCH_OFF}."
    if remedy := sign_remedy(config, name):
        return (
            f"{found} Check the polarity first: cover the module. If the current then falls to "
            f"zero, the sensor is wired the other way round, so {remedy}. If it does not, the "
            f"current is real and a fire risk: {_SWITCH_OFF}."
        )
    return (
        f"{found} Compare it with a clamp meter. If it is real, it is a fire risk: {_SWITCH_OFF}."
    )


def sign_remedy(config: Settings, name: str) -> str | None:
    """Say how to turn a channel's current round. None unless it is from the user's own sensor."""
    source_name = config["channels"][name]["inputs"][1]
    source = config["sources"][source_name]
    if "invert_current" in source:
        value = "false" if source["invert_current"] else "true"
        return f"set invert_current = {value} in [sources.{source_name}]"
    if source["kind"] == "ads1115":
        return f"change the sign of the current's scale in [sources.{source_name}]"
    return None


def _may_be_parallel(one_mv: int | None, other_mv: int | None) -> bool:
    if one_mv is None or other_mv is None:
        return True
    return abs(one_mv - other_mv) <= _SAME_TRACKER * max(abs(one_mv), abs(other_mv))
