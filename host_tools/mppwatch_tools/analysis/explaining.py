"""Collects the detector's own reasons during a replay."""

from typing import Any, NamedTuple

from mppwatch_tools.analysis.replaying import SystemReplay
from mppwatch_tools.terminal.events import Event, iso_time


class Explanation(NamedTuple):
    """Its fields and their keys are the public JSON of `mppwatch why`."""

    raises: list[Event]  # each with its `proof`
    channels: list[dict[str, Any]]


def explain(replay: SystemReplay) -> Explanation:
    raises = []
    for event in replay:
        if event["active"]:
            # An event does not carry its proof, so take that while the flag still stands.
            finding = replay.channels[event["channel"]].detector.findings.get(event["flag"])
            raises.append(
                event | {"proof": finding.proof if finding else "It was cleared at once."}
            )
    channels = [
        {
            "channel": name,
            "time": iso_time(channel.time_s or 0),
            "lines": channel.detector.why(),
            "note": channel.detector.note,
        }
        for name, channel in replay.channels.items()
    ]
    return Explanation(raises, channels)
