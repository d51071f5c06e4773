"""Puts taught detectors in place of an agent's saved ones, through the agent's own `Keeper`."""

import os
import secrets
import sys
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from mppwatch_agent.channel import Channel
from mppwatch_agent.device import Device
from mppwatch_agent.interfaces import Settings
from mppwatch_agent.mqtt.outbox import Outbox
from mppwatch_agent.ports.linux.storage import FolderStorage
from mppwatch_agent.ports.linux.system import SystemClock
from mppwatch_agent.saving import Keeper, new_detector
from mppwatch_agent.state_file import SUFFIX
from mppwatch_model.day.clock import DAY_S
from mppwatch_model.errors import InputError, OperationError
from mppwatch_model.flags import Finding

_DAYS_WORTH_KEEPING = 3
_NOT_IN_HISTORY = (
    "The channel has started again from a history that does not show this flag. "
    "The fault may still be there."
)


def claim(folder: Path) -> FolderStorage:
    """Take the agent's own lock, so that no agent runs on the folder until it is released."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Give --state-dir a folder.")
    if hasattr(os, "geteuid") and os.geteuid() == 0 and (owner := nearest.stat().st_uid):
        raise InputError(
            f"{nearest} belongs to another user, whose agent could not use root's files. "
            f"Put sudo -u '#{owner}' before the command."
        )
    storage = FolderStorage(folder)
    try:
        storage.claim()
    except OperationError:
        raise OperationError(
            f"an agent is running on {folder}, so nothing was changed. "
            "Stop it, run this command again, and then start it."
        ) from None
    return storage


class _Draft(FolderStorage):
    """Reads the folder, and holds back what is written to it."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.files: dict[str, bytes] = {}

    def write(self, name: str, pieces: Iterable[bytes]) -> None:
        self.files[name] = b"".join(pieces)


class Handover:
    """`channels` are as the agent would start with them. No file changes before `commit`."""

    def __init__(self, config: Settings, storage: FolderStorage) -> None:
        self._config, self._storage, self._draft = config, storage, _Draft(storage.folder)
        outbox = Outbox(sys.maxsize, secrets.token_hex(6))
        device = Device(config["device"], SystemClock(), outbox, config["publish_s"])
        device.all_flags = not config["mqtt"] or config["mqtt"]["all_flags"]
        self.channels: dict[str, Channel] = {}
        self._keepers: dict[str, Keeper] = {}
        self._replaced: list[str] = []
        for name, settings in config["channels"].items():
            storage.read(name + SUFFIX)  # a Keeper would go on without a file that it cannot read
            self.channels[name] = device.add_channel(name, new_detector(settings), lambda _: None)
            self._keepers[name] = Keeper(self.channels[name], outbox, self._draft, lambda _: None)
            self._keepers[name].restore(settings)

    def seen_v(self) -> dict[str, float]:
        """Return the voltage in sun of each channel that the agent has seen in sun."""
        scales = {name: each.detector.channel.scale for name, each in self.channels.items()}
        return {name: each.typical_mv / 1000 for name, each in scales.items() if each.typical_mv}

    def at_stake(self, name: str) -> str | None:
        """Say what the saved state holds, if the user might miss it."""
        detector = self.channels[name].detector
        if f"{name}{SUFFIX}.bad" in self._draft.files:
            return f"{name} has a state that is damaged, or from a newer release"
        if detector.findings:
            return f"{name} has flags ({', '.join(detector.findings)})"
        days = detector.roof.clock.now_s // DAY_S
        return f"{name} has {days} days of learning" if days > _DAYS_WORTH_KEEPING else None

    def replace(self, name: str, taught: Channel | None) -> None:
        """Keep the unsent events, and add those that bring a subscriber up to date."""
        channel, keeper = self.channels[name], self._keepers[name]
        keeper.resume()
        before = channel.detector.findings
        channel.detector = (
            taught.detector if taught else new_detector(self._config["channels"][name])
        )
        standing = channel.detector.findings
        for flag in sorted(before.keys() - standing.keys()):
            channel.report(Finding(flag, 0, before[flag].unit, 0, _NOT_IN_HISTORY, active=False))
        for flag, (since_s, _) in taught.raised.items() if taught else ():
            if flag in before:
                channel.raised[flag] = (since_s, channel.raised_by(flag)[1])
            else:
                channel.time_s = since_s
                channel.report(standing[flag])
        channel.time_s = taught.time_s if taught else None
        if not keeper.save():
            raise OperationError(f"{keeper.error}. Nothing was changed.")
        self._replaced.append(name + SUFFIX)

    def commit(self) -> Path | None:
        """Write the new states. Return the folder with copies of any old ones."""
        storage, copies = self._storage, None
        old = {file: data for file in self._replaced if (data := storage.read(file)) is not None}
        if old:
            folders = (storage.folder / f"before-learn-{number}" for number in count(1))
            copies = next(folder for folder in folders if not folder.exists())
            for file, data in old.items():
                FolderStorage(copies).write(file, [data])
        for file in self._replaced:
            storage.write(file, [self._draft.files[file]])
        return copies
