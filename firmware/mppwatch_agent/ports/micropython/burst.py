# mypy: ignore-errors
# ruff: noqa: F821
"""A PIO program for a square wave of a given number of cycles.

It ends low by itself, so not even a hung interpreter can leave the injector on.
"""

import rp2

CLOCKS_A_CYCLE = 128


@rp2.asm_pio(set_init=rp2.PIO.OUT_LOW)
def burst():
    pull()  # the number of cycles, less one
    mov(x, osr)
    label("cycle")
    set(pins, 1)[31]
    nop()[31]
    set(pins, 0)[31]
    jmp(x_dec, "cycle")[31]
