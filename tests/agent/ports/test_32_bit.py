"""The board's code with 31-bit integers, as on the real chips."""

from functools import partial

import pytest

from support.board import HARDWARE, run_script
from support.hardware.chips import vedirect_block
from support.micropython import SOURCE_FOLDERS, run_32_bit
from support.sources import settings_of

# The models allocate, so each bus unlocks the heap for as long as it is at work.
LOCKED = """
import chips, micropython, world
from world import bench
from machine import UART, SoftSPI
from mppwatch_agent.sampling.feed import load

def unlock(bus, name):
    work = getattr(bus, name)
    def call(a, b, c=None, d=None):
        if locked:
            micropython.heap_unlock()
        result = work(*[each for each in (a, b, c, d) if each is not None])
        if locked:
            micropython.heap_lock()
        return result
    setattr(bus, name, call)

for bus, names in (
    (chips.I2cBus, ("readfrom_mem_into", "writeto_mem")),
    (chips.OneWireBus, ("select_rom", "writebyte", "readinto")),
    (SoftSPI, ("write_readinto",)),
    (UART, ("readinto",)),
):
    for name in names:
        unlock(bus, name)

bench.volts, bench.amps, bench.celsius = 35.9, -10.9, 120
world.i2c[4, 5] = {0x40: chips.Ina228(bench), 0x41: chips.Ina226(bench), 0x48: chips.Ads1115(bench)}
world.one_wire[6] = chips.OneWireBus(bench, {1: 0})
world.spi[3] = chips.Max31865(bench)
world.serial[0, 13] = BLOCK
readings = []
for settings in SOURCES:
    locked = False
    source = load(settings["open"])(settings)
    values = {"v_mv": None, "i_ma": None, "temp_cdeg": None, "tracking": None}
    def put(output, value):
        values[output] = value
    locked, turn = True, 0
    micropython.heap_lock()
    try:
        while turn < 8:
            bench.now_ms += source.poll(bench.now_ms, put)
            turn += 1
    finally:
        micropython.heap_unlock()
    readings.append({name: value for name, value in values.items() if value is not None})
print(json.dumps(readings))
"""

I2C = "sda = 4\nscl = 5\n"
ELECTRIC = {"v_mv": 35_900, "i_ma": -10_900}
SENSORS = {
    I2C + 'kind = "ina228"\nshunt_ohm = 0.015': ELECTRIC,
    I2C + 'kind = "ina226"\nshunt_ohm = 0.002\naddress = 0x41': ELECTRIC,
    I2C + 'kind = "ads1115"\nvoltage = {input = "A0", scale = 840}': {"v_mv": 40 * 35_900},
    'kind = "ds18b20"\npin = 6': {"temp_cdeg": 12_000},
    'kind = "max31865"\nwires = 3\nsck = 0\nmosi = 1\nmiso = 2\ncs = 3': {"temp_cdeg": 12_000},
    'kind = "vedirect"\nrx = 13': {"v_mv": 450_000, "i_ma": 25_000, "tracking": True},
}


def test_each_sensor_reads_large_values_on_its_pins_without_allocating(tmp_path):
    readings = run_script(
        tmp_path,
        LOCKED,
        partial(run_32_bit, folders=[HARDWARE, *SOURCE_FOLDERS]),
        SOURCES=[settings_of(tmp_path, text, "pico_w") for text in SENSORS],
        BLOCK=vedirect_block(VPV=450_000, PPV=11_250, MPPT=2),
    )
    assert readings == [pytest.approx(expected, rel=0.0003) for expected in SENSORS.values()]
