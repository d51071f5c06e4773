"""The words for flags, evidence and figures. A word that is not known here is shown as it came."""

from collections.abc import Sequence
from typing import NamedTuple

from mppwatch_model import flags
from mppwatch_tools.verdict.episode import Episode


class FlagWords(NamedTuple):
    title: str
    headline: str
    advice: str  # only for a device that does not send the ledger's own message


_FLAGS = {
    flags.REVERSE_CURRENT: FlagWords(
        "Reverse current",
        "Current flows backwards, which is a fire risk",
        "This is a fire risk. Have an electrician check the string today. Switching the inverter "
        "off does not stop it. Do not open a connector.",
    ),
    flags.NO_OUTPUT: FlagWords(
        "No output",
        "There is no output",
        "Check the logger and the inverter. Then have the fuses and the connectors checked.",
    ),
    flags.DROPOUTS: FlagWords(
        "Dropouts", "The output stops for part of most days", "Check the inverter's log."
    ),
    flags.CURRENT_LOSS: FlagWords(
        "Current loss",
        "The current has fallen, and stayed down",
        "Look for dirt. Check the fuse of each parallel string.",
    ),
    flags.CRACK: FlagWords(
        "Cracked cell",
        "A cell is probably cracked",
        "Look for bird droppings or a leaf. Then use a thermal camera.",
    ),
    flags.SERIES_RESISTANCE: FlagWords(
        "Series resistance",
        "Series resistance has probably risen",
        "Check the connectors and the solder joints.",
    ),
    flags.SUBSTRING_LOSS: FlagWords(
        "Lost substring",
        "Part of a module has stopped working",
        "Look for dirt. Check the bypass diodes.",
    ),
    flags.VOLTAGE_LOSS: FlagWords(
        "Voltage loss",
        "The voltage has fallen, and stayed down",
        "Check the probe. Then measure an I-V curve.",
    ),
    flags.SENSOR: FlagWords(
        "Doubtful readings", "Check the readings", "Check the sensors and their cables."
    ),
    flags.SHADING: FlagWords(
        "Shade", "Shade comes and goes", "Look for shade. This is not a fault of the module."
    ),
    flags.SNOW: FlagWords(
        "Snow or darkness",
        "Snow or darkness stops the output",
        "There is nothing to do. If it lasts longer than snow does, it becomes a fault.",
    ),
}
EVIDENCE = {
    "probe": "a probe on a module",
    "air": "the air temperature",
    "siblings": "a comparison of the channels",
    "ac": "AC measurements",
    "history": "earlier readings",
}
_UNITS = {"percent": "%", "ohm": "Ω", "kelvin": "K", "ampere": "A"}


def of_flag(flag: str) -> FlagWords:
    return _FLAGS.get(flag) or FlagWords(flag, flag, "")


def advice(episode: Episode) -> str:
    return episode.message or of_flag(episode.flag).advice


def size(episode: Episode) -> str:
    """Empty where it is not known, and where it only counts days, which the dates tell better."""
    if episode.size is None or episode.unit == "day":
        return ""
    unit = _UNITS.get(episode.unit) or episode.unit + "s" * (episode.size != 1)
    return f"{figure(episode.size)} {unit}"


def power_lost(loss_percent: float | None) -> str:
    return f"{figure(loss_percent)} %" if loss_percent else ""


def energy_lost(lost_kwh: float | None) -> str:
    return "not known" if lost_kwh is None else f"{figure(lost_kwh)} kWh"


def faults_among(faulty: int, channels: int) -> str:
    return f"{some_of(faulty, channels)} {'has' if faulty == 1 else 'have'} a fault"


def some_of(count: int, channels: int) -> str:
    return f"{count} of {channels} channels" if channels > 1 else "The channel"


def duration(seconds: float) -> str:
    for unit, length_s in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds // length_s:.0f} {unit}"
    return f"{seconds:.0f} s"


def figure(value: float) -> str:
    """Two significant figures, which is all that these estimates have, and no exponent."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.6f}".rstrip("0").rstrip(".")


def joined(words: Sequence[str], last: str = "and") -> str:
    """Return "a, b and c"."""
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if words[1:] else "".join(words)
