"""Kills a process that saves without pause, 1,000 times, and checks what it left each time."""

import os
import random
import signal
import sys
import time
from pathlib import Path

from mppwatch_agent.ports.linux.storage import FolderStorage

storage = FolderStorage(Path(sys.argv[1]))
versions = [storage.read("pv1.state"), storage.read("pv1.state")[::-1] * 2]
chance = random.Random(0)
in_mid_write = 0
for _ in range(1000):
    reader, writer = os.pipe()
    if not (child := os.fork()):
        os.close(reader)
        while True:
            for version in versions:
                os.write(writer, b".")
                storage.write("pv1.state", [version])
    os.read(reader, 1)
    time.sleep(chance.uniform(0, 0.001))
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    os.close(reader)
    os.close(writer)
    in_mid_write += any(storage.folder.glob("*.part"))
    storage.claim()
    storage.release()
    assert storage.read("pv1.state") in versions
print(in_mid_write)
