"""Plays rows.jsonl to the agent with no network, on any Python. Prints events, then a state."""

import gc
import json
import sys

from mppwatch_agent.agent import Agent
from mppwatch_agent.sampling.feed import Feed

with open("job.json") as file:
    config = json.load(file)


class World:
    """The source, the clock, the storage and the transport."""

    row = (0,)

    def poll(self, now_ms, put):
        for index, output in enumerate(("v_mv", "i_ma", "temp_cdeg")):
            put(output, self.row[index + 1])
        return 0

    def monotonic_ms(self):
        return 1000 * self.row[0]

    def unix_s(self):
        return self.row[0]

    def names(self):
        return []

    def read(self, name):
        return None

    def write(self, name, pieces):
        b"".join(pieces)

    def connect(self, will):
        raise OSError("no network")


def show(event):
    print(event.replace(json.loads(event)["id"], "id"))


def feed(name, settings, log):
    return Feed(name, settings, print, lambda _: world)


world = World()
agent = Agent(config, world, world, world, lambda line: None, feed, show)
agent.device.free_bytes = lambda: None
with open("rows.jsonl") as rows:
    for line in rows:
        world.row = json.loads(line)
        agent.step()
        if config.get("weigh") and world.row[0] % 86_400 == 0:
            gc.collect()
            print("heap", gc.mem_alloc() if hasattr(gc, "mem_alloc") else sys.getallocatedblocks())
[channel] = agent.device.channels
channel.close_day()
print(channel.state(0, agent.device.health()))
