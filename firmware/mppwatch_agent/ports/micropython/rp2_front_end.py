"""AC hardware of the RP2040 and RP2350: a square wave from PIO, and two ADC inputs by DMA."""

import rp2
from machine import ADC, Pin, mem32

from mppwatch_agent.ports.micropython.burst import CLOCKS_A_CYCLE, burst
from mppwatch_agent.ports.micropython.native import since_ms, time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from mppwatch_agent.interfaces import Settings

_ADCS = {"RP2040": (0x4004C000, 36), "RP2350": (0x400A0000, 48)}  # base address, DMA request
_FIRST_ADC_PIN = 26
_ADC_CLOCK_HZ = 48_000_000
_CONVERSION_CLOCKS = 96

# Registers of the ADC, and their bits.
_CS, _FCS, _FIFO, _DIV = 0x00, 0x08, 0x0C, 0x10
_CS_ENABLE, _CS_START_MANY = 1, 1 << 3
_FCS_TO_DMA = 1 | 1 << 3 | 1 << 24  # FIFO on, with a request for each sample
_FCS_EMPTY, _FCS_UNDER, _FCS_OVER = 1 << 8, 1 << 10, 1 << 11
_FIFO_DEPTH = 8

_SPARE_MS = 10  # of tone, for the interpreter's delay in starting the ADC


class Rp2FrontEnd:
    bits = 12
    max_rate_hz = _ADC_CLOCK_HZ // (2 * _CONVERSION_CLOCKS)
    adjustable = False

    def __init__(self, settings: "Settings") -> None:
        self.skew_ns = 0
        self._pin = Pin(settings["inject"], Pin.OUT, value=0)
        self._tone = rp2.StateMachine(0)
        self._base, self._request = _ADCS[settings["chip"]]
        voltage, current = settings["voltage_adc"], settings["current_adc"]
        for pin in (voltage, current):
            ADC(Pin(pin))  # powers the converter, and makes the pin analogue
        voltage -= _FIRST_ADC_PIN
        current -= _FIRST_ADC_PIN
        self._in_turn = _CS_ENABLE | voltage << 12 | (1 << voltage | 1 << current) << 16
        self._dma = rp2.DMA()

    def capture(
        self, frequency_hz: int, level_pm: int, rate_hz: int, settle_ms: int, samples: "array[int]"
    ) -> int:
        period_q8 = _ADC_CLOCK_HZ * 128 // rate_hz  # between conversions, in 1/256 of a clock
        divider = period_q8 - 256
        if divider < _CONVERSION_CLOCKS << 8:  # a start that came too soon would be skipped
            period_q8, divider = _CONVERSION_CLOCKS << 8, 0
        rate_hz = (_ADC_CLOCK_HZ * 128 + period_q8 // 2) // period_q8
        self.skew_ns = 500_000_000 // rate_hz
        capture_ms = len(samples) * 500 // rate_hz + 1
        try:
            self._arm(divider, samples)
            if level_pm:
                self._tone.init(burst, freq=frequency_hz * CLOCKS_A_CYCLE, set_base=self._pin)
                self._tone.put((settle_ms + capture_ms + _SPARE_MS) * frequency_hz // 1000)
                self._tone.active(1)
            time.sleep_ms(settle_ms)
            mem32[self._base + _CS] = self._in_turn | _CS_START_MANY
            started = time.ticks_ms()
            while self._dma.active():
                if since_ms(started) > 2 * capture_ms and self._dma.active():
                    raise OSError("the ADC did not finish. Check that nothing else uses it.")
                time.sleep_ms(1)
        finally:
            self.off()
            self._dma.active(0)
            mem32[self._base + _CS] = _CS_ENABLE
            mem32[self._base + _FCS] = 0
        return rate_hz

    def off(self) -> None:
        self._pin.init(Pin.OUT, value=0)  # takes the pin back from PIO, even in mid-cycle
        self._tone.active(0)

    def close(self) -> None:
        self.off()
        self._dma.close()

    def _arm(self, divider: int, samples: "array[int]") -> None:
        base = self._base
        time.sleep_ms(1)  # lets the last capture's final conversion end
        for _ in range(_FIFO_DEPTH):  # one stale sample would swap voltage and current
            if not mem32[base + _FCS] & _FCS_EMPTY:
                mem32[base + _FIFO]
        mem32[base + _CS] = self._in_turn
        mem32[base + _DIV] = divider
        mem32[base + _FCS] = _FCS_TO_DMA | _FCS_UNDER | _FCS_OVER
        control = self._dma.pack_ctrl(size=1, inc_read=False, high_pri=True, treq_sel=self._request)
        self._dma.config(
            read=base + _FIFO, write=samples, count=len(samples), ctrl=control, trigger=True
        )
