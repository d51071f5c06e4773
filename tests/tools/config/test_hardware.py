"""The examples, and what `check` says of hardware that cannot work."""

import pytest

from support.needs import ROOT
from support.sources import config_with

INA = 'kind = "ina228"\nshunt_ohm = 0.01\n'


@pytest.mark.parametrize(
    "example", sorted((ROOT / "deploy/examples").glob("*.toml")), ids=lambda path: path.stem
)
def test_each_example_is_valid(mppwatch, example):
    outcome = mppwatch("check", example)
    assert outcome.status == 0
    if "on Linux" in outcome.out:
        assert outcome.err == ""
    else:  # its broker is for the user to fill in
        assert "localhost is the board" in outcome.err


@pytest.mark.parametrize(
    ("board", "text", "cause"),
    [
        ("esp32", '[channels.pv1.ac]\nkind = "rp2"\ninject = 15', "cannot sample an ESP32"),
        ("esp32", '[sources.a]\nkind = "ds18b20"\npin = 12', "GPIO 12 cannot"),
        ("pico_w", '[channels.pv1.ac]\nkind = "soundcard"\ndevice = "hw:1"', "not work on pico_w"),
        ("pico_w", '[channels.pv1.ac]\nkind = "rp2"\ninject = 26', "cannot share GPIO 26"),
        ("pico_w", '[sources.a]\nkind = "sunspec"', "does not work on pico_w"),
        ("pico_w", f"[sources.a]\n{INA}sda = 24\nscl = 5", "GPIO 24 cannot"),
        ("pico_w", f"[sources.a]\n{INA}sda = 22\nscl = 5", "cannot share GPIO 22"),
        ("pico_w", '[sources.a]\nkind = "vedirect"\nrx = 2', "cannot receive"),
        ("pico_w", '[sources.a]\nkind = "vedirect"\nrx = 5', "cannot share UART 1"),
        (None, f"[sources.a]\n{INA}[sources.b]\n{INA}", "cannot share I2C address 0x40"),
        (None, '[sources.a]\nkind = "epever"\nport = "unused"', "cannot share unused"),
        (None, '[sources.a]\nkind = "epever"', "either host"),
        (None, '[sources.a]\nkind = "sunspec"\nhost = "a"\nport = 502', "set tcp_port"),
        (None, '[sources.a]\nkind = "ads1115"', "measures nothing"),
        (None, '[sources.a]\nkind = "modbus"\nhost = "a"\npower = {address = 1}', "with voltage"),
        (
            None,
            '[sources.a]\nkind = "mqtt"\nbroker = "mqtt://a"\nvoltage = "a/#"',
            "without + or #",
        ),
        (None, '[sources.a]\nkind = "max31865"\nwires = 2\nreference_ohm = 4300', "does not suit"),
    ],
)
def test_hardware_that_cannot_work_is_named_by_check(mppwatch, tmp_path, board, text, cause):
    config = config_with(tmp_path, text, board)
    if board == "esp32":
        config.write_text(config.read_text().replace("rx = 21", "rx = 21\ntx = 19"))
    assert cause in mppwatch("check", config).refusal
