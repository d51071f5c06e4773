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

Impedances = NDArray[np.complex128]  # one for each of the tracker's levels

_BITS = 12
_EFFECTIVE_BITS = 8.7
_WIDE_CODES = (512, 1536, 2560, 3584)
_WIDE_CODE_STEPS = 8
_NOISE_POOL = 1 << 19
_CAPACITOR_F = 470e-6
_LOOP_OHM = 0.03  # the shunt, the switch and the capacitor's own resistance
_TRACKER_LEVELS = np.array([0, 1, 2, 1])  # perturb and observe walks to and fro over three
_TRACKER_STEP = 0.005  # of the current, and at the peak of power so too of the voltage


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
    """A switched resistor between the module and the converter's input capacitor.

    With `tracker_s`, the tracker steps that often. That moves the impedance; the step's own
    transient is left out.
    """

    bits = _BITS
    max_rate_hz = 250_000
    skew_ns = 2000
    adjustable = False

    def __init__(self, settings: Settings, seed: int = 0, tracker_s: float = 0) -> None:
        self.lost_j = 0.0  # heat in the resistor so far
        self._tones_hz = settings["tones_hz"]
        self._resistor_ohm = settings["resistor_uohm"] / 1e6
        self._spans = np.array([settings["v_span_uv"], settings["i_span_ua"]]) / 1e6
        self._tracker_s = tracker_s
        self._clock_s = 0.0
        self._random = np.random.default_rng([seed, 2])
        self._adc = Adc(seed)
        self.connect(0.0, lambda frequency_hz: 1.0)

    def operate(self, string: String, current_a: float, suns: float, temp_c: float) -> None:
        """Say where the module works now. This costs nothing until a sweep is taken."""

        @cache
        def spectrum() -> dict[int, Impedances]:
            # The converter holds its voltage, so the resistor's mean drop lifts the module's.
            slope_ohm = abs(string.impedance(0, current_a, suns, temp_c))
            shifted_a = current_a * (1 - self._resistor_ohm / 2 / slope_ohm)
            levels_a = shifted_a * (
                1 + _TRACKER_STEP * np.array([-1, 0, 1] if self._tracker_s else [0])
            )
            impedance = string.impedance(np.c_[self._tones_hz], levels_a, suns, temp_c)
            return dict(zip(self._tones_hz, impedance, strict=True))

        self._clock_s = self._random.uniform(0, len(_TRACKER_LEVELS) * self._tracker_s)
        self.connect(current_a, lambda frequency_hz: spectrum()[frequency_hz])

    def connect(self, current_a: float, impedance: Callable[[int], complex | Impedances]) -> None:
        """Put any source in the module's place, given its impedance by frequency."""
        self._current_a, self._impedance = current_a, impedance

    def capture(
        self, frequency_hz: int, level_pm: int, rate_hz: int, settle_ms: int, samples: "array[int]"
    ) -> int:
        pairs = len(samples) // 2
        signal = np.zeros(len(samples))
        start_s = self._clock_s + settle_ms / 1000
        self._clock_s = start_s + pairs / rate_hz
        if level_pm:
            step_v = self._current_a * self._resistor_ohm
            self.lost_j += step_v * self._current_a / 2 * (settle_ms / 1000 + pairs / rate_hz)
            omega = 2 * np.pi * frequency_hz
            module_z = np.atleast_1d(self._impedance(frequency_hz))
            rest_z = self._resistor_ohm / 2 + _LOOP_OHM + 1 / (1j * omega * _CAPACITOR_F)
            current = 2 / np.pi * step_v / (module_z + rest_z)
            late = np.exp(1j * omega * self.skew_ns * 1e-9)
            phasors = np.column_stack([current * module_z, current * late]) / self._spans
            if len(phasors) > 1:
                steps = np.linspace(start_s, self._clock_s, pairs) / self._tracker_s
                phasors = phasors[_TRACKER_LEVELS.take(steps.astype(int), mode="wrap")]
            signal = (phasors.T * _carrier(frequency_hz, rate_hz, pairs)).real.ravel("F")
        np.frombuffer(samples, np.uint16)[:] = self._adc.convert(signal)
        return rate_hz

    def off(self) -> None:
        """The tone lasts only as long as `capture`."""

    close = off


@lru_cache(maxsize=32)
def _carrier(frequency_hz: int, rate_hz: int, pairs: int) -> NDArray[np.complex128]:
    return np.exp(2j * np.pi * frequency_hz / rate_hz * np.arange(pairs))
