"""A bundle as `mppwatch bundle` writes it, on real MicroPython with only the hardware faked."""

import json
from functools import partial

import pytest

from mppwatch_tools.simulation.string import String
from support.agents import simulated_model
from support.board import HARDWARE, pico_example, run_script, running, store_sunlight
from support.broker import Mosquitto, free_port, wait_until
from support.hardware.chips import vedirect_block
from support.listener import Listener
from support.micropython import run_64_bit
from support.needs import ROOT
from support.udp_servers import dns_answer, ntp_answer, udp_server

NOON_2030 = 1_893_499_200
FLAG = "mppwatch/roof/pv1/flags/substring_loss"
STATUS = "mppwatch/roof/status"

# Time runs in strides, except while the firmware asks for short waits to serve the network.
POWER_ON = """
import time, world, sunlight
world.servers = {("127.0.0.1", 53): DNS_PORT, ("127.0.0.1", 123): NTP_PORT}

def sleep(ms):
    hurry = ms > 20 and HURRY
    if not sunlight.advance(60_000 if hurry else ms) or not hurry:
        time.real_sleep_ms(min(ms, 20))

world.sleep = sleep
import main
"""


@pytest.fixture
def broker(tmp_path, certificates):
    """TLS for the board, and a plain port for the test."""
    tls_port = free_port()
    rules = f"allow_anonymous true\nlistener {tls_port} 127.0.0.1\n{certificates.broker_settings}"
    with Mosquitto(tmp_path / "broker", rules) as broker:
        broker.tls_port = tls_port
        yield broker


@pytest.fixture
def board(tmp_path, mppwatch, broker, certificates):
    top = 'sample_s = 120\npublish_s = 3600\ntime_server = "time.test"\n'
    mqtt = (
        f'broker = "mqtts://localhost:{broker.tls_port}"\nca_file = "{certificates.folder}/ca.pem"'
    )
    text = pico_example(top, mqtt + "\nkeepalive_s = 3600")
    (tmp_path / "roof.toml").write_text(text + 'model = "model.json"\n')
    (tmp_path / "model.json").write_bytes(simulated_model().to_bytes())
    assert mppwatch("bundle", tmp_path / "roof.toml", "-o", tmp_path / "board").status == 0
    return tmp_path / "board"


def test_a_flag_arrives_over_tls_and_outlasts_the_broker_and_the_power(board, broker):
    store_sunlight(board, 7, String(lost_substrings=1), fault_day=2)
    with udp_server(dns_answer) as dns, udp_server(lambda question: None) as silent:
        ports = {"DNS_PORT": dns, "NTP_PORT": silent}
        with (
            Listener(broker.port) as scada,
            running(board, POWER_ON, HURRY=True, **ports) as log,
        ):
            wait_until(lambda: log() and "1" in scada.texts(FLAG) and scada.json("event"))
            event = scada.json("event")[0]
            assert (event["flag"], event["active"], event["time"]) == ("substring_loss", True, None)
            assert "no time from time.test" in log()

            broker.kill()
            scada.messages.clear()
            broker.start()
            wait_until(lambda: log() and "1" in scada.texts(FLAG))
            wait_until(lambda: "online" in scada.texts(STATUS))

        broker.kill()
        broker.start()
        with Listener(broker.port) as scada:
            with running(board, POWER_ON, HURRY=False, **ports) as log:
                assert wait_until(lambda: log() and scada.texts(FLAG))[0] == "1"
            wait_until(lambda: scada.texts(STATUS)[-1:] == ["offline"])


def test_readings_get_their_time_from_the_server(board, broker):
    store_sunlight(board, 1)
    settings = json.loads((board / "mppwatch.json").read_text())
    (board / "mppwatch.json").write_text(json.dumps(settings | {"sample_s": 1, "publish_s": 5}))
    with (
        udp_server(dns_answer) as dns,
        udp_server(lambda question: ntp_answer(question, NOON_2030)) as ntp,
        Listener(broker.port) as scada,
        running(board, POWER_ON, HURRY=False, DNS_PORT=dns, NTP_PORT=ntp) as log,
    ):
        timed = wait_until(lambda: log() and [each for each in scada.json("state") if each["time"]])
    assert timed[0]["time"].startswith("2030-01-01T12:0")
    assert timed[0]["health"]["clock_set"]


def test_a_crash_restarts_the_board_and_ctrl_c_frees_it(board):
    source = """
import machine, world
def sleep(ms):
    world.sleep = lambda ms: None
    raise {}
world.sleep = sleep
try:
    import main
    print("prompt", machine.mem32[0x40058000] >> 30, len(world.timers))
except machine.Restarted:
    print("restarted")
"""
    for exception, ending in (("MemoryError", "restarted"), ("KeyboardInterrupt", "prompt 0 0")):
        (board / "script.py").write_text(source.format(exception))
        printed = run_64_bit(board / "script.py", [HARDWARE])
        assert printed.splitlines()[-1] == ending


@pytest.mark.slow
def test_the_esp32_example_starts_its_radio_first_and_reads_its_charger(mppwatch, tmp_path):
    source = """
import sys
import chips, network, socket, world
world.one_wire[4] = chips.OneWireBus(world.bench, {1: 0})
network.WLAN.password = "your password"
loaded_before_radio, sent = [], []

def claim(radio, interface, first=network.WLAN.__init__):
    loaded_before_radio.append("mppwatch_agent" in sys.modules)
    first(radio, interface)

def sleep(ms):
    world.bench.now_ms += ms
    world.serial[2, 18] = BLOCK
    if world.bench.now_ms > 70_000:
        raise KeyboardInterrupt

network.WLAN.__init__, world.sleep, write = claim, sleep, socket.socket.write
socket.socket.write = lambda self, packet: sent.append(packet) or write(self, packet)
world.serial[2, 18] = b""
import main
state = [packet for packet in sent if b"/pv1/state" in packet][-1]
print(json.dumps([loaded_before_radio[0], json.loads(state[state.index(b'{"'):])]))
"""
    text = (ROOT / "deploy/examples/esp32_vedirect.toml").read_text()
    (tmp_path / "shed.toml").write_text(text.replace("localhost", "127.0.0.1"))
    assert mppwatch("bundle", tmp_path / "shed.toml", "-o", tmp_path / "board").status == 0
    run = partial(run_64_bit, folders=[HARDWARE / "offline", HARDWARE])
    block = vedirect_block(VPV=36500, PPV=146, MPPT=2)
    late, state = run_script(tmp_path / "board", source, run, BLOCK=block)
    assert not late
    assert (state["v_mp"], state["i_mp"], state["health"]["source_errors"]) == (36.5, 4, 0)
