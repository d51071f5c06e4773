"""Reads every source of a config once, all at the same time."""

import time

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.system import SystemClock
from mppwatch_agent.ports.linux.threaded import ThreadedFeed
from mppwatch_tools.config.loading import SOURCE_KINDS
from mppwatch_tools.config.playback import is_playback

_UNITS = {"v_mv": (1000, "V"), "i_ma": (1000, "A"), "temp_cdeg": (100, "°C")}
_TRACKER = {None: "tracker state unknown", True: "tracking", False: "not tracking"}


def probe(config: Settings, timeout_s: float) -> dict[str, tuple[bool, str]]:
    """Return, for each source, whether it answered, and its values or what is wrong."""
    if is_playback(config):
        from mppwatch_tools.running.playback import prepare

        prepare(config)
        for source in config["sources"].values():
            source["clock"].start_s = max(source["clock"].start_s, int(source["log"].time_s[0]))
    clock = SystemClock()
    probes = {name: _Probe(clock, name, each) for name, each in config["sources"].items()}
    try:
        for each in probes.values():
            each.poll(0)
        deadline = time.monotonic() + timeout_s
        while not all(each.done() for each in probes.values()) and time.monotonic() < deadline:
            time.sleep(0.02)
        return {name: each.result(timeout_s) for name, each in probes.items()}
    finally:
        for each in probes.values():
            each.stop()


class _Probe(ThreadedFeed):
    def __init__(self, clock: SystemClock, name: str, settings: Settings) -> None:
        super().__init__(clock, name, settings, lambda _: None)
        outputs = SOURCE_KINDS[settings["kind"]].outputs(settings)
        self._outputs = [output for output in outputs if output != "air_cdeg"]

    def done(self) -> bool:
        return bool(self.error) or all(o in self._readings for o in self._outputs if o in _UNITS)

    def result(self, timeout_s: float) -> tuple[bool, str]:
        if error := self.error:
            return False, error.removeprefix(f"source {self.name}: ")
        if not self._readings:
            return (
                False,
                f"nothing in {timeout_s:g} s. Check its wiring and address, or raise --timeout",
            )
        return True, ", ".join(self._shown(output) for output in self._outputs)

    def _shown(self, output: str) -> str:
        value = self._readings.get(output, (None,))[0]
        if output not in _UNITS:
            return _TRACKER[None if value is None else bool(value)]
        scale, unit = _UNITS[output]
        return f"{'unknown' if value is None else value / scale} {unit}"
