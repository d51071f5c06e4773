"""What happened in a system: each fault once, on all the channels that it came to together."""

from collections.abc import Sequence
from typing import NamedTuple

from mppwatch_agent.mqtt.dialects.attention import TOGETHER_S
from mppwatch_model.flags import SENSOR
from mppwatch_tools.analysis.review import Review
from mppwatch_tools.report.wording import DateWriter, without_commands
from mppwatch_tools.verdict import words
from mppwatch_tools.verdict.episode import Episode


class Happening(NamedTuple):
    title: str
    channels: list[str]
    level: str  # fault, sensor or ended
    dates: str
    power: str  # empty where it is not known
    lost: str  # empty for a notice
    advice: str


def happenings(reviews: Sequence[Review], date: DateWriter) -> list[Happening]:
    """Return what stands, the worst first, and then the faults that ended, the latest first."""
    told = [
        (episode, review.log.name)
        for review in reviews
        for episode in review.episodes
        if episode.is_fault or (episode.flag == SENSOR and not episode.end_s)
    ]
    groups: list[dict[str, Episode]] = []
    for episode, name in sorted(told, key=lambda each: each[0].start_s):
        alike = (g for g in groups if name not in g and _is_one(next(iter(g.values())), episode))
        if group := next(alike, None):
            group[name] = episode
        else:
            groups.append({name: episode})
    return [_happening(group, date) for group in sorted(groups, key=_place)]


def _is_one(first: Episode, other: Episode) -> bool:
    apart_s = max(other.start_s - first.start_s, abs((other.end_s or 0) - (first.end_s or 0)))
    return (first.flag, first.message) == (other.flag, other.message) and apart_s <= TOGETHER_S


def _place(group: dict[str, Episode]) -> tuple[bool, int, tuple[int, float]]:
    first = next(iter(group.values()))
    return bool(first.end_s), -(first.end_s or 0), first.urgency


def _happening(group: dict[str, Episode], date: DateWriter) -> Happening:
    first = next(iter(group.values()))
    costs = [each.lost_kwh for each in group.values() if each.lost_kwh is not None]
    start = date(first.start_s)
    return Happening(
        title=words.of_flag(first.flag).title,
        channels=list(group),
        level="ended" if first.end_s else "fault" if first.is_fault else "sensor",
        dates=f"{start} to {date(first.end_s)}, now over" if first.end_s else f"Since {start}",
        power=words.power_lost(first.power_loss_percent),
        lost=words.energy_lost(sum(costs) if costs else None) if first.is_fault else "",
        advice=without_commands(words.advice(first)),
    )
