"""Made-up SunSpec models, with the offsets of the SunSpec Alliance's model definitions."""

import struct

from support.modbus_server import Converter

NONE = 0xFFFF
MARKER = [0x5375, 0x6E53]


def text(string, size):
    return list(struct.unpack(f">{size}H", string.encode().ljust(2 * size, b"\0")))


def common(maker="", product=""):
    return [1, 66, *text(maker, 16), *text(product, 16), *[0] * 34]


def scaled_inverter(model=103, state=4):
    """412.3 V and 8.15 A."""
    body = [model, 50] + [NONE] * 50
    body[27:33], body[38] = [815, 0xFFFE, 4123, 0xFFFF, 3360, 0], state
    return body


def float_inverter(model=113, state=4):
    """412.3 V and 8.15 A."""
    body = [model, 60] + [0x7FC0, 0] * 30
    body[34:38], body[48] = struct.unpack(">4H", struct.pack(">2f", 8.15, 412.3)), state
    return body


def trackers(count, state=4, labels=()):
    """Model 160. Input n has 300 + n / 10 volts and n amperes."""
    body = [160, 8 + 20 * count, 0xFFFE, 0xFFFF, 0x8000, 0, 0, 0, count, 0]
    for n in range(1, count + 1):
        label = text(labels[n - 1] if labels else "", 8)
        body += [n, *label, 100 * n, 3000 + n, *[0] * 6, state, 0, 0]
    return body


def der_ac(state=3):
    return [701, 153, 2, 1, state, *[NONE] * 150]


def der_ports(*types):
    """Model 714, with the values of `trackers`. Type 0 is PV, and 1 is a battery."""
    body = [714, 18 + 25 * len(types), 0, 0, len(types), *[0] * 10, 0xFFFE, 0xFFFF, 0x8000, 0, 0]
    for n, port_type in enumerate(types, 1):
        body += [port_type, n, *[0] * 8, 100 * n, 3000 + n, *[0] * 10, 1, 0, 0]
    return body


def device(*models, base=40000, unit=1):
    return Converter({base: [*MARKER, *(word for model in models for word in model)]}, unit)


def inverter(model=103, base=40000, unit=1, more=()):
    return device(common(), scaled_inverter(model), more, base=base, unit=unit)


def dumped(text):
    """The registers of a dump in hex, where ---- stands for one that was not read."""
    words = [word for line in text.splitlines() for word in line.partition("#")[0].split()]
    return [NONE if word == "----" else int(word, 16) for word in words]
