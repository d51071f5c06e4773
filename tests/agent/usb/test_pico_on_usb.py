"""The front end's bundle on real MicroPython behind a pseudo-terminal, and the Linux agent."""

import json
import os
import random
import threading
from array import array
from dataclasses import replace
from functools import partial

import pytest

from mppwatch_agent.ports.linux.mqtt import PahoTransport
from mppwatch_agent.ports.linux.system import SystemClock
from mppwatch_agent.usb import client
from mppwatch_model.day.clock import DAY_S
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.bundling import bundle
from mppwatch_tools.config import load_config
from mppwatch_tools.config.ac import ac_settings
from mppwatch_tools.simulation.front_end import SimulatedFrontEnd
from mppwatch_tools.simulation.string import Defect, String
from mppwatch_tools.simulation.sweeps import swept_log
from mppwatch_tools.simulation.synthetic import synthetic_log
from mppwatch_tools.simulation.weather import DEFAULT_START_S, make_weather
from support.agents import Bench
from support.board import HARDWARE, pico_example, run_script
from support.broker import wait_until
from support.micropython import run_64_bit
from support.usb_board import QUICK_HARDWARE, board_on_usb

pytestmark = pytest.mark.slow

CONFIG = """
device = "roof"
publish_s = 3600
{top}
sources.meter = {{kind = "ina228", shunt_ohm = 0.015, max_age_s = 900}}
[channels.pv1]
source = "meter"
{channel}
ac = {{kind = "usb", port = "{port}", interval_s = {interval_s}}}
"""
# Time passes for the Pico as the test says. The pin must be low whenever a reply goes out.
ON_THE_TESTS_CLOCK = """
import time, world
ticks_ms, write = time.ticks_ms, sys.stdout.buffer.write
def follow(data):
    assert not world.levels.get(15)
    write(data)
class Out:
    class buffer:
        write = follow
Pretence.stdout = Out
def later():
    with open("../now_ms") as file:
        return (ticks_ms() + int(file.read() or 0)) & (1 << 30) - 1
time.ticks_ms = later
"""
# Each capture comes from the test's simulator, through two pipes.
ON_THE_SIMULATOR = """
asking, answers = open("../asking", "w"), open("../answers", "rb")
def fill(dma, control, period_s):
    hz = rp2.StateMachine.burst[2] if "pio" in world.levels.values() else 0
    asking.write("%d %d %d\\n" % (round(hz), round(0.5 / period_s), len(dma.samples)))
    answers.readinto(dma.samples)
rp2.DMA.fill = fill
"""


@pytest.fixture(scope="module")
def files():
    return bundle.build_front_end()


@pytest.fixture
def pico(tmp_path, files, monkeypatch):
    monkeypatch.setattr(client, "_REPEAT_MS", 250)
    monkeypatch.setattr(client, "_PATIENCE_MS", 60_000)  # for a machine that is busy
    bundle.write(files, tmp_path / "pico")
    (tmp_path / "now_ms").write_text("0")

    def plugged_in(setup=QUICK_HARDWARE):
        machine = "Raspberry Pi Pico with RP2040"
        setup = ON_THE_TESTS_CLOCK + setup
        return board_on_usb(tmp_path / "pico", machine, setup=setup, runs_main=True)

    return plugged_in


def config_for(usb, top="", channel="", interval_s=600):
    path = usb.port.with_name("pi.toml")
    path.write_text(CONFIG.format(port=usb.port, top=top, channel=channel, interval_s=interval_s))
    return load_config(path)


class Pi(Bench):
    """The Linux agent on a played clock, which the Pico follows."""

    def __init__(self, usb, config=None, meter=None, now_ms=0, **more):
        self._clock = usb.port.with_name("now_ms")
        super().__init__(config or config_for(usb), sources={"meter": meter or steady}, **more)
        self.now_ms = now_ms
        self.sweeps = []
        observe = self.channel.observe_sweep
        self.channel.observe_sweep = lambda *taken: self.sweeps.append(taken) or observe(*taken)

    def live(self, seconds, step_s=20):
        for _ in range(seconds // step_s):
            self._clock.write_text(str(self.now_ms))
            self.agent.measure()
            self.now_ms += 1000 * step_s


def steady(now_ms, put):
    put("v_mv", 30_000)
    put("i_ma", 8000)
    return 1000


def test_the_linux_agent_gets_the_sweep_that_a_boards_agent_gets(mppwatch, tmp_path, pico):
    """The board's own bundle has none of the protocol or the self-test."""
    source = """
import chips, socket, world
world.i2c[4, 5] = {0x40: chips.Ina228(world.bench)}
write = socket.socket.write
def watch(self, packet):
    if b"frequency_hz" in packet:
        print(packet[packet.index(b'{"'):].decode())
        raise SystemExit
    return write(self, packet)
socket.socket.write = watch
import main
"""
    (tmp_path / "roof.toml").write_text(pico_example(mqtt='broker = "mqtt://127.0.0.1"', ac=True))
    assert mppwatch("bundle", tmp_path / "roof.toml", "-o", tmp_path / "board").status == 0
    offline = partial(run_64_bit, folders=[HARDWARE / "offline", HARDWARE])
    on_board = run_script(tmp_path / "board", QUICK_HARDWARE + source, offline)["impedance"]
    code = b"".join(path.read_bytes() for path in (tmp_path / "board").rglob("*.mpy"))
    assert [name for name in (b"reply_to", b"pull_up", b"Instrument") if name in code] == []
    with pico() as usb:
        pi = Pi(usb)
        pi.live(40)
        pi.agent.stop()
    assert len(on_board["frequency_hz"]) == 8
    assert pi.state()["impedance"] | {"time": None} == on_board


def test_no_mishap_loses_a_sweep(pico):
    noise = random.Random(1).randbytes(3000)
    assert all(byte in noise for byte in b"\1\2\3\4\r\n")

    def once(wire, mishap):
        """Let it happen to the next message of a sweep."""

        def spoil(data):
            if b'"sweep"' not in data and b'"tones"' not in data:
                return data
            setattr(usb, wire, lambda data: data)
            happened.append(wire)
            return mishap(data)

        setattr(usb, wire, spoil)

    def cut(data):
        usb.unplug()
        return data[:100]

    with pico() as usb:
        pi, happened = Pi(usb), []
        pi.live(600)
        mishaps = [
            ("to_board", lambda data: data[:100] + noise + data[100:]),
            ("to_host", lambda data: data[:100] + noise + data[100:]),
            ("to_board", lambda data: data[:100]),
            ("to_host", lambda data: usb.restart() or data[:100]),
            ("to_board", cut),
            ("to_host", cut),
        ]
        for count, (wire, mishap) in enumerate(mishaps, 1):
            once(wire, mishap)
            while len(happened) < count:
                assert pi.now_ms < 700_000 * count
                pi.live(20)
            if mishap is cut:
                pi.live(20)
                assert "is plugged in" in pi.state()["health"]["problem"]
                usb.plug_in()
            pi.live(60)
            assert len(pi.sweeps) == count + 1
            assert pi.state()["health"]["problem"] is None
        pi.agent.stop()

        # A host that died in mid-frame, and then one that left the Pico at its prompt.
        for left in (b'\nmppwatch/1 {"id": 5, "verb": "sw', b"\r\x03"):
            with open(os.open(usb.port, os.O_WRONLY | os.O_NOCTTY), "wb", 0) as port:
                port.write(left)
            pi = Pi(usb, now_ms=pi.now_ms)
            pi.live(40)
            pi.agent.stop()
            assert len(pi.sweeps) == 1
        assert usb.starts == 3


def test_flash_replaces_a_running_front_end_and_a_probe_finds_it(mppwatch, tmp_path, pico):
    with pico() as usb:
        config_for(usb)
        made = mppwatch("bundle", tmp_path / "pi.toml", "-o", tmp_path / "dist", "--json").json
        (tmp_path / "pico/mppwatch_agent/old.mpy").touch()
        pi = Pi(usb)
        pi.live(40)
        assert "Another program has it open" in mppwatch(*probe(tmp_path)).out
        pi.agent.stop()
        assert mppwatch("flash", tmp_path / "dist", "--port", usb.port).status == 0
        assert not (tmp_path / "pico/mppwatch_agent/old.mpy").exists()
        assert "pv1.ac: it opens" in mppwatch(*probe(tmp_path)).out
    assert (made["board"], made["bytes"] < 24_000) == ("usb", True)


def probe(folder):
    """The sensor's bus is a file that does not exist, so that only the Pico is tried."""
    text = (folder / "pi.toml").read_text().replace("shunt", f'port = "{folder}/no_bus", shunt')
    (folder / "probe.toml").write_text(text)
    return "check", folder / "probe.toml", "--probe"


def test_a_crack_is_flagged_on_mosquitto_with_ac_evidence(tmp_path, pico, mosquitto, listener):
    healthy, step_s = String(), 600
    taught = swept_log(
        healthy, make_weather(14, step_s, cloudiness=0), ac_settings(interval_s=3000)
    )
    (tmp_path / "model.json").write_bytes(calibrate(taught[0]).model.to_bytes())
    weather = make_weather(3, step_s, 14, DEFAULT_START_S + 14 * DAY_S, cloudiness=0)
    cracked = replace(healthy, defects=(Defect(crack=0.14),))
    rows = list(synthetic_log(cracked, weather).samples())
    front_end = SimulatedFrontEnd(ac_settings())

    def meter(now_ms, put):
        row = now_ms // 1000 // step_s
        suns, temp_c = weather.suns[row], weather.temp_module[row]
        if rows[row][2] > 1000:
            front_end.operate(cracked, rows[row][2] / 1000, suns, temp_c)
        for output, value in zip(("v_mv", "i_ma", "temp_cdeg"), rows[row][1:4], strict=True):
            put(output, value)
        return 1000

    def convert():
        with open(tmp_path / "asking") as asking, open(tmp_path / "answers", "wb", 0) as answers:
            for hz, rate_hz, count in (map(int, line.split()) for line in asking):
                samples = array("H", bytes(2 * count))
                front_end.skew_ns = 500_000_000 // rate_hz
                front_end.capture(hz, bool(hz), rate_hz, 20, samples)
                answers.write(samples)

    for pipe in ("asking", "answers"):
        os.mkfifo(tmp_path / pipe)
    threading.Thread(target=convert, daemon=True).start()
    with pico(QUICK_HARDWARE + ON_THE_SIMULATOR) as usb:
        top = f'mqtt = {{broker = "{mosquitto.url}", keepalive_s = 3600}}'
        config = config_for(usb, top, 'model = "model.json"', 3000)
        config["channels"]["pv1"]["inputs"][2] = "meter"
        config["channels"]["pv1"]["ac"]["min_current_ma"] = 2200
        pi = Pi(usb, config, meter, transport=PahoTransport(config["mqtt"]), start_s=rows[0][0])
        while not pi.events and pi.now_ms < 1000 * (len(rows) - 1) * step_s:
            pi.live(step_s, step_s)

        clock = SystemClock()  # the broker keeps real time

        def delivered():
            pi.agent.link.poll(clock.monotonic_ms())
            return listener.json("event")

        assert (len(pi.events), pi.lines) == (1, [])
        [event] = wait_until(delivered)
        pi.agent.stop()
    print(len(pi.sweeps), "sweeps:", json.dumps(event))
    assert (event["flag"], event["active"], "ac" in event["evidence"]) == ("crack", True, True)
