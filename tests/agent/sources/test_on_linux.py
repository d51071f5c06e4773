"""Several real kinds of source at once, through the commands that a user runs."""

import contextlib
import os
import socket
import subprocess
import sys
import threading

import pytest

from mppwatch_agent.ports.linux import modbus_line
from support.broker import wait_until
from support.hardware.chips import vedirect_block
from support.listener import Listener
from support.modbus_server import Converter, over_tcp, terminal


@pytest.fixture
def site(tmp_path, mosquitto):
    """A Victron charger, a Modbus thermometer, and an inverter that accepts but never answers."""
    done = threading.Event()

    def charge(line):
        os.set_blocking(line, False)
        while not done.wait(0.2):
            with contextlib.suppress(BlockingIOError):
                os.write(line, vedirect_block(VPV=36500, PPV=146, MPPT=2))

    with (
        terminal() as (charger, port),
        over_tcp(Converter({5: [412]})) as thermometer,
        socket.create_server(("127.0.0.1", 0)) as mute,
    ):
        (tmp_path / "site.toml").write_text(f"""
            device = "roof"
            publish_s = 1
            state_dir = "state"
            mqtt.broker = "{mosquitto.url}"
            channels.shed = {{source = "charger", temperature = "probe"}}
            channels.barn = {{source = "inverter", temperature = "probe"}}
            sources.charger = {{kind = "vedirect", port = "{port}"}}
            [sources.probe]
            kind = "modbus"
            temperature = {{address = 5, scale = 0.1}}
            {thermometer}
            [sources.inverter]
            kind = "sunspec"
            host = "127.0.0.1"
            tcp_port = {mute.getsockname()[1]}
            timeout_s = 0.2
        """)
        thread = threading.Thread(target=charge, args=(charger,))
        thread.start()
        yield tmp_path / "site.toml"
        done.set()
        thread.join()


def test_a_probe_prints_each_value_or_what_is_wrong(mppwatch, site, monkeypatch):
    monkeypatch.setattr(modbus_line, "PAUSES_S", (0,))
    outcome = mppwatch("check", site, "--probe", "--timeout", 60)
    assert outcome.status == 1
    assert "charger: 36.5 V, 4.0 A, tracking" in outcome.out
    assert "probe: 41.2 °C" in outcome.out
    assert "does not answer" in outcome.out


def test_a_silent_inverter_is_unknown_while_its_neighbour_reports(site, mosquitto):
    def readings(channel):
        states = [each for each in scada.json("state") if each["channel"] == channel]
        return [(each["v_mp"], each["i_mp"], each["temp_module"]) for each in states]

    command = [sys.executable, "-m", "mppwatch_tools", "run", site]
    with Listener(mosquitto.port) as scada, subprocess.Popen(command) as agent:
        try:
            wait_until(lambda: (36.5, 4, 41.2) in readings("shed"))
            wait_until(lambda: (None, None, 41.2) in readings("barn"))
        finally:
            agent.terminate()
    assert agent.returncode == 0
