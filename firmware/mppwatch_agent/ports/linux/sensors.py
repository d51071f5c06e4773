"""Sensors and serial chargers on Linux's device files."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mppwatch_agent.interfaces import Put, Settings, Source
from mppwatch_agent.ports.linux.opening import NO_SERIAL_PORT, opening
from mppwatch_agent.sources import ds18b20, vedirect
from mppwatch_agent.sources.ads1115 import Ads1115
from mppwatch_agent.sources.ina import Ina226, Ina228
from mppwatch_agent.sources.max31865 import Max31865

ONE_WIRE_FOLDER = Path("/sys/bus/w1/devices")
_I2C_DRIVERS: dict[str, Callable[[Any, Settings], Source]] = {
    "ina228": Ina228,
    "ina226": Ina226,
    "ads1115": Ads1115,
}
SPI_MODE = 1
SPI_HZ = 500_000


class _OnPort:
    """A driver, and the port that must be closed with it."""

    def __init__(self, port: Any, new_driver: Callable[[], Source]) -> None:
        with ExitStack() as stack:
            stack.callback(port.close)
            driver = new_driver()
            stack.callback(driver.close)
            self.close = stack.pop_all().close
        self.poll = driver.poll


class I2c:
    """Gives python-periphery's bus the methods of MicroPython's."""

    def __init__(self, bus: Any) -> None:
        self._bus = bus

    def readfrom_mem_into(self, address: int, register: int, into: bytearray) -> None:
        answer = self._bus.Message(bytearray(into), read=True)
        self._bus.transfer(address, [self._bus.Message([register]), answer])
        into[:] = answer.data

    def writeto_mem(self, address: int, register: int, data: bytearray) -> None:
        self._bus.transfer(address, [self._bus.Message([register, *data])])


def open_i2c_chip(settings: Settings) -> _OnPort:
    from periphery import I2C

    with opening(settings["port"], "Switch I2C on in raspi-config, and reboot"):
        bus = I2C(settings["port"])
    return _OnPort(bus, lambda: _I2C_DRIVERS[settings["kind"]](I2c(bus), settings))


def open_max31865(settings: Settings) -> _OnPort:
    from periphery import SPI

    with opening(settings["port"], "Switch SPI on in raspi-config, and reboot"):
        bus = SPI(settings["port"], SPI_MODE, SPI_HZ)

    def exchange(data: bytearray) -> None:
        data[:] = bus.transfer(data)

    return _OnPort(bus, lambda: Max31865(exchange, settings))


def open_vedirect(settings: Settings) -> _OnPort:
    from serial import Serial

    with opening(settings["port"], NO_SERIAL_PORT):
        port = Serial(settings["port"], vedirect.BAUD, timeout=0, exclusive=True)
    return _OnPort(port, lambda: vedirect.VeDirect(port))


class KernelDs18b20:
    """Reads the scratchpad, because the kernel's own temperature lets 85 °C and 0 °C through."""

    def __init__(self, settings: Settings) -> None:
        if not ONE_WIRE_FOLDER.is_dir():
            raise OSError("there is no 1-Wire bus. Switch 1-Wire on in raspi-config, and reboot.")
        found = [path.name for path in ONE_WIRE_FOLDER.glob("28-*")]
        self._file = ONE_WIRE_FOLDER / ds18b20.choose(found, settings["id"]) / "w1_slave"

    def poll(self, now_ms: int, put: Put) -> int:
        try:  # the file starts with the nine bytes in hex; reading it takes 750 ms
            scratchpad = bytes.fromhex(self._file.read_text()[:26])
        except (OSError, ValueError):
            scratchpad = b""
        if len(scratchpad) != 9:
            raise OSError("the probe has stopped answering. Check its cable.")
        put("temp_cdeg", ds18b20.temperature_cdeg(scratchpad))
        return ds18b20.REST_MS

    def close(self) -> None:
        """No file stays open."""
