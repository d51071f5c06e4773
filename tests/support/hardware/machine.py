"""MicroPython's machine module, as far as the port uses it."""

import world
from chips import I2cBus


class Restarted(BaseException):
    pass


def reset():
    raise Restarted


def freq():
    return 125_000_000


class Pin:
    IN, OUT, PULL_UP = 0, 1, 1

    def __init__(self, number, mode=None, pull=None, value=None):
        self.number = number
        if pull == Pin.PULL_UP:
            world.pulled_up.add(number)
        self.init(mode, value)

    def init(self, mode, value):
        if mode == Pin.OUT:
            self.value(value)

    def value(self, level=None):
        if level is not None:
            world.levels[self.number] = level
        return world.levels[self.number]


def SoftI2C(scl, sda, freq):
    return I2cBus(world.i2c.get((sda.number, scl.number), {}))


class SoftSPI:
    def __init__(self, baudrate, polarity, phase, sck, mosi, miso):
        assert phase == 1

    def write_readinto(self, out, into):
        into[:] = out
        for select, chip in world.spi.items():
            if world.levels[select] == 0:
                chip.exchange(into)


class UART:
    def __init__(self, number, baudrate, rx, tx, rxbuf, timeout):
        assert (baudrate, timeout) == (19200, 0)
        self.line = (number, rx.number)

    def readinto(self, into):
        waiting = world.serial[self.line]
        count = min(len(into), len(waiting))
        into[:count], world.serial[self.line] = waiting[:count], waiting[count:]
        return count or None


class RTC:
    moment = (2021, 1, 1, 4, 0, 0, 0, 0)

    def datetime(self, moment):
        RTC.moment = moment


class WDT:
    timeout_ms = fed_ms = None
    helped_until_ms = 0  # by DMA

    def __init__(self, timeout):
        WDT.timeout_ms = timeout
        self.feed()

    def feed(self):
        WDT.fed_ms = world.bench.now_ms


class Timer:
    def __init__(self, period, callback, hard):
        assert (period, hard) == (1000, True)
        self.callback = callback
        world.timers.append(self)

    def deinit(self):
        world.timers.remove(self)


def ADC(pin):
    assert 26 <= pin.number <= 28
    world.pulled_up.discard(pin.number)


class Memory:
    """Registers of the watchdog, the DMA's timer and the ADC. Other addresses raise KeyError."""

    def __init__(self):
        self.words = {0x40058000: 1 << 30, 0x400D8000: 1 << 30, 0x50000420: 0}
        self.fifo = []
        self.place_adc(0x4004C000)

    def place_adc(self, base):
        self.adc = base
        self.words.update({base: 1, base + 8: 0, base + 0x10: 0})

    def __getitem__(self, address):
        if address == self.adc + 0x0C:
            return self.fifo.pop(0)
        return self.words[address] | (0x100 if address == self.adc + 8 and not self.fifo else 0)

    def __setitem__(self, address, word):
        if address == self.adc and word & 8 and not self.words[address] & 8:
            self.started_ms = world.bench.now_ms
        assert address in self.words
        self.words[address] = word


mem32 = Memory()
