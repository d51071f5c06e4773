"""MicroPython's onewire module."""

import world


def OneWire(pin):
    return world.one_wire[pin.number]
