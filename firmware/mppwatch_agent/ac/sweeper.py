"""The stepped sweep, and which tones and sweeps to throw away."""

from array import array

from mppwatch_agent.ac.back_ends import fastest
from mppwatch_agent.ac.injector import Injector, Refused, on_time_ms
from mppwatch_agent.ac.schedule import MOVED, Schedule
from mppwatch_model.ac import lockin
from mppwatch_model.ac.circuit import fit_circuit
from mppwatch_model.ac.curvature import curvature_pm
from mppwatch_model.ac.lockin import Spectra
from mppwatch_model.ac.sweep import Sweep, Tone
from mppwatch_model.numeric.angles import polar
from mppwatch_model.numeric.fixed import divide, isqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.ac.hardware import FrontEnd
    from mppwatch_agent.interfaces import Settings

CAPTURE_PAIRS = 8 * lockin.SEGMENT_PAIRS
FEWEST_TONES = 5
# Sample pairs in ten cycles, where the rate is free. At a round ratio the square wave's harmonics
# alias onto the tone, and 640 would put it 16 % out. Of the ratios near that, this is the best.
_PAIRS_IN_TEN_CYCLES = 617
# Cycles in a segment, for the curvature. With a whole, even number, no harmonic or alias of one
# falls in the window of another.
_BEND_CYCLES = 42
_SLOWEST_BEND_RATE_HZ = 12_000
_BEND_TONE = 0  # stands for its frequency, which varies
_SLOW_HZ = 200
_CLIPS_IN_A_ROW, _TURNS_A_TRY = 2, 10
_MAX_ERROR_PPM = 50_000
_MAX_RIPPLE_PPM = 10_000
_MAX_MOVE_PPM = 30_000  # of the impedance, which moves some 15 times as far as the voltage does

_CLIPPED = "clipped. Lower the gain, or fit a smaller resistor"
_RIPPLE = "converter ripple is on the tone. Move it in tones_hz"
_NOISY = "too weak or too noisy. Check the injector and the gain"


class Sweeper(Schedule):
    def __init__(self, front_end: "FrontEnd", settings: "Settings") -> None:
        Schedule.__init__(self, settings)  # a method that uses `super` cannot go in an overlay
        self._front_end = front_end
        self._injector = Injector(front_end, settings)
        self._correlate = fastest(front_end.bits)
        self._samples = array("H", bytes(4 * CAPTURE_PAIRS))
        top_hz = front_end.max_rate_hz
        self._rates_hz = {
            hz: min(divide(hz * _PAIRS_IN_TEN_CYCLES, 10), top_hz)
            for hz in settings["tones_hz"]
            if lockin.segment_cycles(hz, top_hz) <= lockin.MOST_CYCLES
        }
        tones_hz = sorted(self._rates_hz)
        # A low, quick tone goes first and last, to show whether the operating point held still.
        self._order_hz = tones_hz[1:2] + tones_hz[:1] + tones_hz[2:] + tones_hz[1:2]
        self._on_ms = on_time_ms(self._samples, _SLOWEST_BEND_RATE_HZ)
        for hz in self._order_hz:
            self._on_ms += on_time_ms(self._buffer(hz), self._rates_hz[hz])

    def rest_ms(self, now_ms: int) -> int:
        # A sound card's nearest rate can make a tone a third longer.
        return self._injector.rest_ms(now_ms, self._on_ms * 4 // 3)

    def stop(self) -> None:
        try:
            self._injector.lock("the injector was stopped. Restart the agent.")
        finally:
            self._front_end.close()

    def _sweep(self, now_ms: int, v_mv: int, i_ma: int, temp_cdeg: int | None) -> Sweep:
        injector = self._injector
        if len(self._rates_hz) < FEWEST_TONES:
            raise Refused("too few tones are under half the ADC's rate. Lower tones_hz.")
        injector.level_pm(v_mv, i_ma)  # if it will refuse, spend no time listening
        quiet = {
            hz: self._spectra(hz, injector.listen(hz, rate_hz, self._buffer(hz)))
            for hz, rate_hz in self._rates_hz.items()
        }
        bias_pm = 1000 * (sum(self._samples) // len(self._samples)) >> self._front_end.bits
        tones: dict[int, Tone] = {}
        self.problem = ""
        for hz in self._order_hz:
            driven = None
            if self._may_play(hz):
                rate_hz = self._rates_hz[hz]
                rate_hz = injector.inject(now_ms, v_mv, i_ma, hz, rate_hz, self._buffer(hz))
                driven = self._spectra(hz, rate_hz)
            if driven:
                del self._unheard[hz]
            injector.check_amplitude(v_mv, self._peak_uv(driven) - self._peak_uv(quiet[hz]))
            tone = self._tone(hz, driven, quiet[hz])
            if isinstance(tone, str):
                self.problem = "%d Hz: %s." % (hz, tone)
                if hz == self._order_hz[0]:
                    raise Refused(self.problem)
            elif hz not in tones:
                tones[hz] = tone
            elif _moved(tones[hz], tone):
                raise Refused(MOVED)
        if len(tones) < FEWEST_TONES:
            raise Refused(self.problem)
        heard = [tones[hz] for hz in sorted(tones)]
        bend_pm = self._curvature_pm(now_ms, v_mv, i_ma, heard)
        return Sweep(heard, v_mv, i_ma, temp_cdeg, bend_pm, bias_pm)

    def _curvature_pm(self, now_ms: int, v_mv: int, i_ma: int, tones: list[Tone]) -> int | None:
        """Play one more tone, placed by the others, and take its first three harmonics."""
        circuit = fit_circuit(tones)
        if not circuit:
            return None
        injector, samples, bits = self._injector, self._samples, self._front_end.bits
        hz = min(circuit.cut_off_hz(), tones[-1].frequency_hz)
        rate_hz = max(hz * lockin.SEGMENT_PAIRS // _BEND_CYCLES, _SLOWEST_BEND_RATE_HZ)
        rate_hz = injector.listen(hz, min(rate_hz, self._front_end.max_rate_hz), samples)
        hz = divide(rate_hz * _BEND_CYCLES, lockin.SEGMENT_PAIRS)
        quiet = self._spectra(2 * hz, rate_hz)
        harmonics = []
        if quiet and self._may_play(_BEND_TONE):
            injector.inject(now_ms, v_mv, i_ma, hz, rate_hz, samples)
            harmonics = [self._correlate(samples, n * _BEND_CYCLES, bits) or [] for n in (1, 2, 3)]
        if not quiet or not any(harmonics):
            self.problem = self.problem or "the curvature's tone: %s." % _CLIPPED
            return None
        del self._unheard[_BEND_TONE]
        span_ua, ratios, currents = self._settings["i_span_ua"], [], []
        for harmonic, sums in enumerate(harmonics, 1):
            # The tone is in step with the segments, so they add up.
            mean = [sum(sums[part::4]) // quiet.segments for part in range(4)]
            spectra = Spectra(mean)
            injector.check_amplitude(v_mv, self._peak_uv(spectra))
            ratios.append(self._calibrated(harmonic * hz, spectra, 0))
            size, phase_mdeg = polar(mean[2], mean[3])
            currents.append((lockin.peak(size, span_ua, bits), phase_mdeg))
        noise_uv = lockin.peak(isqrt(quiet.vv), self._settings["v_span_uv"], bits)
        # At twice the resonance, the cells cancel a quarter of the cable's impedance.
        second_uohm = max(abs(circuit.rs_uohm), circuit.cable_nohm_per_hz * hz * 3 // 2000)
        noise_uv += lockin.peak(isqrt(quiet.ii), span_ua, bits) * second_uohm // 1_000_000
        return curvature_pm(circuit, ratios, currents, noise_uv // quiet.segments, v_mv)

    def _may_play(self, tone: int) -> bool:
        """The size of a tone that clips cannot be checked, so it is tried only now and then."""
        turns = self._unheard[tone] = self._unheard.get(tone, 0) + 1
        return turns <= _CLIPS_IN_A_ROW or turns % _TURNS_A_TRY == 0

    def _buffer(self, frequency_hz: int) -> "array[int]":
        """A slow tone would take half of a sweep's time, so it gets half of the samples."""
        if frequency_hz >= _SLOW_HZ:
            return self._samples
        return memoryview(self._samples)[:CAPTURE_PAIRS]  # type: ignore[return-value]

    def _spectra(self, frequency_hz: int, rate_hz: int) -> Spectra | None:
        cycles = lockin.segment_cycles(frequency_hz, rate_hz)
        if not lockin.FEWEST_CYCLES <= cycles <= lockin.MOST_CYCLES:
            raise Refused("the ADC cannot sample %d Hz. Change tones_hz." % frequency_hz)
        sums = self._correlate(self._buffer(frequency_hz), cycles, self._front_end.bits)
        return Spectra(sums) if sums else None

    def _peak_uv(self, spectra: Spectra | None) -> int:
        span_uv = self._settings["v_span_uv"]
        return spectra.voltage_peak(span_uv, self._front_end.bits) if spectra else 0

    def _tone(self, frequency_hz: int, driven: Spectra | None, quiet: Spectra | None) -> Tone | str:
        """Return the calibrated tone, or why there is none."""
        if not driven or not quiet:
            return _CLIPPED
        error_ppm, ripple_ppm = driven.error_ppm(), driven.ripple_ppm(quiet)
        if ripple_ppm > _MAX_RIPPLE_PPM:
            return _RIPPLE
        if error_ppm > _MAX_ERROR_PPM or 16 * quiet.ii > driven.ii:
            return _NOISY
        return self._calibrated(frequency_hz, driven, error_ppm + ripple_ppm)

    def _calibrated(self, frequency_hz: int, spectra: Spectra, error_ppm: int) -> Tone:
        settings = self._settings
        ratio_ppb, phase_mdeg = spectra.ratio()
        magnitude_uohm = ratio_ppb * settings["v_span_uv"] // (1000 * settings["i_span_ua"])
        # A late current sample makes the current seem to lead.
        phase_mdeg += divide(frequency_hz * self._front_end.skew_ns * 360, 1_000_000)
        if settings["calibration"]:
            entry = min(settings["calibration"], key=lambda entry: abs(entry["hz"] - frequency_hz))
            magnitude_uohm = magnitude_uohm * entry["gain_ppm"] // 1_000_000
            phase_mdeg += entry["phase_mdeg"]
        return Tone(frequency_hz, magnitude_uohm, phase_mdeg, error_ppm)


def _moved(first: Tone, last: Tone) -> bool:
    allowed_ppm = _MAX_MOVE_PPM + 2 * (first.error_ppm + last.error_ppm)
    change_uohm = abs(last.magnitude_uohm - first.magnitude_uohm)
    return change_uohm * 1_000_000 > allowed_ppm * first.magnitude_uohm
