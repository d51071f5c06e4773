"""Find the chips, probes and VE.Direct cables on this machine. No register is written."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux import sensors
from mppwatch_agent.ports.linux.opening import opening
from mppwatch_agent.sources.ina import Ina226, Ina228
from mppwatch_tools.discovery.survey import Found, Question, Survey

_Search = Callable[[Path], Iterator[Found]]

I2C_PORT = Path("/dev/i2c-1")
SPI_PORTS = (Path("/dev/spidev0.0"), Path("/dev/spidev0.1"))
SERIAL_FOLDER = Path("/dev/serial/by-id")
# Neither chip has an ID, but their alarm thresholds, which mppwatch leaves alone, start like this.
_ADS1115_THRESHOLDS = {2: 0x8000, 3: 0x7FFF}
_MAX31865_THRESHOLDS = (3, b"\xff\xff\x00\x00")


def survey_machine(named_ports: Sequence[str], look_around: bool) -> Survey:
    survey = Survey(searched=[f"at {port}: VE.Direct" for port in named_ports])
    cables = {Path(port).resolve(): Path(port).absolute() for port in named_ports}
    searches: dict[Path, _Search] = {}
    if look_around:
        survey.searched.append(
            f"on this machine: INA228, INA226 and ADS1115 on {I2C_PORT}, MAX31865 on SPI, DS18B20 "
            "on 1-Wire, and Victron's VE.Direct USB cables"
        )
        # Opening another serial port could reset, or take bytes from, a device that is not ours.
        cables = {
            path.resolve(): path for path in sorted(SERIAL_FOLDER.glob("*VE_Direct*"))
        } | cables
        buses: dict[Path, _Search] = {I2C_PORT: _i2c_chips, sensors.ONE_WIRE_FOLDER: _ds18b20s}
        buses |= dict.fromkeys(SPI_PORTS, _max31865)
        searches = {path: search for path, search in buses.items() if path.exists()}
    for path, search in (dict.fromkeys(cables.values(), _charger) | searches).items():
        try:
            survey.found += search(path)
        except ModuleNotFoundError:
            survey.left_out.append(f"{path}: reading it needs the [pi] extra of mppwatch.")
        except OSError as error:
            survey.left_out.append(f"{path}: {error}")
    return survey


def _local(name: str, what: str, keys: Settings, is_probe: bool = False, **asked: str) -> Found:
    questions = [Question(keys, key, text) for key, text in asked.items()]
    return Found(name, what, keys, {} if is_probe else {None: ""}, True, questions)


def _charger(port: Path) -> Iterator[Found]:
    keys = {"kind": "vedirect", "port": str(port)}
    outputs: set[str] = set()
    with closing(sensors.open_vedirect(keys)) as charger:
        while not outputs:  # it raises after a few seconds without a solar charger's data
            time.sleep(charger.poll(0, lambda output, value: outputs.add(output)) / 1000)
    yield _local("charger", "A Victron solar charger on VE.Direct", keys)


def _ds18b20s(folder: Path) -> Iterator[Found]:
    for path in sorted(folder.glob("28-" + "[0-9a-f]" * 12)):
        yield _local(
            "probe", f"The DS18B20 probe {path.name}", {"kind": "ds18b20", "id": path.name}, True
        )


def _i2c_chips(port: Path) -> Iterator[Found]:
    from periphery import I2C

    with opening(str(port), "Switch I2C on"):
        bus = I2C(str(port))
    with closing(bus):
        for address in range(0x40, 0x50):
            with suppress(OSError):  # nothing answers there
                yield from _i2c_chip(address, partial(_register, sensors.I2c(bus), address))


def _register(bus: sensors.I2c, address: int, register: int) -> int:
    word = bytearray(2)
    bus.readfrom_mem_into(address, register, word)
    return int.from_bytes(word)


def _i2c_chip(address: int, read: Callable[[int], int]) -> Iterator[Found]:
    where = f"at I2C address {address:#x}"
    if 0x48 <= address <= 0x4B and all(
        read(at) == word for at, word in _ADS1115_THRESHOLDS.items()
    ):
        voltage, current = {"input": "A0", "scale": 21}, {"input": "A1", "scale": 10, "zero_v": 0}
        keys = {"kind": "ads1115", "address": address, "voltage": voltage, "current": current}
        found = _local("adc", f"An ADS1115 {where}", keys)
        found.questions = [
            Question(voltage, "scale", "Volts at the module for each volt at A0"),
            Question(current, "scale", "Amperes for each volt at A1"),
            Question(current, "zero_v", "Volts at A1 when no current flows"),
        ]
        yield found
        return
    for chip in (Ina226, Ina228):
        if read(chip.ID) >> 4 == chip.PART:
            keys = {"kind": f"ina{chip.PART:x}", "address": address, "shunt_ohm": 0.002}
            shunt = "The shunt's resistance in ohms (R002 on it means 0.002)"
            yield _local("meter", f"An INA{chip.PART:x} {where}", keys, shunt_ohm=shunt)
            return


def _max31865(port: Path) -> Iterator[Found]:
    from periphery import SPI

    register, thresholds = _MAX31865_THRESHOLDS
    with opening(str(port), "Switch SPI on"):
        bus = SPI(str(port), sensors.SPI_MODE, sensors.SPI_HZ)
    with closing(bus):
        answer = bytes(bus.transfer(bytearray([register]) + bytes(len(thresholds))))
    if answer[1:] == thresholds:
        yield _local(
            "probe",
            f"A MAX31865 on {port}",
            {"kind": "max31865", "port": str(port), "probe_ohm": 100, "wires": 3},
            is_probe=True,
            probe_ohm="100 for a Pt100 probe, or 1000 for a Pt1000",
            wires="The number of the probe's wires",
        )
