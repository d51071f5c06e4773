"""Sensors at the level of their registers, with their conversion times. Runs on MicroPython too.

Each model decodes the fields that it is sent and works in volts and ohms, so it shares no
constant with its driver.
"""


class Bench:
    """What the sensors are attached to."""

    def __init__(self, volts=30.0, amps=8.0, celsius=45.0):
        self.volts, self.amps, self.celsius = volts, amps, celsius
        self.now_ms = 0


def clamp(value, bits):
    return max(-(1 << (bits - 1)), min((1 << (bits - 1)) - 1, round(value)))


class I2cChip:
    WIDE = ()

    def __init__(self, bench, **facts):
        self.bench = bench
        self.frozen = False
        for name, value in facts.items():
            setattr(self, name, value)
        self.power_on()

    def power_on(self):
        self.registers = dict(self.POWER_ON)
        self.ready_ms = None

    def read(self, register, size):
        assert size == (3 if register in self.WIDE else 2)
        if self.ready_ms is not None and self.bench.now_ms >= self.ready_ms and not self.frozen:
            self.ready_ms = None
            self.convert()
        return (self.registers.get(register, 0) & ((1 << 8 * size) - 1)).to_bytes(size, "big")

    def write(self, register, data):
        self.registers[register] = int.from_bytes(data, "big")
        self.written(register, self.registers[register])

    def start(self, takes_ms):
        self.ready_ms = self.bench.now_ms + int(takes_ms * 1.1)


AVERAGES = (1, 4, 16, 64, 128, 256, 512, 1024)


class Ina228(I2cChip):
    POWER_ON = ((0, 0), (1, 0xFB68), (4, 0), (5, 0), (0x0B, 1), (0x3E, 0x5449), (0x3F, 0x2281))
    WIDE = (4, 5)
    TIMES_US = (50, 84, 150, 280, 540, 1052, 2074, 4120)
    shunt_ohm = 0.015

    def written(self, register, value):
        if register == 0 and value & 0x8000:
            self.power_on()
        elif register == 1:
            assert value >> 12 == 3, "expected one conversion of shunt and bus"
            self.registers[0x0B] &= ~2
            pair_us = self.TIMES_US[value >> 9 & 7] + self.TIMES_US[value >> 6 & 7]
            self.start(pair_us * AVERAGES[value & 7] / 1000)

    def convert(self):
        step = 78.125e-9 if self.registers[0] & 0x10 else 312.5e-9
        self.registers[4] = clamp(self.bench.amps * self.shunt_ohm / step, 20) << 4
        self.registers[5] = clamp(self.bench.volts / 195.3125e-6, 20) << 4
        self.registers[0x0B] |= 2


class Ina226(I2cChip):
    POWER_ON = ((0, 0x4127), (1, 0), (2, 0), (6, 0), (0x3F, 0), (0xFE, 0x5449), (0xFF, 0x2260))
    TIMES_US = (140, 204, 332, 588, 1100, 2116, 4156, 8244)
    shunt_ohm = 0.002

    def written(self, register, value):
        if value & 0x8000:
            self.power_on()
        else:
            assert (register, value & 7) == (0, 3), "expected one conversion of shunt and bus"
            self.registers[6] &= ~8
            pair_us = self.TIMES_US[value >> 6 & 7] + self.TIMES_US[value >> 3 & 7]
            self.start(pair_us * AVERAGES[value >> 9 & 7] / 1000)

    def convert(self):
        self.registers[1] = clamp(self.bench.amps * self.shunt_ohm / 2.5e-6, 16)
        self.registers[2] = clamp(self.bench.volts / 1.25e-3, 16)
        self.registers[6] |= 8


class Ads1115(I2cChip):
    """A0 has a divider of 21 to 1; A1 a Hall sensor of 1.65 V + 0.1 V/A; A2-A3 a 5 mΩ shunt."""

    POWER_ON = ((0, 0), (1, 0x8583), (2, 0x8000), (3, 0x7FFF))

    def written(self, register, value):
        assert register == 1
        assert value & 0x8100 == 0x8100, "expected a single shot"
        self.registers[1] &= 0x7FFF
        self.start(1000 / (8, 16, 32, 64, 128, 250, 475, 860)[value >> 5 & 7])

    def convert(self):
        bench, config = self.bench, self.registers[1]
        pins = (bench.volts / 21, 1.65 + bench.amps / 10, 0.1 + bench.amps * 0.005, 0.1, 0)
        pairs = ((0, 1), (0, 3), (1, 3), (2, 3), (0, 4), (1, 4), (2, 4), (3, 4))
        plus, minus = pairs[config >> 12 & 7]
        span = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)[config >> 9 & 7]
        self.registers[0] = clamp((pins[plus] - pins[minus]) / span * 32768, 16)
        self.registers[1] |= 0x8000


class I2cBus:
    def __init__(self, chips):
        self.chips = chips

    def readfrom_mem_into(self, address, register, into):
        into[:] = self._chip(address).read(register, len(into))

    def writeto_mem(self, address, register, data):
        self._chip(address).write(register, bytes(data))

    def _chip(self, address):
        if address not in self.chips:
            raise OSError(19, "No such device")
        return self.chips[address]


class Max31865:
    def __init__(self, bench, probe_ohm=100, reference_ohm=430, wires=3):
        self.bench = bench
        self.probe_ohm, self.reference_ohm, self.wires = probe_ohm, reference_ohm, wires
        self.registers = bytearray(b"\x00\x00\x00\xff\xff\x00\x00\x00")
        self.fault = 0  # what a test of the wires finds
        self.broken_ohm = None
        self.ready_ms = None
        self.biased_ms = 0

    def exchange(self, data):
        registers, now_ms = self.registers, self.bench.now_ms
        if self.ready_ms is not None and now_ms >= self.ready_ms:
            self.ready_ms = None
            code = min(32767, round(self._ohm() / self.reference_ohm * 32768))
            registers[1:3] = (code << 1 | bool(registers[7])).to_bytes(2, "big")
            registers[0] &= 0xDF
        if data[0] != 0x80:
            data[:] = b"\xff" + registers[data[0] : data[0] + len(data) - 1]
            return
        config = data[1]
        if config & 0x80 and not registers[0] & 0x80:
            self.biased_ms = now_ms
        registers[0] = config & 0xF1
        if config & 0x02:
            registers[7] = 0
        if config & 0x8C == 0x84:
            registers[7] |= self.fault
        if config & 0x20:
            assert config & 0x80
            assert now_ms - self.biased_ms >= 10, "the input has not settled"
            self.ready_ms = now_ms + (66 if config & 1 else 55)
        data[:] = b"\xff\xff"

    def _ohm(self):
        if self.broken_ohm is not None:
            return self.broken_ohm
        if (self.wires == 3) != bool(self.registers[0] & 0x10):
            return 0
        t = self.bench.celsius
        frost = -4.183e-12 * (t - 100) * t**3 if t < 0 else 0
        return self.probe_ohm * (1 + 3.9083e-3 * t - 5.775e-7 * t * t + frost)


def with_crc(data):
    register = 0
    for bit in [byte >> n & 1 for byte in data for n in range(8)]:
        feedback = (register ^ bit) & 1
        register = register >> 1 ^ (0b10001100 if feedback else 0)
    return bytes(data) + bytes([register])


def scratchpad(celsius):
    sixteenths = round(celsius * 16) & 0xFFFF
    low, high = sixteenths & 0xFF, sixteenths >> 8
    return with_crc([low, high, 0x4B, 0x46, 0x7F, 0xFF, 0x10 - (low & 15), 0x10])


POWER_ON_SCRATCHPAD = bytes.fromhex("50054b467fff0c101c")


class OneWireBus:
    """DS18B20 probes by serial number, each reading `bench.celsius` plus its offset."""

    def __init__(self, bench, offsets):
        self.bench = bench
        self.offsets = offsets
        self.started_ms = {}

    def scan(self):
        return [bytearray(with_crc(b"\x28" + n.to_bytes(6, "little"))) for n in self.offsets]

    def select_rom(self, rom):
        self.serial = int.from_bytes(rom[1:7], "little")

    def writebyte(self, command):
        assert command in (0x44, 0xBE)
        if command == 0x44:
            self.started_ms[self.serial] = self.bench.now_ms

    def readinto(self, into):
        now_ms = self.bench.now_ms
        if self.serial not in self.offsets:
            into[:] = b"\xff" * 9
        elif now_ms - self.started_ms.get(self.serial, now_ms) < 750:
            into[:] = POWER_ON_SCRATCHPAD
        else:
            into[:] = scratchpad(self.bench.celsius + self.offsets[self.serial])


def vedirect_block(**fields):
    text = "".join([f"\r\n{label}\t{value}" for label, value in fields.items()]) + "\r\nChecksum\t"
    return text.encode() + bytes([-sum(text.encode()) % 256])
