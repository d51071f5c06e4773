"""The agent's main loop on Linux, for real sources and for played ones."""

import json
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mppwatch_agent.agent import Agent
from mppwatch_agent.channel import Channel
from mppwatch_agent.device import Device
from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.mqtt import PahoTransport
from mppwatch_agent.ports.linux.storage import FolderStorage, default_folder
from mppwatch_agent.ports.linux.system import Supervisor, SystemClock, free_bytes
from mppwatch_agent.ports.linux.threaded import ThreadedFeed
from mppwatch_agent.sampling.feed import Feed
from mppwatch_agent.state_file import SUFFIX
from mppwatch_tools.config.playback import is_playback
from mppwatch_tools.mqtt.delivery import deliver, now_ms, pause, require_delivery
from mppwatch_tools.terminal.events import Event, iso_time
from mppwatch_tools.terminal.stopping import Stop

if TYPE_CHECKING:
    from mppwatch_tools.running.playback import PlaybackClock

_FAREWELL_S = 3
_PLAYBACK_DELIVERY_S = 30
_PLAYBACK_BACKLOG = 256
_MOST_FOLDERS_NAMED = 3


def run_agent(
    config: Settings, stop: Stop, log: Callable[[str], None], on_event: Callable[[Event], None]
) -> None:
    """Run until `stop` is requested, or a log or simulation ends."""
    transport = PahoTransport(config["mqtt"]) if config["mqtt"] else None
    played = None
    if is_playback(config):
        from mppwatch_tools.running.playback import prepare

        played = prepare(config, log)
    clock = played or SystemClock()
    supervisor = Supervisor()
    with ExitStack() as cleanup:
        storage = None
        if config["state_dir"] or not played:
            storage = FolderStorage(Path(config["state_dir"] or default_folder(config["device"])))
            try:
                storage.claim()
            except OSError as error:  # said now, since the first save may be a day away
                log(f"cannot write to {storage.folder} ({error.strerror}). Set another state_dir")
            cleanup.callback(storage.release)
            if not config["state_dir"]:
                _look_for_an_earlier_name(storage.folder, config, log)
        new_feed: Callable[..., Feed] = Feed if played else partial(ThreadedFeed, clock)
        agent = Agent(
            config, clock, storage, transport, log, new_feed, lambda e: on_event(json.loads(e))
        )
        cleanup.callback(agent.stop)
        agent.device.free_bytes = free_bytes
        supervisor.notify("READY=1")
        if played:
            _go_on_from_saved(agent, played, log)
            _play(agent, played, config["speed"], transport, stop, supervisor)
        unheard = agent.device.channels
        while not (played or stop.requested):
            supervisor.show_life(now_ms())
            pause(transport, agent.step())
            unheard = _log_first_readings(unheard, log)
        supervisor.notify("STOPPING=1")
        agent.halt()
        if agent.link and transport and not stop.requested:
            require_delivery(agent.link, agent.device.outbox, transport, _PLAYBACK_DELIVERY_S)
        elif agent.link and transport and agent.link.online:
            deliver(agent.link, transport, _FAREWELL_S)


def _log_first_readings(channels: list[Channel], log: Callable[[str], None]) -> list[Channel]:
    """Show that the agent works, since it may print nothing else for years. Return the rest."""
    unheard = []
    for channel in channels:
        if channel.v_mv is None or channel.i_ma is None:
            unheard.append(channel)
        else:
            reading = f"{channel.v_mv / 1000:.1f} V and {channel.i_ma / 1000:.2f} A"
            log(f"{channel.name} reads {reading}. Its status is {channel.detector.status}.")
    return unheard


def _look_for_an_earlier_name(folder: Path, config: Settings, log: Callable[[str], None]) -> None:
    """The default folder is named after the device, so a renamed device starts with a new one."""
    with suppress(OSError):
        if any(folder.glob("*" + SUFFIX)):
            return
        patterns = [f"*/{name}{SUFFIX}" for name in config["channels"]]
        files = [file for pattern in patterns for file in folder.parent.glob(pattern)]
        for other in sorted({file.parent for file in files})[:_MOST_FOLDERS_NAMED]:
            log(
                f"{folder.name} starts with no saved state, but {other} holds some. If you renamed "
                f"the device, stop the agent and move the files from there to {folder}."
            )


def _go_on_from_saved(agent: Agent, clock: "PlaybackClock", log: Callable[[str], None]) -> None:
    """A detector must not see a day twice: healthy days after a fault would look like a repair."""
    for channel in agent.device.channels:
        channel.played_s = channel.time_s or 0
    if played_s := min(channel.played_s for channel in agent.device.channels):
        clock.skip_to(played_s)
        rest = "There is nothing newer" if played_s >= clock.end_s else "It goes on from there"
        log(
            f"The saved state has the readings up to {iso_time(played_s)}. {rest}. "
            "To play from the start, delete the files in state_dir."
        )


def _play(
    agent: Agent,
    clock: "PlaybackClock",
    speed: int | None,
    transport: PahoTransport | None,
    stop: Stop,
    supervisor: Supervisor,
) -> None:
    """The sources follow `clock`, while the link keeps real time."""
    link, waiting = agent.link, agent.device.outbox.entries
    backlog = min(_PLAYBACK_BACKLOG, agent.device.outbox.capacity // 2)
    started = time.monotonic() - (clock.now_ms / speed / 1000 if speed else 0)
    playing = True
    while playing and not stop.requested:
        supervisor.show_life(now_ms())
        early_ms = clock.now_ms / speed - 1000 * (time.monotonic() - started) if speed else 0
        # Played time can wait for a broker that is only slow, so that no state is dropped.
        held = link is not None and link.error is None and len(waiting) > backlog
        if link and (held or early_ms > 0 or waiting):
            link.poll(now_ms())
        if held or early_ms > 0:
            pause(transport, 1 if held else min(early_ms, 50))
        else:
            agent.measure()
            playing = clock.advance()
    if not stop.requested:
        _close_last_day(agent.device)
        agent.measure()  # saves the new events before they are sent
        agent.device.queue_states(agent.device.channels)


def _close_last_day(device: Device) -> None:
    """With a saved state, a day that the log leaves unfinished goes on in the next run."""
    if not device.storage or all(each.detector.status == "night" for each in device.channels):
        for channel in device.channels:
            channel.close_day()
