"""No state file stops the start. One that cannot be used is kept whole, and is reported."""

import json
from collections.abc import Iterable

from mppwatch_agent.retired import find_retired, forget_events
from mppwatch_agent.saving import Keeper
from targets._agent import JSON_WORDS, STORED, live_a_day, new_device, resealed

WORDS = JSON_WORDS


class Files(dict[str, bytes]):
    read = dict.get

    def names(self) -> list[str]:
        return list(self)

    def write(self, name: str, pieces: Iterable[bytes]) -> None:
        self[name] = b"".join(pieces)


def seeds() -> list[bytes]:
    return [path.read_bytes() for path in sorted(STORED.glob("state-*/pv1.state"))]


_WRITTEN = {seed.splitlines(keepends=True)[-1] for seed in seeds()}


def check(data: bytes) -> None:
    """The heading and the detector get right checksums, so that their content is read.

    A detector that was edited must load or be refused, but need not work: damage cannot give it
    a right checksum, and checking each of its numbers would cost a board's memory.
    """
    heading, _, rest = data.partition(b"\n")
    events, line_end, detector = rest.removesuffix(b"\n").rpartition(b"\n")
    detector = resealed(detector + b"\n")
    data = resealed(heading + b"\n") + events + line_end + detector
    device, files = new_device(None), Files({"pv1.state": data, "old.state": data})
    keeper = Keeper(device.channels[0], device.outbox, files, lambda _: None)
    keeper.restore({"cells": None, "model": None})
    for name in find_retired(device, files):
        forget_events(device, files, name)
    assert files.get("pv1.state.bad") == (data if keeper.error else None)
    if not keeper.error and detector not in _WRITTEN:
        return
    keeper.resume()
    json.loads(device.channels[0].state(60, device.health()))
    if not keeper.error:
        live_a_day(device)
    assert keeper.save()
