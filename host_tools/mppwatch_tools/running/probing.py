"""Reads every source of a config once, all at the same time, and tries its AC hardware."""

import time
from collections.abc import Mapping
from contextlib import ExitStack
from typing import NamedTuple

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.system import SystemClock
from mppwatch_agent.ports.linux.threaded import ThreadedFeed
from mppwatch_agent.sampling.feed import load
from mppwatch_agent.usb.client import RemoteSweeper
from mppwatch_agent.usb.server import Server
from mppwatch_tools.config.loading import SOURCE_KINDS
from mppwatch_tools.config.playback import is_playback
from mppwatch_tools.running.polarity import Reading

_UNITS = {"v_mv": (1000, "V"), "i_ma": (1000, "A"), "temp_cdeg": (100, "°C")}
_TRACKER = {None: "tracker state unknown", True: "tracking", False: "not tracking"}
_LEAST_WAIT_S = 30
_EXPLAINING_S = 1  # for a source to say why nothing came


class Probed(NamedTuple):
    works: bool
    text: str  # its values, or what is wrong
    values: Mapping[str, int | None]


def longest_wait_s(config: Settings) -> int:
    """The agent itself would wait this long for a reading."""
    return max(_LEAST_WAIT_S, *(source["max_age_s"] for source in config["sources"].values()))


def probe(config: Settings, timeout_s: float) -> dict[str, Probed]:
    """Return the outcome for each source, and as CHANNEL.ac for each channel's AC hardware."""
    if is_playback(config):
        from mppwatch_tools.running.playback import prepare

        prepare(config)
        for source in config["sources"].values():
            source["clock"].start_s = max(source["clock"].start_s, int(source["log"].time_s[0]))
    results = read_sources(config["sources"], timeout_s)
    for name, channel in config["channels"].items():
        if channel["ac"]:
            results[f"{name}.ac"] = _probe_ac(channel["ac"])
    return results


def dc_readings(config: Settings, results: Mapping[str, Probed]) -> dict[str, Reading]:
    """Return each channel's voltage and current."""
    return {
        name: (results[voltage].values.get("v_mv"), results[current].values.get("i_ma"))
        for name, channel in config["channels"].items()
        for voltage, current in [channel["inputs"][:2]]
    }


def outputs_of(source: Settings) -> list[str]:
    return [each for each in SOURCE_KINDS[source["kind"]].outputs(source) if each != "air_cdeg"]


def shown(outputs: list[str], values: Mapping[str, int | None]) -> str:
    return ", ".join(_shown(output, values.get(output)) for output in outputs)


def open_ac(settings: Settings) -> RemoteSweeper:
    """Give any kind of AC hardware the interface of a Pico on USB. Raises OSError."""
    opener = load(settings["open"])
    if settings["kind"] == "usb":
        return opener(settings)
    server = Server(lambda _: opener(settings), SystemClock())
    return RemoteSweeper(server.answer, server.close, settings)


def read_sources(sources: Settings, timeout_s: float) -> dict[str, Probed]:
    clock = SystemClock()
    probes = {
        name: _Probe(clock, name, each | {"max_age_s": min(each["max_age_s"], timeout_s)})
        for name, each in sources.items()
    }
    try:
        for each in probes.values():
            each.poll(0)
        deadline = time.monotonic() + timeout_s + _EXPLAINING_S
        while not all(each.result for each in probes.values()) and time.monotonic() < deadline:
            time.sleep(0.02)
        late = Probed(
            False, f"no answer in {timeout_s:g} s. Give check --probe a larger --timeout.", {}
        )
        return {name: each.result or late for name, each in probes.items()}
    finally:
        for each in probes.values():
            each.stop()


def _probe_ac(settings: Settings) -> Probed:
    """Take one capture, with no tone."""
    try:
        with ExitStack() as cleanup:
            sweeper = open_ac(settings)
            cleanup.callback(sweeper.stop)
            for hz in sweeper.last["tones_hz"][-1:]:
                sweeper.call("listen", hz=hz)
    except OSError as error:
        return Probed(False, str(error), {})
    return Probed(True, "it opens. To test it with tones, run 'mppwatch selftest'.", {})


def _shown(output: str, value: int | None) -> str:
    if output not in _UNITS:
        return _TRACKER[None if value is None else bool(value)]
    scale, unit = _UNITS[output]
    return f"{'unknown' if value is None else value / scale} {unit}"


class _Probe(ThreadedFeed):
    """Keeps the first outcome: a failure, a problem, or a value for each output."""

    def __init__(self, clock: SystemClock, name: str, settings: Settings) -> None:
        super().__init__(clock, name, settings, lambda _: None)
        self.result: Probed | None = None
        self._outputs = outputs_of(settings)

    def _fail(self, cause: str) -> None:
        self.result = self.result or Probed(False, cause, {})
        super()._fail(cause)

    def _report(self, problem: str | None) -> None:
        if self.result or not (problem or all(each in self._readings for each in self._outputs)):
            return
        works = not problem or getattr(self._source, "excused", False)
        values = {output: value for output, (value, _) in self._readings.items()}
        known = any(value is not None for value in values.values())
        text = shown(self._outputs, values) if known or not problem else ""
        self.result = Probed(works, "; ".join(filter(None, (text, problem))), values)
