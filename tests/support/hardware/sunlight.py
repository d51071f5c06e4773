"""An INA228 and a DS18B20 on the pins of the Pico W example, reading a stored run of days."""

import struct

import chips
import world

ROW = "<fff"  # volts, amperes, °C
ROW_MS = 300_000

world.i2c[4, 5] = {0x40: chips.Ina228(world.bench)}
world.one_wire[22] = chips.OneWireBus(world.bench, {1: 0})
_rows = open("sunlight.bin", "rb")  # noqa: SIM115


def advance(ms):
    """Let time pass. Return False once the rows have run out."""
    bench = world.bench
    bench.now_ms += ms
    _rows.seek(bench.now_ms // ROW_MS * 12)
    row = _rows.read(12)
    if row:
        bench.volts, bench.amps, bench.celsius = struct.unpack(ROW, row)
    return bool(row)
