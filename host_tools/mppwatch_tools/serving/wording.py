"""The page's words. A word from the broker that is not known here is shown as it came."""

from datetime import UTC, datetime

from mppwatch_model import flags
from mppwatch_tools.serving.overview import ChannelView, Finding

STATUSES = {
    "ok": "No fault",
    "fault": "Fault",
    "learning": "Learning",
    "night": "Night or weak light",
    "not_tracking": "Not tracking",
    "no_data": "No readings",
    "offline": "Offline",
    "stale": "Silent",
}
_FLAGS = {  # name, and the advice for a device that sends none in its state
    flags.CRACK: ("Cracked cell", "Look for bird droppings or a leaf. Then use a thermal camera."),
    flags.SERIES_RESISTANCE: ("Series resistance", "Check the connectors and the solder joints."),
    flags.SUBSTRING_LOSS: ("Lost substring", "Look for snow or dirt. Check the bypass diodes."),
    flags.VOLTAGE_LOSS: ("Lost voltage", "Check the probe. Then measure an I-V curve."),
    flags.NO_OUTPUT: ("No output", "Look for snow. Check the switch, the fuse and the connectors."),
    flags.CURRENT_LOSS: ("Lost current", "Look for dirt. Check the fuse of each parallel string."),
    flags.SHADING: ("Shading", "Look for shade or snow. This is not a fault of the module."),
    flags.SENSOR: ("Sensor problem", "Check the sensors and their cables."),
}
_EVIDENCE = {
    "probe": "the module's temperature",
    "air": "the air temperature",
    "siblings": "the other channels",
    "ac": "the AC measurement",
    "history": "its own history",
}
_UNITS = {"percent": "%", "ohm": "Ω", "kelvin": "K", "day": "days", "substring": "substrings"}
_FIGURES = {  # key in the state: name, format
    "power_w": ("Power", "{:.0f} W"),
    "v_mp": ("Voltage", "{:.1f} V"),
    "i_mp": ("Current", "{:.2f} A"),
    "temp_module": ("Module", "{:.0f} °C"),
}


def level(view: ChannelView) -> str:
    """Return how the channel is coloured. Only one that is being judged can be `ok`."""
    if view.faulty or view.status == "fault":
        return "fault"
    if view.silent or view.status == "no_data" or view.problem or view.findings:
        return "doubt"
    return "ok" if view.status == "ok" else "waiting"


def is_learning(view: ChannelView) -> bool:
    return view.status == "learning" or view.numbers.get("learning_percent", 100) < 100


def status(view: ChannelView) -> str:
    if view.faulty and not view.silent:  # a fault stands through the night
        return STATUSES["fault"]
    return STATUSES.get(view.status, view.status)


def headline(views: list[ChannelView]) -> tuple[str, str]:
    """Return the level and the text of the worst that is true of any channel."""
    levels = [level(view) for view in views]
    for name, count, one, several in (
        ("fault", levels.count("fault"), "has a fault", "have a fault"),
        ("doubt", sum(view.silent for view in views), "is silent", "are silent"),
        ("doubt", levels.count("doubt"), "has a warning", "have a warning"),
        ("waiting", sum(map(is_learning, views)), "is still learning", "are still learning"),
    ):
        if count:
            subject = f"{count} of {len(views)} channels" if views[1:] else "The channel"
            return name, f"{subject} {one if count == 1 else several}"
    return ("ok", "No fault is flagged") if views else ("waiting", "No device has been heard yet")


def figures(view: ChannelView) -> list[tuple[str, str]]:
    numbers = view.numbers
    shown = [
        (name, form.format(numbers[k])) for k, (name, form) in _FIGURES.items() if k in numbers
    ]
    if lost_kwh := numbers.get("energy_lost_kwh"):
        shown.append(("Energy lost", f"{lost_kwh:.1f} kWh"))
    return shown


def flag_name(finding: Finding) -> str:
    return _FLAGS.get(finding.flag, (finding.flag,))[0]


def advice(finding: Finding) -> str:
    return finding.message or _FLAGS.get(finding.flag, ("", ""))[1]


def facts(finding: Finding) -> list[str]:
    known = []
    if finding.size is not None:
        unit = _UNITS.get(finding.unit, finding.unit)
        size = f"{finding.size:.3g}"
        known.append(f"size {size} {unit.removesuffix('s') if size == '1' else unit}")
    if finding.power_loss_percent:
        known.append(f"costs {finding.power_loss_percent:.1f} % of the power")
    if finding.since_s:
        known.append(f"since {datetime.fromtimestamp(finding.since_s, UTC):%Y-%m-%d %H:%M} UTC")
    return known


def basis(view: ChannelView) -> list[str]:
    """Return sentences on what the verdict rests on, and what it cannot see."""
    sentences = []
    if view.rests_on and not is_learning(view):  # until then, the list is not whole
        words = [_EVIDENCE.get(each, each) for each in view.rests_on]
        listed = " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
        sentences.append(f"It is judged by {listed}.")
    if crack := view.numbers.get("smallest_crack_percent"):
        sentences.append(f"A crack of under {crack:.0f} % of a cell may not be detected.")
    if ohm := view.numbers.get("smallest_resistance_ohm"):
        sentences.append(f"A rise in resistance of under {ohm:.2g} Ω may not be detected.")
    return [*sentences, view.note] if view.note else sentences


def duration(seconds: int) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length} {unit}"
    return f"{seconds} s"
