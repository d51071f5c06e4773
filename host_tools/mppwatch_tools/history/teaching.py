"""Plays a history through the detectors that a config would make."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from mppwatch_agent.channel import Channel
from mppwatch_agent.interfaces import Settings
from mppwatch_agent.saving import new_detector
from mppwatch_tools.analysis.replaying import SystemReplay
from mppwatch_tools.config.wiring import QUANTITIES
from mppwatch_tools.log import Log
from mppwatch_tools.terminal.progress import Progress


def groups_with_history(config: Settings, logs: Mapping[str, Log]) -> list[list[str]]:
    """Siblings share one clock, so a group is taught whole, even where some have no log."""
    groups: dict[str, list[str]] = {}
    for name, settings in config["channels"].items():
        groups.setdefault(settings["group"], []).append(name)
    return [names for names in groups.values() if not logs.keys().isdisjoint(names)]


def as_the_agent_reads(name: str, settings: Settings, log: Log, warn: Callable[[str], None]) -> Log:
    """Drop what the live channel lacks. A reference that needs it could judge no live reading."""
    wired = dict(zip(QUANTITIES, settings["inputs"], strict=True))
    has_probe = not np.isnan(log.temp_module).all()
    if has_probe and not wired["temperature"]:
        warn(f"{name} has no probe in the config, so the log's module temperature is not used.")
        log = replace(log, temp_module=np.full(len(log), np.nan))
    elif wired["temperature"] and not has_probe and not settings["model"]:
        warn(
            f"{name} has a probe, but the log has no module temperature, so the agent must still "
            "learn a reference that uses the probe. If you can, export its readings too."
        )
    return replace(
        log,
        name=name,
        temp_air=log.temp_air if wired["air_temperature"] else None,
        extra=log.extra if settings["ac"] else {},
    )


def teach(config: Settings, logs: list[Log], progress: Progress) -> dict[str, Channel]:
    """Return one group's channels after their logs. The agent will finish the last day."""
    detectors = {log.name: new_detector(config["channels"][log.name]) for log in logs}
    replay = SystemReplay(logs, progress=progress, detectors=detectors)
    for _ in replay.play():
        pass
    return replay.channels
