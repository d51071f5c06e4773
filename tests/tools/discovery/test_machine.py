"""`mppwatch init` on a machine whose buses are faked at the kernel."""

import fcntl
import io
import os
import sys
import threading

import pytest

from mppwatch_agent.ports.linux import sensors
from mppwatch_tools.config import load_config
from mppwatch_tools.discovery import machine
from support.hardware import chips
from support.kernel import Kernel
from support.modbus_server import terminal


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """It has an I2C bus and one DS18B20. A write to any chip fails the test."""
    kernel = Kernel(tmp_path)
    (tmp_path / "w1/28-00000a1b2c3d").mkdir(parents=True)
    (tmp_path / "by-id").mkdir()
    monkeypatch.setattr(chips.I2cChip, "write", lambda *_: pytest.fail("it must only read"))
    monkeypatch.setattr(sensors, "ONE_WIRE_FOLDER", tmp_path / "w1")
    monkeypatch.setattr(machine, "I2C_PORT", tmp_path / "bus")
    monkeypatch.setattr(machine, "SPI_PORTS", ())
    monkeypatch.setattr(machine, "SERIAL_FOLDER", tmp_path / "by-id")
    monkeypatch.setattr(fcntl, "ioctl", kernel.ioctl)
    return kernel


def test_chips_are_found_and_their_facts_are_asked_for(mppwatch, kernel, tmp_path, monkeypatch):
    bench = kernel.bench
    kernel.i2c |= {0x40: chips.Ina228(bench), 0x45: chips.Ina226(bench), 0x48: chips.Ads1115(bench)}
    kernel.spi = chips.Max31865(bench).exchange
    (tmp_path / "spi").touch()
    monkeypatch.setattr(machine, "SPI_PORTS", (tmp_path / "spi",))
    answers = [
        "",  # no broker
        *("y", "two", "0,002"),  # INA228
        "n",  # INA226
        *("", "21", "10", "1.65"),  # ADS1115
        "",  # DS18B20
        *("", "1000", "4"),  # MAX31865
        *("y", "n", "y"),  # which probe is on which module
    ]
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n".join(answers) + "\n"))
    outcome = mppwatch("init", "-o", tmp_path / "roof.toml")
    assert (outcome.status, "INA226 at I2C address 0x45" in outcome.out) == (0, True)
    config = load_config(tmp_path / "roof.toml")
    probes = {name: each["inputs"][2] for name, each in config["channels"].items()}
    assert probes == {"meter": "probe", "adc": "probe-2"}
    sources = config["sources"]
    assert (sources["meter"]["kind"], sources["meter"]["shunt_uohm"]) == ("ina228", 2000)
    assert sources["adc"]["current"]["zero_uv"] == 1_650_000
    assert (sources["probe-2"]["probe_ohm"], sources["probe-2"]["wires"]) == (1000, 4)


def test_without_asking_a_shunt_is_never_guessed(mppwatch, kernel, tmp_path):
    kernel.i2c[0x40] = chips.Ina228(kernel.bench)
    outcome = mppwatch("init", "--yes", "-o", tmp_path / "roof.toml")
    assert (outcome.status, "shunt_ohm" in outcome.err) == (1, True)
    assert not (tmp_path / "roof.toml").exists()


@pytest.mark.slow
def test_a_victron_cable_gets_the_lone_probe(mppwatch, kernel, tmp_path):
    kernel.i2c[0x40] = chips.Ina228(kernel.bench)
    cable = tmp_path / "by-id/usb-VictronEnergy_BV_VE_Direct_cable_VE1-if00-port0"
    (tmp_path / "by-id/usb-Zigbee_stick").mkdir()  # opening it would be reported as an error
    done = threading.Event()

    def charge():
        while not done.wait(0.1):
            os.write(charger, chips.vedirect_block(VPV=36500, PPV=146))

    with terminal() as (charger, port):
        cable.symlink_to(port)
        thread = threading.Thread(target=charge)
        thread.start()
        outcome = mppwatch("init", "--yes", "-o", tmp_path / "roof.toml")
        done.set()
        thread.join()
    assert "Zigbee" not in outcome.err
    config = load_config(tmp_path / "roof.toml")
    assert config["sources"]["charger"]["port"] == str(cable)
    assert config["channels"]["charger"]["inputs"][:3] == ["charger", "charger", "probe"]
    assert "# shunt_ohm = 0.002" in (tmp_path / "roof.toml").read_text()
