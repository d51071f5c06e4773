"""The reference front end on a simulated module, seen through a model of the RP2040's ADC."""

from array import array
from collections.abc import Callable, Iterator
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from mppwatch_agent.interfaces import Settings
from mppwatch_tools.log import Floats
from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.switched import HARMONICS, Phasors, SwitchedString, converter_ohm

_BITS = 12
_EFFECTIVE_BITS = 8.7
_WIDE_CODES = (512, 1536, 2560, 3584)
_WIDE_CODE_STEPS = 8
_NOISE_POOL = 1 << 19
_FILTER_HZ = 150_000  # two poles in each channel
_TRACKER_LEVELS = (-1, 0, 1, 0)  # perturb and observe walks to and fro over three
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
    capacitor_f = 470e-6  # the converter's
    bias = 0.0  # how far from the middle the ADC rests, as a share of its range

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
        def solved(level: int, *tones_hz: int) -> dict[int, Phasors]:
            phasors = at(level).harmonics(list(tones_hz), self._resistor_ohm, self.capacitor_f)
            return dict(zip(tones_hz, phasors, strict=True))

        @cache
        def at(level: int) -> SwitchedString:
            return SwitchedString(string, current_a * (1 + _TRACKER_STEP * level), suns, temp_c)

        def response(hz: int, level: int) -> Phasors:
            together_hz = self._tones_hz if hz in self._tones_hz else [hz]  # which is quicker
            return solved(level, *together_hz)[hz]

        self._clock_s = self._random.uniform(0, len(_TRACKER_LEVELS) * self._tracker_s)
        self._current_a, self._response = current_a, response

    def connect(self, current_a: float, impedance: Callable[[int], complex]) -> None:
        """Put a linear source in the module's place. It gets the tone's fundamental alone."""

        def response(hz: int, level: int) -> Phasors:
            loop_z = impedance(hz) + self._resistor_ohm / 2 + converter_ohm(hz, self.capacitor_f)
            amps = 2 / np.pi * current_a * self._resistor_ohm / loop_z
            return np.outer([amps * impedance(hz), amps], HARMONICS == 1)

        self._current_a, self._response = current_a, response

    def capture(
        self, frequency_hz: int, level_pm: int, rate_hz: int, settle_ms: int, samples: "array[int]"
    ) -> int:
        pairs = len(samples) // 2
        signal = np.zeros((pairs, 2))
        start_s = self._clock_s + settle_ms / 1000
        self._clock_s = start_s + pairs / rate_hz
        if level_pm:
            step_v = self._current_a * self._resistor_ohm
            self.lost_j += step_v * self._current_a / 2 * (settle_ms / 1000 + pairs / rate_hz)
            hz = frequency_hz * HARMONICS
            late = np.exp(2j * np.pi * np.outer([0, self.skew_ns * 1e-9], hz))
            gains = late / (1 + 1j * hz / _FILTER_HZ) ** 2 / self._spans[:, None]
            carriers = _carriers(frequency_hz, rate_hz, pairs)
            for level, part in self._tracker_spells(start_s, pairs, rate_hz):
                signal[part] = (
                    carriers[part] @ (gains * self._response(frequency_hz, level)).T
                ).real
        np.frombuffer(samples, np.uint16)[:] = self._adc.convert(signal.ravel() + self.bias)
        return rate_hz

    def off(self) -> None:
        """The tone lasts only as long as `capture`."""

    close = off

    def _tracker_spells(
        self, start_s: float, pairs: int, rate_hz: int
    ) -> Iterator[tuple[int, slice]]:
        """Yield each level that the tracker holds during a capture, and the samples from then."""
        if not self._tracker_s:
            yield 0, slice(None)
            return
        first, last = (int(s / self._tracker_s) for s in (start_s, start_s + pairs / rate_hz))
        for step in range(first, last + 1):
            sample = max(round((step * self._tracker_s - start_s) * rate_hz), 0)
            yield _TRACKER_LEVELS[step % len(_TRACKER_LEVELS)], slice(sample, None)


@lru_cache(maxsize=16)
def _carriers(frequency_hz: int, rate_hz: int, pairs: int) -> Phasors:
    fundamental = np.exp(2j * np.pi * frequency_hz / rate_hz * np.arange(pairs))
    return np.cumprod(np.broadcast_to(fundamental[:, None], (pairs, len(HARMONICS))), axis=1)
