"""Read a settled voltage across the load, through one of the agent's sources."""

import time
from collections.abc import Callable
from contextlib import suppress
from statistics import fmean
from typing import NamedTuple

from mppwatch_agent.interfaces import Source
from mppwatch_agent.sampling.feed import describe, load
from mppwatch_model.errors import InputError, OperationError

_SETTLED_SHARE = 0.005
_SETTLED_V = 0.02
_PATIENCE = 3  # dwells
_FEWEST_SAMPLES = 3  # the first may have been started under the last pattern
_SILENCE_S = 20


class Reading(NamedTuple):
    volts: float
    settled: bool


class Voltmeter:
    def __init__(self, open_source: Callable[[], Source], dwell_s: float) -> None:
        self.dwell_s = dwell_s
        self._open = open_source
        self._source: Source | None = None
        self._due_s = 0.0

    def read(self) -> Reading:
        """Watch for one dwell, or for a few if the voltage is still moving."""
        samples: list[float] = []
        start_s = time.monotonic()
        while True:
            self._poll(samples)
            waited_s = time.monotonic() - start_s
            if len(samples) < _FEWEST_SAMPLES:
                if waited_s > max(self.dwell_s, _SILENCE_S):
                    raise OperationError("the source gives no voltage. Check it and its wiring.")
            elif waited_s >= self.dwell_s:
                quarter = max(len(samples) // 4, 1)
                before, last = fmean(samples[-2 * quarter : -quarter]), fmean(samples[-quarter:])
                settled = abs(last - before) <= max(_SETTLED_SHARE * abs(last), _SETTLED_V)
                if settled or waited_s >= _PATIENCE * self.dwell_s:
                    return Reading((before + last) / 2, settled)
            dwell_end_s = start_s + self.dwell_s
            wake_s = min(self._due_s, dwell_end_s) if waited_s < self.dwell_s else self._due_s
            time.sleep(max(wake_s - time.monotonic(), 0.001))

    def close(self) -> None:
        source, self._source = self._source, None
        with suppress(Exception):
            if source:
                source.close()

    def _poll(self, samples: list[float]) -> None:
        def put(output: str, value: int | None) -> None:
            if output == "v_mv" and value is not None:
                samples.append(value / 1000)

        now_s = time.monotonic()
        if now_s < self._due_s:
            return
        try:
            self._source = self._source or self._open()
            self._due_s = now_s + self._source.poll(round(1000 * now_s), put) / 1000
        except Exception as error:  # a source may raise anything; the next reading reopens it
            self.close()
            raise OperationError(f"the source failed: {describe(error)}") from None


def configured_source(path: str, name: str | None) -> tuple[str, Callable[[], Source]]:
    """Return the kind of a config's voltage source, and a function that opens it."""
    from mppwatch_tools.config import keys, load_config, playback

    config = load_config(path, on_missing_secret=lambda _: None)  # the broker is not used
    if config["board"]:
        raise InputError(f"{path} is for a board. Use a config for the machine that scans.")
    voltages = list(dict.fromkeys(each["inputs"][0] for each in config["channels"].values()))
    if name is None and len(voltages) > 1:
        raise InputError(f"{path} has several voltage sources. Add --source {'|'.join(voltages)}.")
    name = name or voltages[0]
    if name not in config["sources"]:
        raise InputError(f"{path} has no source {name!r}. {keys.suggest(name, config['sources'])}")
    settings = config["sources"][name] | {"sample_s": 1}
    if settings["kind"] in playback.SOURCE_KINDS:
        raise InputError(f"{name} cannot see a projector. Use a real source, or --simulate.")
    return settings["kind"], lambda: load(settings["open"])(settings)
