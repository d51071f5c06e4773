"""What the fake modules of this folder are wired to. A test on MicroPython sets it up."""

from chips import Bench

bench = Bench()
i2c = {}  # (sda, scl): {address: chip}
one_wire = {}  # pin: bus
spi = {}  # chip select: chip
serial = {}  # (uart, rx): bytes that are waiting
levels = {}  # pin: 0, 1 or "pio"
pulled_up = set()  # pins
open_pins = set()  # of the ADC: each keeps the charge of the sample before, unless pulled up
timers = []
servers = {}  # (address, port): the loopback port that stands in for it


def sleep(ms):
    """Time passes only here. A test may put its own function in this one's place."""
    bench.now_ms += ms
