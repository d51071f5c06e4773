"""What the agent costs on Linux, each figure beside a bare program measured in the same run.

The agent has one channel at 1 Hz and sweeps a stand-in for AC hardware once a minute, ten times as
often as by default.
"""

import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from measuring import Row
from plant import broker, running, wait_until

from mppwatch_tools.config.broker import mqtt_settings
from mppwatch_tools.mqtt.payloads import parse_object
from mppwatch_tools.mqtt.subscriber import Subscriber

SECONDS = 60
_PACKET_HEADER_BYTES = 7
AGENT = """
import sys
import numpy as np
from mppwatch_tools.config import load_config
from mppwatch_tools.running.loop import run_agent
from mppwatch_tools.terminal.stopping import stop_on_signal

class Module:
    def __init__(self, settings): pass
    def close(self): pass
    def poll(self, now_ms, put):
        for output, value in (("v_mv", 17523), ("i_ma", 4012), ("temp_cdeg", 3141)):
            put(output, value + now_ms % 7)
        return 1000

class FrontEnd:  # a bare tone: the simulator's own memory is no part of the agent's
    bits, max_rate_hz, skew_ns, adjustable = 12, 250000, 0, False
    def __init__(self, settings): pass
    def off(self): pass
    close = off
    def capture(self, hz, level_pm, rate_hz, settle_ms, samples):
        tone = bool(level_pm) * np.sin(2 * np.pi * hz / rate_hz * np.arange(len(samples) // 2))
        np.frombuffer(samples, np.uint16)[:] = 2048 + np.outer(tone, [400, 45]).ravel()
        return rate_hz

config = load_config(sys.argv[1])
config["sources"]["s"].update(kind="steady", open="__main__:Module")
config["channels"]["pv1"]["ac"]["open"] = "__main__:FrontEnd"
with stop_on_signal() as stop:
    run_agent(config, stop, lambda line: print(line, flush=True), print)
"""
BARE = """
import sys, time, numpy
from paho.mqtt.client import CallbackAPIVersion, Client
client = Client(CallbackAPIVersion.VERSION2)
client.connect("127.0.0.1", int(sys.argv[1]))
client.loop_start()
print("connected", flush=True)
while True:
    client.publish("bare", "1", 1)
    time.sleep(1)
"""
CONFIG = """
device = "roof"
state_dir = "state"
mqtt.broker = "{url}"
sources.s.kind = "simulator"
channels.pv1 = {{ source = "s", ac = {{ kind = "simulator", interval_s = 60 }} }}
"""


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def state_bytes(url: str) -> int:
    """Wait for a state that has a sweep, and return its size."""
    deadline = time.monotonic() + 3 * SECONDS
    with Subscriber(mqtt_settings(url), ["mppwatch/roof/pv1/state"]) as subscriber:
        while time.monotonic() < deadline:
            for topic, payload, _, _ in subscriber.messages(0.1):
                if parse_object(payload)["impedance"]:
                    return len(topic) + len(payload) + _PACKET_HEADER_BYTES
    sys.exit("the agent accepted no sweep")


def rows(folder: Path) -> Iterator[Row]:
    config, agent_log, bare_log = (folder / file for file in ("agent.toml", "agent", "bare"))
    with broker(folder) as url:
        config.write_text(CONFIG.format(url=url))
        with (
            running(sys.executable, "-c", AGENT, config, output=agent_log) as agent,
            running(sys.executable, "-c", BARE, url.rpartition(":")[2], output=bare_log) as bare,
        ):
            wait_until(lambda: all("connected" in log.read_text() for log in (agent_log, bare_log)))
            size = state_bytes(url)  # so the first sweep, which fills its caches, is over
            before_s = cpu_s(agent.pid)
            time.sleep(SECONDS)
            percent = 100 * (cpu_s(agent.pid) - before_s) / SECONDS
            ours, theirs = peak_mib(agent.pid), peak_mib(bare.pid)
            if agent_log.read_text().count("\n") != 2:  # its first reading, and its connection
                sys.exit(agent_log.read_text())
    detail = f"{ours:.1f} MiB against {theirs:.1f} MiB"
    yield Row("Agent: times the memory of paho with numpy", ours / theirs, detail, ("at most", 1.3))
    yield Row("Agent: percent of a core", percent, f"over {SECONDS} s", ("under", 1))
    yield Row("Agent: bytes in the MQTT packet of a state", size, "with a sweep")
