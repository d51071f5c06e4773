"""Takes one channel's AC hardware through the checks, and stops where the rest would mislead."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from mppwatch_agent.ac.injector import Refused
from mppwatch_agent.ac.sweeper import FEWEST_TONES
from mppwatch_agent.ac.sweeping import LONGEST_SWEEP_MS
from mppwatch_agent.interfaces import Settings
from mppwatch_agent.usb.client import RemoteSweeper
from mppwatch_agent.usb.fields import unpack_tone
from mppwatch_model.ac.sweep import Sweep, Tone
from mppwatch_tools.running.polarity import Reading
from mppwatch_tools.selftest import at_rest, driven, versions
from mppwatch_tools.selftest.captures import Capture
from mppwatch_tools.selftest.checks import Check, failed, judged
from mppwatch_tools.selftest.driven import Load, Played
from mppwatch_tools.terminal.output import note

_LEAST_CURRENT = 0.25  # of min_current_a; the tones are weak there, but still show a wiring fault
_TRIES = 3  # of a sweep, which a cloud or a tracker's step can spoil
_NAP_S = 10
_SLOWEST_SWEEP_MS = LONGEST_SWEEP_MS * 4 // 5


class Chain:
    def __init__(
        self,
        sweeper: RemoteSweeper,
        settings: Settings,
        read: Callable[[], Reading],
        shunt_ohm: float | None = None,
        known_ohm: float | None = None,
    ) -> None:
        """`read` gives a fresh DC reading. `known_ohm` is a resistor in place of the module."""
        self.captures: list[Capture] = []
        self._sweeper = sweeper
        self._settings = settings
        self._read = read
        self._shunt_ohm, self._known_ohm = shunt_ohm, known_ohm
        opened = sweeper.call("open")
        self._bits: int = opened["bits"]
        self.tones_hz: list[int] = opened["tones_hz"]  # those that the ADC is fast enough for

    def checks(self, with_tones: bool = True) -> Iterator[Check]:
        """Yield each check when it is done. A failure of the hardware raises OSError."""
        settings, tones_hz = self._settings, self.tones_hz
        found = f"{self._bits} bits, {len(tones_hz)} of {len(settings['tones_hz'])} tones"
        if len(tones_hz) < FEWEST_TONES:
            yield judged("front end", found, "Too few are under half its rate. Lower tones_hz.")
            return
        yield judged("front end", found, None)
        quiet = [self._listen(hz) for hz in tones_hz]
        self.captures += quiet
        for check in self._inputs(quiet):
            yield check
            if not check.passed:
                return
        yield at_rest.check_noise(settings, quiet)
        if with_tones:
            yield from self._with_tones(quiet)

    def sweep(self) -> Sweep:
        """Take a sweep as the agent does, or raise Refused."""
        for _ in range(_TRIES - 1):
            with suppress(Refused):
                return self._sweeper.measure(*self._rested_reading(), None)
        return self._sweeper.measure(*self._rested_reading(), None)

    def _inputs(self, quiet: list[Capture]) -> Iterator[Check]:
        hz = self.tones_hz[-1]
        if "samples" in (reply := self._sweeper.call("pins", hz=hz)):
            pulled = Capture.from_reply(reply, hz, False, self._bits)
            yield at_rest.check_pins(self._settings, quiet[-1], pulled, reply["inject_is_high"])
        yield at_rest.check_bias(self._settings, quiet)

    def _with_tones(self, quiet: list[Capture]) -> Iterator[Check]:
        settings = self._settings
        v_mv, i_ma = self._rested_reading()
        load = Load(v_mv / 1000, abs(i_ma) / 1000, self._shunt_ohm, self._known_ohm)
        least_a = settings["min_current_ma"] / 1000
        if v_mv <= 0 or load.amps < least_a:
            found = f"{load.amps:g} A at {load.volts:g} V, and a sweep needs {least_a:g} A"
            remedy = "Test in sun, or with a resistor and a bench supply. Check min_current_a."
            yield judged("current", found, remedy)
            if v_mv <= 0 or load.amps < _LEAST_CURRENT * least_a:
                return
        played: list[Played] = []
        try:
            for each in quiet:
                played.append(self._play(each, v_mv, i_ma))
        except Refused as refusal:
            yield self._refused(str(refusal), load)
        if not played:
            return
        after = self._listen(played[-1].driven.frequency_hz)
        yield (injector := driven.check_injector(settings, load, played, after))
        if not injector.passed:
            return
        checks = [*map(driven.check_tone, played), driven.check_clipping(settings, played)]
        if lowest := next((each.tone for each in played if isinstance(each.tone, Tone)), None):
            checks.append(driven.check_polarity(settings, load, lowest))
            if checks[-1].passed:
                checks.append(driven.check_scale(settings, load, played, lowest))
        if settings["kind"] in ("rp2", "usb"):
            checks.append(driven.check_lock_in(played))
        yield from checks
        if len(played) == len(quiet) and all(each.passed for each in checks):
            yield self._check_sweep()

    def _refused(self, reason: str, load: Load) -> Check:
        check = failed("limits", reason)
        hint = versions.hint_from_shunt(self._settings, self._shunt_ohm, load.amps)
        return check._replace(remedy=f"{check.remedy} {hint}".strip())

    def _check_sweep(self) -> Check:
        try:
            sweep = self.sweep()
        except Refused as refusal:
            remedy = "Try again in steady light. If it fails again, so will the agent's sweeps."
            return judged("sweep", str(refusal).removesuffix("."), remedy)
        took_ms = self._sweeper.last["took_ms"]
        found = f"{len(sweep.tones)} tones"
        if sweep.curvature_pm is not None:
            found += f" and a curvature of {sweep.curvature_pm / 1000:.1f}"
        if self._settings["kind"] != "simulator":
            found += f", in {took_ms / 1000:.1f} s"
        slow = took_ms > _SLOWEST_SWEEP_MS and self._settings["kind"] in ("rp2", "usb")
        return judged("sweep", found, "That is too slow. Use fewer tones_hz." if slow else None)

    def _listen(self, hz: int) -> Capture:
        return Capture.from_reply(self._sweeper.call("listen", hz=hz), hz, False, self._bits)

    def _play(self, quiet: Capture, v_mv: int, i_ma: int) -> Played:
        hz = quiet.frequency_hz
        reply = self._sweeper.call("play", hz=hz, v_mv=v_mv, i_ma=i_ma)
        self.captures.append(capture := Capture.from_reply(reply, hz, True, self._bits))
        tone = reply["tone"] if isinstance(reply["tone"], str) else unpack_tone(reply["tone"])
        return Played(quiet, capture, tone, reply["sums"])

    def _rested_reading(self) -> tuple[int, int]:
        """Wait until the injector can afford a sweep's tones, and then read the DC sensor."""
        if rest_ms := self._sweeper.call("open")["rest_ms"]:
            note(
                f"The injector may be on for 1 % of the time, so it rests for {rest_ms // 1000} s."
            )
        while rest_ms:
            time.sleep(min(rest_ms / 1000, _NAP_S))
            rest_ms = self._sweeper.call("open")["rest_ms"]
        v_mv, i_ma = self._read()
        if v_mv is None or i_ma is None:
            raise OSError("a tone needs the DC voltage and current. Mend their source first.")
        return v_mv, i_ma
