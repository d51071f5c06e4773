"""The reference front end on a simulated module, seen through a model of the RP2040's ADC.

Only the square wave's fundamental is made here. The ngspice tests cover its harmonics.
"""

from array import array
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from mppwatch_agent.interfaces import Settings
from mppwatch_tools.log import Floats
from mppwatch_tools.simulation.string import String

_BITS = 12
_EFFECTIVE_BITS = 8.7
_WIDE_CODES = (512, 1536, 2560, 3584)
_WIDE_CODE_STEPS = 8
_NOISE_POOL = 1 << 19
_LOOP_OHM = 0.03  # the shunt, the switch and the capacitor's own resistance


@cache
def _transfer() -> NDArray[np.uint16]:
    """Return the code that the ADC gives for each ideal code."""
    widths = np.ones(1 << _BITS)
    widths[list(_WIDE_CODES)] += _WIDE_CODE_STEPS
    edges = np.cumsum(widths) - (widths.sum() - len(widths)) / 2
    return np.searchsorted(edges, np.arange(len(widths)) + 0.5).astype(np.uint16)


class Adc:
    """12 bits, of which 8.7 are effective, with the chip's four wide codes."""

    def __init__(self, seed: int = 0) -> None:
        self._random = np.random.default_rng(seed)
        # Drawing fresh noise would take most of a sweep's time; a random slice of a pool does not.
        rms_codes = 2 ** (_BITS - _EFFECTIVE_BITS) / np.sqrt(12)
        self._noisy_middle = self._random.normal(2 ** (_BITS - 1), rms_codes, _NOISE_POOL)

    def convert(self, spans: Floats) -> NDArray[np.uint16]:
        """Return the codes for a signal in fractions of the span, about its middle."""
        start = self._random.integers(_NOISE_POOL - len(spans))
        ideal = spans * 2**_BITS + self._noisy_middle[start : start + len(spans)]
        return _transfer().take(ideal.astype(np.intp), mode="clip")


class SimulatedFrontEnd:
    """A switched resistor between the module and the converter's input capacitor."""

    bits = _BITS
    max_rate_hz = 250_000
    skew_ns = 2000
    adjustable = False

    def __init__(self, settings: Settings, seed: int = 0, capacitor_f: float = 470e-6) -> None:
        self.lost_j = 0.0  # heat in the resistor so far
        self._tones_hz = settings["tones_hz"]
        self._resistor_ohm = settings["resistor_uohm"] / 1e6
        self._spans = np.array([settings["v_span_uv"], settings["i_span_ua"]]) / 1e6
        self._capacitor_f = capacitor_f
        self._adc = Adc(seed)
        self.connect(0.0, lambda frequency_hz: 1.0)

    def operate(self, string: String, current_a: float, suns: float, temp_c: float) -> None:
        """Say where the module works now. This costs nothing until a sweep is taken."""

        @cache
        def spectrum() -> dict[int, complex]:
            # The converter holds its voltage, so the resistor's mean drop lifts the module's.
            slope_ohm = abs(string.impedance(0, current_a, suns, temp_c))
            shifted_a = current_a * (1 - self._resistor_ohm / 2 / slope_ohm)
            impedance = string.impedance(self._tones_hz, shifted_a, suns, temp_c)
            return dict(zip(self._tones_hz, impedance.tolist(), strict=True))

        self.connect(current_a, lambda frequency_hz: spectrum()[frequency_hz])

    def connect(self, current_a: float, impedance: Callable[[int], complex]) -> None:
        """Put any source in the module's place, given its impedance by frequency."""
        self._current_a, self._impedance = current_a, impedance

    def capture(
        self, frequency_hz: int, level_pm: int, rate_hz: int, settle_ms: int, samples: "array[int]"
    ) -> int:
        pairs = len(samples) // 2
        signal = np.zeros(len(samples))
        if level_pm:
            step_v = self._current_a * self._resistor_ohm
            self.lost_j += step_v * self._current_a / 2 * (settle_ms / 1000 + pairs / rate_hz)
            omega = 2 * np.pi * frequency_hz
            module_z = self._impedance(frequency_hz)
            rest_z = self._resistor_ohm / 2 + _LOOP_OHM + 1 / (1j * omega * self._capacitor_f)
            current = 2 / np.pi * step_v / (module_z + rest_z)
            late = np.exp(1j * omega * self.skew_ns * 1e-9)
            v, i = np.array([current * module_z, current * late]) / self._spans
            mixing = np.array([[v.real, i.real], [-v.imag, -i.imag]])
            signal = (_carrier(frequency_hz, rate_hz, pairs) @ mixing).ravel()
        np.frombuffer(samples, np.uint16)[:] = self._adc.convert(signal)
        return rate_hz

    def off(self) -> None:
        """The tone lasts only as long as `capture`."""

    close = off


@lru_cache(maxsize=32)
def _carrier(frequency_hz: int, rate_hz: int, pairs: int) -> Floats:
    angle = 2 * np.pi * frequency_hz / rate_hz * np.arange(pairs)
    return np.column_stack([np.cos(angle), np.sin(angle)])
