"""Where a config's hardware is: on this machine, or on a board at the end of a USB cable."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.usb.client import RemoteSweeper
from mppwatch_tools.config.playback import is_playback
from mppwatch_tools.running import probing
from mppwatch_tools.running.probing import Probed

_FIRST_DAYS_S = 7 * 86_400


class Machine(Protocol):
    def read(self, sources: Iterable[str]) -> dict[str, Probed]: ...

    def open_ac(self, settings: Settings) -> RemoteSweeper:
        """Raises OSError with the cause and the remedy."""

    def heap(self) -> Settings | None:
        """Return a board's `free_bytes` and `heap_bytes`."""


class ThisMachine:
    def __init__(self, config: Settings) -> None:
        self._config = config
        self._timeout_s = probing.longest_wait_s(config)
        if is_playback(config):
            _go_to_bright_light(config)

    def read(self, sources: Iterable[str]) -> dict[str, Probed]:
        chosen = {name: self._config["sources"][name] for name in sources}
        return probing.read_sources(chosen, self._timeout_s)

    def open_ac(self, settings: Settings) -> RemoteSweeper:
        return probing.open_ac(settings)

    def heap(self) -> None:
        """Linux has memory to spare."""


@contextmanager
def machine_of(config: Settings, port: str | None) -> Iterator[Machine]:
    if config["board"]:
        from mppwatch_tools.selftest.board import borrowed

        with borrowed(config, port) as board:
            yield board
    else:
        yield ThisMachine(config)


def _go_to_bright_light(config: Settings) -> None:
    """A log or a simulation starts at night, when no tone can be played."""
    from mppwatch_tools.running.playback import prepare

    clock = prepare(config)
    logs = [source["log"] for source in config["sources"].values()]
    early = logs[0].time_s < logs[0].time_s[0] + _FIRST_DAYS_S
    brightest_s = logs[0].time_s[np.nan_to_num(logs[0].i_mp[early]).argmax()]
    clock.start_s = int(max(brightest_s, *(log.time_s[0] for log in logs)))
