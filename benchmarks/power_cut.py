"""Cuts the power at every write and erase of a save, on real littlefs under MicroPython.

The flash is a model of the Pico W's, and a cut leaves its operation half done. The agent saves a
channel with AC, a flag and unsent events. This is done for many saves in a row, since littlefs
compacts its folders only in some of them.
"""

import argparse
import importlib
import sys
import tempfile
from pathlib import Path

TESTS = Path(__file__).resolve().parents[1] / "tests"
SCRIPT = """
import random
from flash import Flash
from mppwatch_agent.channel import Channel
from mppwatch_agent.mqtt.outbox import Outbox
from mppwatch_agent.ports.micropython.storage import FlashStorage
from mppwatch_agent.saving import Keeper
from mppwatch_model.detector import Detector

random.seed(1)
flash, storage = Flash(), FlashStorage("/flash/state")
with open(EXAMPLE, "rb") as file:
    storage.write("pv1.state", [file.read()])
storage.write("other.state", [b"other" * 500])

def start():
    outbox = Outbox(16, "run")
    channel = Channel("roof", "pv1", Detector(), outbox, print)
    keeper = Keeper(channel, outbox, storage, print)
    keeper.restore({"cells": None, "model": None})
    assert not keeper.error and channel.detector.findings and outbox.entries
    return channel, keeper

def put_back(cells):
    flash.undo = [(0, cells)]
    flash.power_on()

found = {"old": 0, "new": 0, "neither": 0}
operations = []
for save in range(SAVES):
    channel, keeper = start()
    channel.observe(600, channel.time_s + 600, 17_500, 4000, 3000, None)
    old, before = storage.read("pv1.state"), bytes(flash.cells)
    put_back(before)
    flash.operations_left = 1_000_000
    assert keeper.save()
    operations.append(1_000_000 - flash.operations_left)
    new, after = storage.read("pv1.state"), bytes(flash.cells)
    assert new != old
    for done in range(operations[-1]):
        put_back(before)
        flash.operations_left = done
        keeper.save()
        assert flash.undo, "the cut never came"
        flash.power_on()
        left = storage.read("pv1.state") if storage.read("other.state") == b"other" * 500 else None
        found["old" if left == old else "new" if left == new else "neither"] += 1
        storage.write("pv1.state", [new])  # what the cut left must not spoil the next save
        assert storage.read("pv1.state") == new
    put_back(after)
print(json.dumps([found, min(operations), max(operations), len(new)]))
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--saves", type=int, default=40)
    saves = parser.parse_args().saves
    sys.path.insert(0, str(TESTS))
    board = importlib.import_module("support.board")
    example = str(TESTS / "stored/state-ac-2/pv1.state")
    with tempfile.TemporaryDirectory() as folder:
        found, fewest, most, size = board.run_script(
            Path(folder), SCRIPT, board.on_fake_hardware, SAVES=saves, EXAMPLE=example
        )
    print(f"{saves} saves of {size} bytes, each of {fewest} to {most} writes and erases")
    print(
        "After {} cuts: the old state {old}, the new {new}, neither {neither}".format(
            sum(found.values()), **found
        )
    )
    sys.exit(bool(found["neither"]))


if __name__ == "__main__":
    main()
