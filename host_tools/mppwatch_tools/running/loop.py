"""The agent's main loop on Linux, for real sources and for played ones."""

import json
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mppwatch_agent.agent import Agent
from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.mqtt import PahoTransport
from mppwatch_agent.ports.linux.storage import FolderStorage, default_folder
from mppwatch_agent.ports.linux.system import Supervisor, SystemClock, free_bytes
from mppwatch_agent.ports.linux.threaded import ThreadedFeed
from mppwatch_agent.sampling.feed import Feed
from mppwatch_tools.config.playback import is_playback
from mppwatch_tools.mqtt.delivery import deliver, now_ms, pause, require_delivery
from mppwatch_tools.terminal.events import Event
from mppwatch_tools.terminal.stopping import Stop

if TYPE_CHECKING:
    from mppwatch_tools.running.playback import PlaybackClock

_FAREWELL_S = 3
_PLAYBACK_DELIVERY_S = 30
_PLAYBACK_BACKLOG = 256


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
        new_feed: Callable[..., Feed] = Feed if played else partial(ThreadedFeed, clock)
        agent = Agent(
            config, clock, storage, transport, log, new_feed, lambda e: on_event(json.loads(e))
        )
        cleanup.callback(agent.stop)
        agent.device.free_bytes = free_bytes
        supervisor.notify("READY=1")
        if played:
            _play(agent, played, config["speed"], transport, stop, supervisor)
        while not (played or stop.requested):
            supervisor.show_life(now_ms())
            pause(transport, agent.step())
        supervisor.notify("STOPPING=1")
        agent.halt()
        if agent.link and transport and not stop.requested:
            require_delivery(agent.link, agent.device.outbox, transport, _PLAYBACK_DELIVERY_S)
        elif agent.link and transport and agent.link.online:
            deliver(agent.link, transport, _FAREWELL_S)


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
    started = time.monotonic()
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
        for channel in agent.device.channels:
            channel.close_day()
        agent.device.queue_states(agent.device.channels)
