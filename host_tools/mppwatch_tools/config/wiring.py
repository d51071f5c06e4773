"""Connect each channel of a config to the sources of its quantities."""

from collections.abc import Mapping

from mppwatch_agent.interfaces import Settings
from mppwatch_tools.config import keys
from mppwatch_tools.config.keys import Checker, Kind

# A channel's keys in the order of its `inputs`, and the outputs of a source that can serve each.
QUANTITIES = {
    "voltage": ("v_mv",),
    "current": ("i_ma",),
    "temperature": ("temp_cdeg",),
    "tracking": ("tracking",),
    "air_temperature": ("air_cdeg", "temp_cdeg"),
}
_NEEDED = ("voltage", "current")


def wire_channels(config: Settings, kinds: Mapping[str, Kind], checker: Checker) -> None:
    """Replace each channel's references by `inputs`, a source's name or None for each quantity."""
    outputs = {
        name: set(kinds[source["kind"]].outputs(source)) if source else None
        for name, source in (config["sources"] or {}).items()
    }
    for name, channel in (config["channels"] or {}).items():
        if channel:
            checker.problems += _wire(f"channels.{name}", channel, outputs)
            if not channel["inputs"][2]:
                checker.suits_first_release = False


def _wire(where: str, channel: Settings, outputs: Mapping[str, set[str] | None]) -> list[str]:
    """Return the problems. `outputs` is None for a source whose own problem has been named."""
    default = channel.pop("source")
    own = {quantity: channel.pop(quantity) for quantity in QUANTITIES}
    problems = []
    wires: dict[str, tuple[str, str] | None] = dict.fromkeys(QUANTITIES)
    for quantity, suitable in QUANTITIES.items():
        source = own[quantity] or default or (own["voltage"] if quantity == "tracking" else None)
        if not source:
            if quantity in _NEEDED:
                problems.append(f'{where} has no {quantity}. Add {quantity} = "SOURCE".')
        elif source not in outputs:
            hint = keys.suggest(source, outputs) if outputs else f"Add [sources.{source}]."
            problems.append(f"{where}: there is no source {source!r}. {hint}")
        elif (given := outputs[source]) is not None:
            # Any probe may hang in the air, but only if the channel says so.
            found = [each for each in suitable[: None if own[quantity] else 1] if each in given]
            if found:
                wires[quantity] = (source, found[0])
            elif quantity in _NEEDED or own[quantity]:
                hint = f'Set {quantity} = "SOURCE", with a source that does.'
                problems.append(f"{where}: {source} gives no {quantity}. {hint}")
    air = wires["air_temperature"]
    if air and air == wires["temperature"]:
        wires["temperature"] = None
        if own["temperature"]:
            problems.append(f"{where}: {air[0]} cannot be on a module and in the air. Keep one.")
    channel["inputs"] = [wire and wire[0] for wire in wires.values()]
    channel["air_output"] = air and air[1]
    return problems
