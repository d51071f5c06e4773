"""The PIO, the DMA and the ADC of an RP2040, wired to a resistor with a capacitor across it.

The PIO program is run clock by clock, and the samples follow from the ADC's registers.
A DMA channel that a timer paces can write to the watchdog.
"""

import cmath
import math

import world
from machine import WDT, freq, mem32

VOLTAGE_INPUT, CURRENT_INPUT = 0, 1
V_SPAN, I_SPAN, TONE_AMPS = 1.0, 2.0, 0.06


def impedance(hz):
    return 0.5 + 3 / (1 + 2j * math.pi * hz * 3 * 4e-6)


class PIO:
    OUT_LOW = 2


class _Instruction:
    def __init__(self, program, *words):
        self.words, self.clocks = words, 1
        program.append(self)

    def __getitem__(self, delay):
        assert delay <= 31
        self.clocks += delay


def asm_pio(set_init):
    assert set_init == PIO.OUT_LOW

    def assemble(function):
        program, names = [], {name: name for name in ("x", "osr", "pins", "x_dec")}
        for verb in ("pull", "mov", "set", "nop", "jmp"):
            names[verb] = lambda *words, verb=verb: _Instruction(program, verb, *words)
        labels = {}
        names["label"] = lambda name: labels.update({name: len(program)})
        scope = function.__globals__  # the real one empties it too, for as long as this takes
        before = scope.copy()
        scope.clear()
        scope.update(names)
        function()
        scope.clear()
        scope.update(before)
        return program, labels

    return assemble


class StateMachine:
    burst = None  # of the latest run: start in ms, length in ms, frequency, the level it ended on

    def __init__(self, number):
        self.words = []

    def init(self, program, freq, set_base):
        self.program, self.words, self.pin = program, [], set_base.number
        divider = round(125e6 / freq * 256) / 256
        assert 1 <= divider <= 65536
        self.clock_hz = 125e6 / divider
        world.levels[self.pin] = "pio"

    def put(self, word):
        self.words.append(word)

    def active(self, on):
        if on:
            clocks, rises, level = self._run_until_stalled()
            seconds = clocks / self.clock_hz
            hz = self.clock_hz * (len(rises) - 1) / (rises[-1] - rises[0])
            StateMachine.burst = (world.bench.now_ms, 1000 * seconds, hz, level)

    def _run_until_stalled(self):
        (program, labels), state = self.program, {"pins": 0}
        at, clocks, rises = 0, 0, []
        while program[at].words[0] != "pull" or self.words:
            words, clocks = program[at].words, clocks + program[at].clocks
            at = (at + 1) % len(program)
            if words[0] == "pull":
                state["osr"] = self.words.pop(0)
            elif words[0] == "mov":
                state[words[1]] = state[words[2]]
            elif words[0] == "set":
                rises += [clocks] * (words[2] > state["pins"])
                state["pins"] = words[2]
            elif words[0] == "jmp":
                at = labels[words[2]] if state["x"] else at
                state["x"] -= 1
        return clocks, rises, state["pins"]


class DMA:
    request = 36
    stuck = False
    paced = None  # a paced transfer's length in ms, and what it loads into the watchdog

    def pack_ctrl(self, inc_read, treq_sel, size=2, inc_write=True, high_pri=False):
        return (size, inc_read, inc_write, treq_sel)

    def config(self, read, write, count, ctrl, trigger):
        assert trigger
        if write == 0x40058004:
            assert ctrl == (2, False, False, 0x3B)
            numerator, denominator = divmod(mem32.words[0x50000420], 1 << 16)
            self.paced = (1000 * count * denominator // (numerator * freq()), read[0] & 0xFFFFFF)
            self.active(1)
        else:
            assert (read, count) == (mem32.adc + 0x0C, len(write))
            assert ctrl == (1, False, True, DMA.request)
            self.samples = write

    def active(self, on=None):
        if self.paced:
            return self._feed_watchdog(on)
        if on is not None:
            self.samples = None
        if self.samples is None:
            return False
        control, fifo, divider = (mem32.words[mem32.adc + at] for at in (0, 8, 0x10))
        assert divider == 0 or 96 << 8 <= divider < 1 << 24
        period_s = max(1 + divider / 256, 96) / 48e6
        running = control & 9 == 9 and fifo & 0x0F00000B == 0x01000009 and not DMA.stuck
        if running and world.bench.now_ms - mem32.started_ms >= 1e3 * period_s * len(self.samples):
            self.fill(control, period_s)
            self.samples = None
            mem32.fifo[:] = [4095] * 3  # the ADC runs on until it is stopped
        return self.samples is not None

    def close(self):
        self.samples = None

    def _feed_watchdog(self, on):
        now_ms = world.bench.now_ms
        if not on:
            WDT.helped_until_ms = min(WDT.helped_until_ms, now_ms)
        elif WDT.helped_until_ms <= now_ms:  # a trigger does nothing to a busy channel
            assert self.paced[1] // 2000 == WDT.timeout_ms
            WDT.helped_until_ms = now_ms + self.paced[0]

    def fill(self, control, period_s):
        samples, source = self.samples, control >> 12 & 7
        start_ms, length_ms, hz, _ = StateMachine.burst or (0, 0, 0, 0)
        if "pio" not in world.levels.values():
            length_ms = 0
        codes = {
            VOLTAGE_INPUT: 4096 / V_SPAN * TONE_AMPS * impedance(hz),
            CURRENT_INPUT: 4096 / I_SPAN * TONE_AMPS,
        }
        for n in range(len(samples)):
            if mem32.fifo:
                samples[n] = mem32.fifo.pop(0)
                continue
            t = (mem32.started_ms - start_ms) / 1000 + n * period_s
            tone = codes[source] * cmath.exp(2j * math.pi * hz * t) if t < length_ms / 1000 else 0j
            samples[n] = round(2048 + tone.real + (n * 7919 % 13 - 6) / 4)
            if 26 + source in world.open_pins:
                samples[n] = 4095 if 26 + source in world.pulled_up else samples[n - 1] or 2048
            source = (source + 1) % 5
            while not control >> 16 + source & 1:
                source = (source + 1) % 5
