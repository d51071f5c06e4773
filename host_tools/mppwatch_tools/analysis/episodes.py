"""Pairs each raise of a channel's flags with its clear."""

from collections.abc import Iterable
from dataclasses import replace

from mppwatch_model.flags import Finding
from mppwatch_tools.tables import parse_time
from mppwatch_tools.terminal.events import Event
from mppwatch_tools.verdict.episode import Episode


def episodes_of(events: Iterable[Event], standing: Iterable[Finding]) -> list[Episode]:
    """Return them all, the oldest first. `standing` are the ledger's findings at the end."""
    active: dict[str, Episode] = {}
    episodes = []
    for event in events:
        flag, time_s = event["flag"], parse_time(event["time"])
        if event["active"]:
            # A loss that steps up is raised again, and keeps its first date.
            start_s = active[flag].start_s if flag in active else time_s
            figures = (event["size"], event["unit"], event["power_loss_percent"])
            words = (tuple(event["evidence"]), event["message"])
            active[flag] = Episode(flag, start_s, None, *figures, *words)
        elif flag in active:
            ended = replace(active.pop(flag), end_s=time_s, lost_kwh=event["energy_lost_kwh"])
            episodes.append(ended)
    episodes += [
        replace(
            active[now.flag],
            size=None if now.size_micro is None else now.size_micro / 1e6,
            unit=now.unit,
            power_loss_percent=None if now.power_loss_ppm is None else now.power_loss_ppm / 1e4,
            evidence=now.evidence,
            message=now.message,
            lost_kwh=None if now.lost_mwh is None else now.lost_mwh // 1000 / 1000,
        )
        for now in standing
    ]
    return sorted(episodes, key=lambda episode: episode.start_s)
