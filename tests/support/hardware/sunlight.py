"""Two INA228 and a DS18B20 on the pins of the Pico W example, reading a stored run of days."""

import struct

import chips
import world

ROW = "<5f"  # volts, amperes and °C; then the second string's volts and amperes
ROW_BYTES = struct.calcsize(ROW)
ROW_MS = 300_000

_second = chips.Bench()
world.i2c[4, 5] = {0x40: chips.Ina228(world.bench), 0x41: chips.Ina228(_second)}
world.one_wire[22] = chips.OneWireBus(world.bench, {1: 0})
_rows = open("sunlight.bin", "rb")  # noqa: SIM115


def advance(ms):
    """Let time pass. Return False once the rows have run out."""
    bench = world.bench
    _second.now_ms = bench.now_ms = bench.now_ms + ms
    _rows.seek(bench.now_ms // ROW_MS * ROW_BYTES)
    row = _rows.read(ROW_BYTES)
    if row:
        values = struct.unpack(ROW, row)
        bench.volts, bench.amps, bench.celsius, _second.volts, _second.amps = values
    return bool(row)
