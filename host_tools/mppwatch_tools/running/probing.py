"""Reads every source of a config once, all at the same time."""

import time

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.system import SystemClock
from mppwatch_agent.ports.linux.threaded import ThreadedFeed
from mppwatch_tools.config.loading import SOURCE_KINDS
from mppwatch_tools.config.playback import is_playback

_UNITS = {"v_mv": (1000, "V"), "i_ma": (1000, "A"), "temp_cdeg": (100, "°C")}
_TRACKER = {None: "tracker state unknown", True: "tracking", False: "not tracking"}
_LEAST_WAIT_S = 30
_EXPLAINING_S = 1  # for a source to say why nothing came


def longest_wait_s(config: Settings) -> int:
    """The agent itself would wait this long for a reading."""
    return max(_LEAST_WAIT_S, *(source["max_age_s"] for source in config["sources"].values()))


def probe(config: Settings, timeout_s: float) -> dict[str, tuple[bool, str]]:
    """Return, for each source, whether it works, and its values or what is wrong."""
    if is_playback(config):
        from mppwatch_tools.running.playback import prepare

        prepare(config)
        for source in config["sources"].values():
            source["clock"].start_s = max(source["clock"].start_s, int(source["log"].time_s[0]))
    clock = SystemClock()
    probes = {
        name: _Probe(clock, name, each | {"max_age_s": min(each["max_age_s"], timeout_s)})
        for name, each in config["sources"].items()
    }
    try:
        for each in probes.values():
            each.poll(0)
        deadline = time.monotonic() + timeout_s + _EXPLAINING_S
        while not all(each.result for each in probes.values()) and time.monotonic() < deadline:
            time.sleep(0.02)
        late = (False, f"no answer in {timeout_s:g} s. Raise --timeout, to learn more.")
        return {name: each.result or late for name, each in probes.items()}
    finally:
        for each in probes.values():
            each.stop()


class _Probe(ThreadedFeed):
    """Keeps the first outcome: a failure, a problem, or a value for each output."""

    def __init__(self, clock: SystemClock, name: str, settings: Settings) -> None:
        super().__init__(clock, name, settings, lambda _: None)
        self.result: tuple[bool, str] | None = None
        outputs = SOURCE_KINDS[settings["kind"]].outputs(settings)
        self._outputs = [output for output in outputs if output != "air_cdeg"]

    def _fail(self, cause: str) -> None:
        self.result = self.result or (False, cause)
        super()._fail(cause)

    def _report(self, problem: str | None) -> None:
        if self.result or not (problem or all(each in self._readings for each in self._outputs)):
            return
        works = not problem or getattr(self._source, "excused", False)
        known = any(value is not None for value, _ in self._readings.values())
        values = ", ".join(map(self._shown, self._outputs)) if known or not problem else ""
        self.result = works, "; ".join(filter(None, (values, problem)))

    def _shown(self, output: str) -> str:
        value = self._readings.get(output, (None,))[0]
        if output not in _UNITS:
            return _TRACKER[None if value is None else bool(value)]
        scale, unit = _UNITS[output]
        return f"{'unknown' if value is None else value / scale} {unit}"
