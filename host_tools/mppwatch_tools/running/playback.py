"""Sources that play a log or the simulator to the agent, on a clock of their own."""

from array import array
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mppwatch_agent.interfaces import Put, Settings
from mppwatch_model.daily.day import DAY_S
from mppwatch_tools.log import Log, usual_step_s
from mppwatch_tools.simulation.front_end import SimulatedFrontEnd
from mppwatch_tools.simulation.string import Defect, String
from mppwatch_tools.simulation.synthetic import synthetic_log
from mppwatch_tools.simulation.weather import make_weather
from mppwatch_tools.tables.options import LogOptions

_SIMULATED_STEP_S = 300
_BLOCK_ROWS = 48
_FOR_EVER_S = 2**40
_OUTPUTS = ("v_mv", "i_ma", "temp_cdeg", "tracking", "air_cdeg")


class PlaybackClock:
    """Jumps from the time of one row to that of the next."""

    def __init__(self, times_s: NDArray[np.int64]) -> None:
        self.start_s = int(times_s[0])
        self.now_ms = 0
        self.end_s = int(times_s[-1])
        self._times_s = times_s
        self._later_s = iter(times_s[1:])

    def skip_to(self, time_s: int) -> None:
        """Go to the last row that is not after `time_s`."""
        row = max(int(np.searchsorted(self._times_s, time_s, "right")) - 1, 0)
        self._later_s = iter(self._times_s[row:])
        self.advance()

    def advance(self) -> bool:
        """Return False at the end."""
        time_s = next(self._later_s, None)
        if time_s is not None:
            self.now_ms = 1000 * (int(time_s) - self.start_s)
        return time_s is not None

    def monotonic_ms(self) -> int:
        return self.now_ms

    def unix_s(self) -> int:
        return self.start_s + self.now_ms // 1000


class Scene:
    """A simulated string in simulated weather, with a fault from a given day on."""

    def __init__(self, settings: Settings) -> None:
        crack = settings["crack_ppm"] / 1e6
        self.seed = settings["seed"]
        self.weather = make_weather(settings["days"], _SIMULATED_STEP_S, self.seed)
        self.onset_s = int(self.weather.time_s[0]) + settings["fault_day"] * DAY_S
        self.healthy = String(modules=settings["modules"])
        if settings["half_cut"]:
            self.healthy = replace(
                self.healthy, cells_per_module=108, diodes_per_module=3, half_cut=True
            )
        self.faulty = replace(
            self.healthy,
            defects=(Defect(crack=crack),) if crack else (),
            extra_rs=settings["extra_rs_uohm"] / 1e6,
        )

    def log(self) -> Log:
        faulty = None if self.faulty == self.healthy else self.faulty
        return synthetic_log(
            self.healthy, self.weather, self.seed, faulty=faulty, onset_s=self.onset_s
        )


class SceneFrontEnd(SimulatedFrontEnd):
    """AC hardware on a Scene's string, as it is at the time of the played clock."""

    def __init__(self, settings: Settings) -> None:
        self._scene: Scene = settings["scene"]
        self._clock: PlaybackClock = settings["clock"]
        self._operated_s = 0
        self._block: tuple[int, String] | None = None
        super().__init__(settings, self._scene.seed)

    def capture(
        self, frequency_hz: int, level_pm: int, rate_hz: int, settle_ms: int, samples: "array[int]"
    ) -> int:
        scene, time_s = self._scene, self._clock.unix_s()
        if time_s != self._operated_s:
            self._operated_s = time_s
            row = np.searchsorted(scene.weather.time_s, time_s, "right") - 1
            string = scene.faulty if time_s >= scene.onset_s else scene.healthy
            block, offset = divmod(int(row), _BLOCK_ROWS)
            if self._block != (block, string):  # numpy solves a block about as fast as one row
                self._block = (block, string)
                rows = slice(block * _BLOCK_ROWS, (block + 1) * _BLOCK_ROWS)
                suns, temp_c = scene.weather.suns[rows], scene.weather.temp_module[rows]
                self._points = np.column_stack([string.mpp(suns, temp_c)[1], suns, temp_c])
            self.operate(string, *self._points[offset].tolist())
        return super().capture(frequency_hz, level_pm, rate_hz, settle_ms, samples)


class Player:
    """A source that gives each row of a log at its time. Its settings come from `prepare`."""

    def __init__(self, settings: Settings) -> None:
        self._start_s = settings["clock"].start_s
        self._rows = _rows(settings["log"])
        self._row = next(self._rows, None)

    def poll(self, now_ms: int, put: Put) -> int:
        while self._row:
            time_s, *values = self._row
            wait_ms: int = 1000 * (time_s - self._start_s) - now_ms
            if wait_ms > 0:
                return wait_ms
            for output, value in zip(_OUTPUTS, values, strict=True):
                put(output, value)
            self._row = next(self._rows, None)
        return 1000 * _FOR_EVER_S

    def close(self) -> None:
        self._row = None


def _rows(log: Log) -> Iterator[tuple[Any, ...]]:
    """Yield the time and the _OUTPUTS."""
    air: Iterator[int | None] = repeat(None)
    if log.temp_air is not None:
        air = (sample[3] for sample in replace(log, temp_module=log.temp_air).samples())
    return ((*sample, air_cdeg) for sample, air_cdeg in zip(log.samples(), air, strict=False))


def prepare(config: Settings, note: Callable[[str], None] = lambda _: None) -> PlaybackClock:
    """Load or simulate each source's log into its settings, and return the clock to play it by."""
    sources = config["sources"].values()
    for source in sources:
        if source["kind"] == "log":
            from mppwatch_tools.tables import read_log

            options = {name: source[name] for name in LogOptions._fields}
            source["log"] = read_log([source["file"]], note=note, **options)
        else:
            source["scene"] = Scene(source)
            source["log"] = source["scene"].log()
    times_s = np.unique(np.concatenate([source["log"].time_s for source in sources]))
    clock = PlaybackClock(times_s)
    # Sample every row, and let a gap in a log be a gap, as `replay` does.
    config["sample_s"] = 1
    config["publish_s"] = max(config["publish_s"], usual_step_s(times_s))
    for source in sources:
        source.update(clock=clock, max_age_s=_FOR_EVER_S)
    for channel in config["channels"].values():
        if channel["ac"]:
            channel["ac"].update(
                clock=clock, scene=config["sources"][channel["inputs"][0]]["scene"]
            )
    return clock
