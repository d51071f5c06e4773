# mypy: ignore-errors
# ruff: noqa: F821
"""The lock-in in Thumb assembly, for samples of up to 12 bits. Its sums are exact.

It keeps to the instructions of a Cortex-M0+, which every Arm board has. Arguments arrive in r0
to r3, a buffer as its address, and r0 is returned. MicroPython saves r4 to r7, and r12 is free.
"""

from array import array

import micropython

from mppwatch_model.ac.lockin import COSINE, SEGMENT_PAIRS, rail_margin


def correlate(samples: "array[int]", cycles: int, bits: int) -> list[int] | None:
    # A sample within the margin of a rail carries or borrows into the bits above the ADC's.
    if _bits_reached(samples, len(samples), rail_margin(bits)) >> bits:
        return None
    table = bytearray(8 * SEGMENT_PAIRS)  # not kept, to leave the heap to other work
    _fill_reference(COSINE, table, cycles)
    segments = len(samples) // (2 * SEGMENT_PAIRS)
    sums = array("i", bytes(16 * segments))
    _sum_segments(samples, table, sums, segments)
    return list(sums)


@micropython.asm_thumb
def _bits_reached(r0, r1, r2):
    """(samples, their count, margin): OR together each sample plus, and minus, the margin."""
    lsl(r1, r1, 1)
    add(r1, r1, r0)  # the end of the samples
    lsl(r3, r2, 16)
    orr(r2, r3)  # the margin for both samples of a pair at once
    mov(r3, 0)

    label(PAIR)
    ldr(r4, [r0, 0])
    add(r5, r4, r2)
    orr(r3, r5)
    sub(r5, r4, r2)
    orr(r3, r5)
    add(r0, 4)
    cmp(r0, r1)
    bne(PAIR)

    lsl(r0, r3, 16)
    orr(r0, r3)
    lsr(r0, r0, 16)


@micropython.asm_thumb
def _fill_reference(r0, r1, r2):
    """(cosine, table, cycles): write what `lockin.reference` returns."""
    mov(r7, 1)
    lsl(r7, r7, 14)  # the cosine's 1
    mov(r3, 0)  # n

    label(PAIR)
    lsl(r5, r3, 1)
    add(r5, r5, r0)
    ldrh(r5, [r5, 0])
    lsl(r5, r5, 16)
    asr(r5, r5, 16)  # cosine[n], with its sign
    sub(r5, r7, r5)
    lsl(r4, r5, 12)
    sub(r4, r4, r5)  # times REFERENCE_PEAK
    lsr(r5, r7, 1)
    add(r4, r4, r5)
    asr(r4, r4, 14)  # the window, rounded
    mov(r6, r3)
    mul(r6, r2)  # the phase, of which the low 8 bits count

    label(PART)
    lsl(r5, r6, 24)
    lsr(r5, r5, 23)
    add(r5, r5, r0)
    ldrh(r5, [r5, 0])
    lsl(r5, r5, 16)
    asr(r5, r5, 16)  # cosine[phase]
    mul(r5, r4)
    add(r5, r5, r7)
    asr(r5, r5, 15)
    str(r5, [r1, 0])
    add(r1, 4)
    add(r6, 64)  # the imaginary part leads by a quarter of a turn
    mvn(r3, r3)  # n is negative between the two parts
    bmi(PART)

    add(r3, 1)
    cmp(r3, 255)
    ble(PAIR)


@micropython.asm_thumb
def _sum_segments(r0, r1, r2, r3):
    """(samples, table, sums, segments): write Re V, Im V, Re I, Im I of each segment."""
    mov(r7, 1)
    lsl(r7, r7, 11)  # the table's bytes
    add(r7, r7, r1)
    mov(r12, r7)  # its end

    label(SEGMENT)
    push({r1, r2, r3})
    mov(r2, 0)  # the four sums
    mov(r3, 0)
    mov(r4, 0)
    mov(r5, 0)

    label(PAIR)
    ldrh(r6, [r0, 0])  # the voltage
    ldr(r7, [r1, 0])
    mul(r7, r6)
    add(r2, r2, r7)
    ldr(r7, [r1, 4])
    mul(r6, r7)
    add(r3, r3, r6)
    ldrh(r6, [r0, 2])  # the current, which meets the imaginary part first: r7 still has it
    mul(r7, r6)
    add(r5, r5, r7)
    ldr(r7, [r1, 0])
    mul(r7, r6)
    add(r4, r4, r7)
    add(r0, 4)
    add(r1, 8)
    mov(r7, r12)
    cmp(r1, r7)
    bne(PAIR)

    pop({r1, r6, r7})
    str(r2, [r6, 0])
    str(r3, [r6, 4])
    str(r4, [r6, 8])
    str(r5, [r6, 12])
    mov(r2, r6)
    add(r2, 16)
    sub(r3, r7, 1)
    bne(SEGMENT)
