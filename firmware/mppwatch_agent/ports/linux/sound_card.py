"""AC hardware on Linux: a stereo sound card, through ALSA's aplay and arecord.

The left input is the voltage and the right the current. Each tone is a finite recording played
by another process, so it ends whatever happens to the agent.
"""

import os
import re
import shutil
import subprocess
import tempfile
from array import array
from contextlib import ExitStack
from typing import IO

import numpy as np
from numpy.typing import NDArray

from mppwatch_agent.interfaces import Settings

_LEAD_MS = 80  # of silence, while the recorder starts
_LAG_MS = 200  # by which the player may be late
_START_UP_S = 3


class SoundCard:
    bits = 16
    skew_ns = 0
    adjustable = True

    def __init__(self, settings: Settings) -> None:
        if not (shutil.which("aplay") and shutil.which("arecord")):
            raise OSError("aplay and arecord are missing. Install the package alsa-utils.")
        self.max_rate_hz: int = settings["rate_hz"]
        self._device: str = settings["device"]
        self._player: subprocess.Popen[bytes] | None = None

    def capture(
        self, frequency_hz: int, level_pm: int, rate_hz: int, settle_ms: int, samples: "array[int]"
    ) -> int:
        averaged = max(round(self.max_rate_hz / rate_hz), 1)
        frames = len(samples) // 2 * averaged
        burst_frames = self._frames(settle_ms) + frames
        if level_pm:
            turns = frequency_hz / self.max_rate_hz
            tone = 32.767 * level_pm * np.sin(2 * np.pi * turns * np.arange(burst_frames))
            played = np.concatenate([np.zeros(self._frames(_LEAD_MS)), tone])
            heard = self._record(len(played) + self._frames(_LAG_MS), played)
            start = _start_of_burst(heard[:, 1], turns, burst_frames)
            heard = heard[start : start + burst_frames]
        else:
            heard = self._record(burst_frames, None)
        groups = heard[-frames:].reshape(-1, averaged, 2)
        codes = np.rint(groups.mean(axis=1))
        # Averaging must not hide clipping from the lock-in.
        codes[groups.max(axis=1) == 32767] = 32767
        codes[groups.min(axis=1) == -32768] = -32768
        np.frombuffer(samples, np.uint16)[:] = (codes + 32768).ravel()
        return round(self.max_rate_hz / averaged)

    def off(self) -> None:
        if self._player:
            self._player.kill()

    def close(self) -> None:
        self.off()

    def _frames(self, duration_ms: int) -> int:
        return self.max_rate_hz * duration_ms // 1000

    def _record(self, frames: int, played: NDArray[np.float64] | None) -> NDArray[np.int16]:
        timeout_s = _START_UP_S + 2 * frames / self.max_rate_hz
        with ExitStack() as stack:
            tone = stack.enter_context(tempfile.TemporaryFile())
            if played is not None:
                tone.write(np.rint(played).astype("<i2").repeat(2).tobytes())
                tone.seek(0)
            recorder = self._start(stack, ["arecord", f"--samples={frames}"], tone)
            if played is not None:
                self._player = self._start(stack, ["aplay"], tone)
            data = self._output(recorder, timeout_s)
            if played is not None and self._player:
                self._output(self._player, timeout_s)
        if len(data) < 4 * frames:
            raise OSError(f"the recording from {self._device} was cut short. Check the card.")
        return np.frombuffer(data, "<i2", 2 * frames).reshape(-1, 2)

    def _start(
        self, stack: ExitStack, words: list[str], stdin: IO[bytes]
    ) -> subprocess.Popen[bytes]:
        words += [f"--device={self._device}", f"--rate={self.max_rate_hz}", "--channels=2"]
        words += ["--format=S16_LE", "--file-type=raw", "--fatal-errors"]
        # ALSA would make up a rate or a second channel that the card lacks.
        words += ["--disable-resample", "--disable-channels"]
        in_english = os.environ | {"LC_ALL": "C"}  # its warnings are read below
        pipe = subprocess.PIPE
        process = stack.enter_context(
            subprocess.Popen(words, stdin=stdin, stdout=pipe, stderr=pipe, env=in_english)
        )
        stack.callback(process.kill)
        return process

    def _output(self, process: subprocess.Popen[bytes], timeout_s: float) -> bytes:
        try:
            data, complaint = process.communicate(timeout=timeout_s)
        except subprocess.TimeoutExpired:
            data, complaint = b"", b"it hangs"
        # Another rate than the one asked for is only a warning to ALSA, but would shift each tone.
        if other := re.search(rb"rate is not accurate .* got = (\d+)", complaint):
            raise OSError(
                f"the sound card {self._device} cannot run at {self.max_rate_hz} Hz. "
                f"Set rate_hz = {int(other[1])}, the nearest rate that it has."
            )
        if process.returncode != 0:
            cause = complaint.decode(errors="replace").strip().rpartition("\n")[2]
            raise OSError(
                f"cannot use the sound card {self._device} ({cause}). Check device against "
                "'arecord -L'. It must be a stereo card that this user may open."
            )
        return data


def _start_of_burst(signal: NDArray[np.int16], turns: float, frames: int) -> int:
    """Find the stretch with the most of the tone: the two programs do not start in step."""
    sums = np.cumsum(signal * np.exp(-2j * np.pi * turns * np.arange(len(signal))))
    return int(np.abs(sums[frames:] - sums[:-frames]).argmax()) + 1
