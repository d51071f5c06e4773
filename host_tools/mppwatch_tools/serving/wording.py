"""The live page's own words. Those for flags and costs are in `verdict.words`."""

from mppwatch_tools.serving.overview import ChannelView
from mppwatch_tools.verdict import words
from mppwatch_tools.verdict.episode import Episode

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
    if view.standing != "ok":
        return "doubt"
    return "ok" if view.status == "ok" else "waiting"


def is_learning(view: ChannelView) -> bool:
    return view.status == "learning" or view.numbers.get("learning_percent", 100) < 100


def status(view: ChannelView) -> str:
    if view.faulty and not view.silent:  # a fault stands through the night
        return STATUSES["fault"]
    return STATUSES.get(view.status, view.status)


def headline(views: list[ChannelView]) -> tuple[str, str]:
    """Return the level and the text of the worst that is true of any channel.

    Silence is told beside a fault, because the fault may then be old news, or not the only one.
    """
    levels = [level(view) for view in views]
    silent = sum(view.silent for view in views)
    if faulty := levels.count("fault"):
        also = f"{silent} {'is' if silent == 1 else 'are'}" if views[1:] else "is"
        return "fault", words.faults_among(faulty, len(views)) + f", and {also} silent" * (
            silent > 0
        )
    for name, count, one, several in (
        ("doubt", silent, "is silent", "are silent"),
        ("doubt", levels.count("doubt"), "has a warning", "have a warning"),
        ("waiting", sum(map(is_learning, views)), "is still learning", "are still learning"),
    ):
        if count:
            return name, f"{words.some_of(count, len(views))} {one if count == 1 else several}"
    return ("ok", "No fault is flagged") if views else ("waiting", "No device has been heard yet")


def figures(view: ChannelView) -> list[tuple[str, str]]:
    numbers = view.numbers
    shown = [
        (name, form.format(numbers[k])) for k, (name, form) in _FIGURES.items() if k in numbers
    ]
    if lost_kwh := numbers.get("energy_lost_kwh"):
        shown.append(("Lost to all faults, ever", words.energy_lost(lost_kwh)))
    return shown


def facts(finding: Episode) -> list[str]:
    known = [f"size {size}"] if (size := words.size(finding)) else []
    if power := words.power_lost(finding.power_loss_percent):
        known.append(f"costs {power} of the power")
    if finding.lost_kwh is not None:
        known.append(f"{words.energy_lost(finding.lost_kwh)} lost so far")
    return known


def basis(view: ChannelView) -> list[str]:
    """Return sentences on what the verdict rests on, and what it cannot see."""
    sentences = []
    if view.rests_on and not is_learning(view):  # until then, the list is not whole
        evidence = words.joined([words.EVIDENCE.get(each, each) for each in view.rests_on])
        sentences.append(f"This verdict rests on {evidence}.")
    if crack := view.numbers.get("smallest_crack_percent"):
        sentences.append(f"A crack of under {crack:.0f} % of a cell may not be detected.")
    if ohm := view.numbers.get("smallest_resistance_ohm"):
        sentences.append(f"A rise in resistance of under {ohm:.2g} Ω may not be detected.")
    return [*sentences, view.note] if view.note else sentences
