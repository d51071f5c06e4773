"""The bench's time, on ticks that wrap a few seconds after the start."""

import utime
import world

_MASK = (1 << 30) - 1
gmtime = utime.gmtime
real_sleep_ms = utime.sleep_ms


def ticks_ms():
    return (world.bench.now_ms - 5000) & _MASK


def ticks_diff(later, earlier):
    return ((later - earlier + (1 << 29)) & _MASK) - (1 << 29)


def sleep_ms(ms):
    world.sleep(ms)
