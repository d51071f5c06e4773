"""One run of the self-test: every source, then each channel's DC reading and AC hardware."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial

from mppwatch_agent.ac.injector import Refused
from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError
from mppwatch_tools.lab.impedance.bench import calibration, median_of
from mppwatch_tools.running import polarity
from mppwatch_tools.running.polarity import Reading
from mppwatch_tools.running.probing import Probed, dc_readings
from mppwatch_tools.selftest import versions
from mppwatch_tools.selftest.captures import Capture
from mppwatch_tools.selftest.chain import Chain
from mppwatch_tools.selftest.checks import Check, failed, judged
from mppwatch_tools.selftest.machines import Machine

_FRESH_S = 10
_RESISTOR_TOLERANCE = 0.1  # its own, its heating and its leads
_CALIBRATION_SWEEPS = 3  # as many as the injector can afford without a rest
_HEAP_BYTES = 146_000  # for the agent and its overlays at nightfall. A front end needs less


class Sitting:
    def __init__(
        self, config: Settings, machine: Machine, on_check: Callable[[str, Check], None]
    ) -> None:
        """`on_check` is told each check when it is done, with the source or channel it is of."""
        self.checks: list[tuple[str, Check]] = []
        self.captures: dict[str, list[Capture]] = {}  # by channel
        self.calibration: list[dict[str, float]] = []
        self._config = config
        self._machine = machine
        self._on_check = on_check
        self._probed: dict[str, Probed] = {}
        self._read_at_s: dict[str, float] = {}  # by channel

    @property
    def passed(self) -> bool:
        return all(check.passed for _, check in self.checks)

    def run(self, channels: list[str], known_ohm: float | None) -> None:
        """With `known_ohm`, the one channel has that resistor on it, and is calibrated."""
        try:
            self._run(channels, known_ohm)
        except OSError as error:  # what was found so far is still worth a report
            self._add(self._config["board"] or "host", failed("link", str(error)))

    def _run(self, channels: list[str], known_ohm: float | None) -> None:
        self._probed = self._machine.read(self._config["sources"])
        self._read_at_s = dict.fromkeys(channels, time.monotonic())
        for name, (works, text, _) in self._probed.items():
            self._add(name, Check("reading", True, text) if works else failed("reading", text))
        for name in channels:
            direct = self._check_dc(name, known_ohm)
            self._add(name, direct)
            if self._config["channels"][name]["ac"]:
                try:
                    for check in self._check_ac(name, known_ohm, direct.passed):
                        self._add(name, check)
                except OSError as error:
                    self._add(name, failed("front end", str(error)))
        if heap := self._machine.heap():
            self._add(self._config["board"], _check_heap(heap))

    def _add(self, part: str, check: Check) -> None:
        self.checks.append((part, check))
        self._on_check(part, check)

    def _reading(self, name: str) -> Reading:
        if time.monotonic() - self._read_at_s[name] > _FRESH_S:
            self._probed |= self._machine.read(set(self._config["channels"][name]["inputs"][:2]))
            self._read_at_s[name] = time.monotonic()
        return dc_readings(self._config, self._probed)[name]

    def _shunt_ohm(self, name: str) -> float | None:
        source = self._config["sources"][self._config["channels"][name]["inputs"][1]]
        return source["shunt_uohm"] / 1e6 if "shunt_uohm" in source else None

    def _check_dc(self, name: str, known_ohm: float | None) -> Check:
        readings = dc_readings(self._config, self._probed)
        if None in readings[name]:
            remedy = "Mend its source. If that is a converter, test in daylight."
            return judged("direction", "the voltage or the current is unknown", remedy)
        if known_ohm:
            return self._check_resistor(name, known_ohm)
        if polarity.flows_backwards(readings[name]):
            return failed("direction", polarity.explain_backwards(self._config, name, readings))
        is_lit = (readings[name][1] or 0) >= polarity.LEAST_MA
        found = "the current flows out of the module" if is_lit else "too little current to tell"
        return judged("direction", found, None)

    def _check_resistor(self, name: str, ohm: float) -> Check:
        volts, amps = ((each or 0) / 1000 for each in self._reading(name))
        found = (
            f"{volts:g} V across {ohm:g} ohm is {volts / ohm:.3g} A, and {abs(amps):g} A is read"
        )
        if volts <= 0 or not amps:
            return judged("resistor", found, "Switch the bench supply on, and check its polarity.")
        gain, shunt_ohm = abs(amps) * ohm / volts, self._shunt_ohm(name)
        if abs(gain - 1) > _RESISTOR_TOLERANCE:
            remedy = "Check --ohm, the leads, and the scale of the DC sensor."
            version = versions.by_shunt(shunt_ohm * gain) if shunt_ohm else None
            if version and version.shunt_ohm != shunt_ohm:
                remedy = version.advice(self._config["channels"][name]["ac"])
            return judged("resistor", found, remedy)
        if amps > 0:
            remedy = "A resistor cannot give current, so this may be a module."
            if setting := polarity.sign_remedy(self._config, name):
                remedy += f" If it is the resistor, the sensor is reversed: {setting}."
            return judged("resistor", f"{found}, forwards", remedy)
        return judged("resistor", found, None)

    def _check_ac(self, name: str, known_ohm: float | None, dc_is_sound: bool) -> Iterator[Check]:
        settings = self._config["channels"][name]["ac"]
        if known_ohm:
            settings = settings | {"calibration": []}
        with ExitStack() as cleanup:
            sweeper = self._machine.open_ac(settings)
            cleanup.callback(sweeper.stop)
            read = partial(self._reading, name)
            chain = Chain(sweeper, settings, read, self._shunt_ohm(name), known_ohm)
            self.captures[name] = chain.captures
            yield from chain.checks(with_tones=dc_is_sound)
            if known_ohm and all(check.passed for part, check in self.checks if part == name):
                yield self._calibrate(chain, known_ohm)
            if settings["kind"] == "usb" and "heap_bytes" in (heap := sweeper.call("hello")):
                yield _check_heap(heap)

    def _calibrate(self, chain: Chain, ohm: float) -> Check:
        try:
            sweep = median_of([chain.sweep() for _ in range(_CALIBRATION_SWEEPS)])
            if len(sweep.tones) < len(chain.tones_hz):
                raise Refused("a tone was dropped from every sweep. Run the test again.")
            self.calibration = calibration(sweep, ohm)
        except (Refused, InputError) as refusal:
            return failed("calibration", str(refusal))
        gain = max(abs(entry["gain"] - 1) for entry in self.calibration)
        degrees = max(abs(entry["phase_deg"]) for entry in self.calibration)
        error = max(tone.error_ppm for tone in sweep.tones) / 1e4
        found = f"it corrects up to {100 * gain:.1f} % and {degrees:.1f}°, to within {error:.2f} %"
        return judged("calibration", found, None)


def _check_heap(hello: Settings) -> Check:
    free_kb, heap_kb = hello["free_bytes"] // 1000, hello["heap_bytes"] // 1000
    remedy = f"It needs {_HEAP_BYTES // 1000} KB. Use the standard firmware, or a Pico 2 W."
    found = f"{free_kb} of {heap_kb} KB are free with this test loaded"
    return judged("heap", found, remedy if hello["heap_bytes"] < _HEAP_BYTES else None)
