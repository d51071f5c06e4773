"""The ADC's raw samples, and what a scope would show of them. Sizes are shares of its range."""

import base64
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mppwatch_tools.log import Floats

if TYPE_CHECKING:
    from mppwatch_agent.usb.frames import Message

INPUTS = ("voltage", "current")  # the order of the columns, and of each pair of figures
_PADDING = 4  # so that a tone between two bins reads within 1 %
_NEAR_BINS = 2  # the Pico's tone is up to one bin from the frequency that was asked for


@dataclass(frozen=True)
class Capture:
    frequency_hz: int
    is_driven: bool
    rate_hz: int
    skew_ns: int
    bits: int
    codes: NDArray[np.uint16]  # a column for each input

    @classmethod
    def from_reply(cls, reply: "Message", hz: int, is_driven: bool, bits: int) -> "Capture":
        codes = np.frombuffer(base64.b64decode(reply["samples"]), "<u2").reshape(-1, 2)
        return cls(hz, is_driven, reply["rate_hz"], reply["skew_ns"], bits, codes)

    @property
    def time_s(self) -> Floats:
        return np.arange(len(self.codes)) / self.rate_hz

    @property
    def shares(self) -> Floats:
        return self.codes / 2**self.bits

    @property
    def in_step(self) -> Floats:
        """The shares, with the current moved back to the moments of the voltage's samples."""
        voltage, current = self.shares.T
        late = np.fft.rfftfreq(len(current), 1 / self.rate_hz) * self.skew_ns * 1e-9
        moved = np.fft.irfft(np.fft.rfft(current) * np.exp(-2j * np.pi * late), len(current))
        return np.column_stack([voltage, moved])

    @property
    def reach(self) -> Floats:
        """How far each input went from the middle: 1 is a rail."""
        return 2 * abs(self.shares - 0.5).max(axis=0)

    @property
    def tone(self) -> Floats:
        """The amplitude at the capture's frequency."""
        hz, amplitudes = self.spectrum
        near = abs(hz - self.frequency_hz) <= _NEAR_BINS * self.rate_hz / len(self.codes)
        return amplitudes[near].max(axis=0)

    @property
    def floor(self) -> Floats:
        """The amplitude that noise alone gives at any one frequency."""
        return np.median(self.spectrum[1], axis=0)

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        window, size = np.hanning(len(self.codes)), _PADDING * len(self.codes)
        waves = (self.shares - self.shares.mean(axis=0)) * window[:, None]
        amplitudes = 2 * abs(np.fft.rfft(waves, size, axis=0)) / window.sum()
        return np.arange(len(amplitudes)) * self.rate_hz / size, amplitudes
