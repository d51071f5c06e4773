"""1,000 simulated channels through a real mosquitto into `record` and `watch`.

Each of 50 real agents has 20 channels, its own connection and its own saved state. Every channel
publishes ten states and raises one flag. The flags are put in directly: this measures delivery.
"""

import argparse
import getpass
import json
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from mppwatch_agent.agent import Agent
from mppwatch_agent.interfaces import Put, Settings
from mppwatch_agent.ports.linux.mqtt import PahoTransport
from mppwatch_agent.ports.linux.storage import FolderStorage
from mppwatch_model.flags import Finding
from mppwatch_tools.config import load_config
from mppwatch_tools.config.broker import mqtt_settings
from mppwatch_tools.mqtt.delivery import now_ms
from mppwatch_tools.mqtt.subscriber import Subscriber
from mppwatch_tools.running.playback import PlaybackClock

CHANNELS_A_DEVICE = 20
ROUNDS = 10
CRACK = Finding("crack", 14_000_000, "percent", 38_000, "About 14 % of one cell is inactive.")


class Module:
    """A source with steady readings."""

    def __init__(self, settings: Settings) -> None:
        self._random = np.random.default_rng(0)

    def poll(self, now_ms: int, put: Put) -> int:
        for output, value in (("v_mv", 17_523), ("i_ma", 4_012), ("temp_cdeg", 3_141)):
            put(output, value + int(self._random.integers(-9, 10)))
        return 1000

    def close(self) -> None:
        pass


@contextmanager
def running(*words: object, output: Path) -> Iterator["subprocess.Popen[bytes]"]:
    with output.open("wb") as out:
        process = subprocess.Popen(list(map(str, words)), stdout=out, stderr=out)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


@contextmanager
def broker(folder: Path) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    config, log = folder / "mosquitto.conf", folder / "mosquitto.log"
    config.write_text(
        f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\nallow_anonymous true\n"
        "max_queued_messages 1000000\nset_tcp_nodelay true\n"
    )
    with running(shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", config, output=log):
        wait_until(lambda: "running" in log.read_text())
        yield f"mqtt://127.0.0.1:{port}"


def wait_until(
    done: Callable[[], object], turn: Callable[[], None] = lambda: time.sleep(0.05)
) -> None:
    deadline = time.monotonic() + 120
    while not done():
        if time.monotonic() > deadline:
            sys.exit("gave up waiting: something was lost")
        turn()


def steady_config(folder: Path, url: str, device: str, channels: int) -> Settings:
    text = f'device = "{device}"\n[mqtt]\nbroker = "{url}"\n[sources.s]\nkind = "simulator"\n'
    text += "".join(f'[channels.pv{n}]\nsource = "s"\n' for n in range(channels))
    (folder / "agent.toml").write_text(text)
    config = load_config(folder / "agent.toml")
    config["sources"]["s"].update(kind="steady", open="__main__:Module")
    return config


class Plant:
    def __init__(self, folder: Path, url: str, devices: int, subscriber: Subscriber) -> None:
        self.clock = PlaybackClock(int(time.time()) + 60 * np.arange(ROUNDS + 1))
        self.agents = []
        for n in range(devices):
            config = steady_config(folder, url, f"device{n}", CHANNELS_A_DEVICE)
            storage, transport = FolderStorage(folder / f"state{n}"), PahoTransport(config["mqtt"])
            self.agents.append(Agent(config, self.clock, storage, transport, lambda _: None))
            for channel in self.agents[-1].device.channels:
                if channel.save:  # a new channel's first save comes once, and is not timed
                    channel.save()
        self.arrived: dict[str, float] = {}
        self.sizes: dict[str, list[int]] = {"state": [], "event": []}
        self._subscriber = subscriber

    def turn(self, agents: list[Agent]) -> None:
        for agent in agents:
            if agent.link:
                agent.link.poll(now_ms())
        for topic, payload, _, _ in self._subscriber.messages(0.0005):
            self.arrived[topic] = time.perf_counter()
            if (kind := topic.rpartition("/")[2]) in self.sizes:
                self.sizes[kind].append(len(topic) + len(payload) + 7)  # with MQTT's own header

    def publish_states(self) -> None:
        for agent in self.agents:
            agent.measure()
        wait_until(
            lambda: not any(agent.device.outbox.entries for agent in self.agents),
            lambda: self.turn(self.agents),
        )
        self.clock.advance()

    def delay_ms(self, start: Callable[[], object], topic: str, agents: list[Agent]) -> float:
        self.arrived.pop(topic, None)
        started = time.perf_counter()
        start()
        wait_until(lambda: topic in self.arrived, lambda: self.turn(agents))
        return 1000 * (self.arrived[topic] - started)

    def raise_flag(self, agent: Agent, index: int) -> float:
        channel = agent.device.channels[index]

        def start() -> None:
            channel.detector.findings["crack"] = CRACK
            channel.report(CRACK)
            if channel.save:
                channel.save()

        return self.delay_ms(start, f"mppwatch/{agent.device.name}/{channel.name}/event", [agent])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=50)
    devices = parser.parse_args().devices
    channels = devices * CHANNELS_A_DEVICE
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        url = stack.enter_context(broker(folder))
        logs, watched, recorder = folder / "logs", folder / "watch.out", folder / "record.out"
        tool = (sys.executable, "-m", "mppwatch_tools")
        stack.enter_context(running(*tool, "record", "--broker", url, "-o", logs, output=recorder))
        stack.enter_context(running(*tool, "watch", "--broker", url, "--json", output=watched))
        wait_until(lambda: "Recording" in recorder.read_text() and watched.read_text())
        topics = ["mppwatch/+/+/state", "mppwatch/+/+/event", "bare"]
        subscriber = stack.enter_context(Subscriber(mqtt_settings(url), topics))
        plant = Plant(folder, url, devices, subscriber)

        started = time.perf_counter()
        for _ in range(ROUNDS - 1):
            plant.publish_states()
        wait_until(
            lambda: len(plant.sizes["state"]) >= (ROUNDS - 1) * channels, lambda: plant.turn([])
        )
        rate = (ROUNDS - 1) * channels / (time.perf_counter() - started)
        delays, bare = [], []
        for index in range(CHANNELS_A_DEVICE):
            for agent in plant.agents:
                delays.append(plant.raise_flag(agent, index))
                bare.append(plant.delay_ms(lambda: subscriber.publish("bare", b"1"), "bare", []))
        plant.publish_states()

        def counts() -> tuple[int, int, int]:
            rows = sum(path.read_text().count("\n") - 1 for path in logs.glob("*.csv"))
            events = sum(path.read_text().count("\n") for path in logs.glob("events.jsonl"))
            table = json.loads(watched.read_text().split("\n")[-2])["channels"]
            return rows, events, sum("crack" in row["flags"] for row in table)

        wait_until(lambda: counts() == (ROUNDS * channels, channels, channels))
        print("record wrote {} rows and {} events; watch shows {} cracks".format(*counts()))
    print(f"{channels} channels, nothing lost, {rate:.0f} states a second")
    median, floor = statistics.median(delays), statistics.median(bare)
    print(
        f"flag to subscriber, with the save: median {median:.1f} ms, 99 % within "
        f"{np.percentile(delays, 99):.1f} ms; {median / floor:.1f} times a bare publish"
    )
    for kind, sizes in plant.sizes.items():
        print(f"{kind}: {statistics.mean(sizes):.0f} bytes")


if __name__ == "__main__":
    main()
