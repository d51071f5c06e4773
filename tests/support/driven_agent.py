"""The real agent as a process, on CPython or MicroPython, with steady readings.

It reads settings.json in its folder, and takes orders on standard input, a line each:
"events FIRST COUNT", "hour", "wait" and "stop". Back-off is skipped. On request an hour passes for
the channels, or a minute for the link.
"""

import json
import select
import sys
import time

from mppwatch_agent.agent import Agent
from mppwatch_agent.sampling.feed import Feed
from mppwatch_model.flags import Finding

with open("settings.json") as file:
    config = json.load(file)

if sys.implementation.name == "micropython":
    from mppwatch_agent.ports.micropython.mqtt import SocketTransport as Transport
    from mppwatch_agent.ports.micropython.storage import FlashStorage

    storage, real_ms, orders = FlashStorage("state"), time.ticks_ms, sys.stdin.buffer
else:
    from pathlib import Path

    from mppwatch_agent.ports.linux.mqtt import PahoTransport as Transport
    from mppwatch_agent.ports.linux.storage import FolderStorage
    from mppwatch_tools.mqtt.delivery import now_ms as real_ms

    storage, orders = FolderStorage(Path("state")), sys.stdin.buffer.raw
    storage.claim()


class Clock:
    now_ms = 0

    def monotonic_ms(self):
        return self.now_ms

    def unix_s(self):
        return config["start_s"] and config["start_s"] + self.now_ms // 1000


class Steady:
    def poll(self, now_ms, put):
        put("v_mv", 17_500)
        put("i_ma", 4_000)
        put("temp_cdeg", 3_000)
        return 1000

    def close(self):
        pass


def steady_feed(name, settings, log):
    return Feed(name, settings, log, lambda settings: Steady())


clock = Clock()
agent = Agent(config, clock, storage, Transport(config["mqtt"]), print, steady_feed, lambda _: 0)
link = agent.link
poller = select.poll()
poller.register(sys.stdin, select.POLLIN)
skipped_ms = 0
agent.measure()
while not link.finished:
    wait_ms = min(link.poll(real_ms() + skipped_ms), 20)
    if not link._connection:
        skipped_ms += 60_000
    if poller.poll(wait_ms):
        order = orders.readline().decode().split() or ["stop"]
        if order[0] == "events":
            for n in range(int(order[1]), int(order[1]) + int(order[2])):
                finding = Finding("crack", n * 1_000_000, "cell", 0, "Test.", active=n % 2 == 0)
                agent.device.channels[0].report(finding)
        if order[0] == "wait":
            skipped_ms += 60_000
        if order[0] == "stop":
            link.leave()
            poller.unregister(sys.stdin)
        else:
            clock.now_ms += 3_600_000 * (2 if order[0] == "events" else 1)
            agent.measure()
            print("done", *order)
    agent.measure()
agent.stop()
