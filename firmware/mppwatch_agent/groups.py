"""Joins a device's channels into systems. A device with one channel never imports this."""

from mppwatch_agent.sampling.feed import load
from mppwatch_model.numeric.fixed import ON_HOST
from mppwatch_model.system import System

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.channel import Channel
    from mppwatch_agent.interfaces import Settings
    from mppwatch_model.detector import Detector


def join_siblings(channels: "list[Channel]", settings: "dict[str, Settings]") -> None:
    """Channels with the same `group` are siblings. Their detectors keep the system alive."""
    groups: dict[str, dict[str, Detector]] = {}
    for channel in channels:
        group = groups.setdefault(settings[channel.name].get("group", ""), {})
        group[channel.name] = channel.detector
    tally = None
    if ON_HOST:
        tally = load("mppwatch_agent.ports.linux.vote_numpy:tally")
    for detectors in groups.values():
        if len(detectors) > 1:
            System(detectors, tally)
