"""Sources that play a log or the simulator to the agent, on a clock of their own."""

import re
from array import array
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mppwatch_agent.interfaces import Put, Settings
from mppwatch_model.day.clock import DAY_S
from mppwatch_model.errors import InputError
from mppwatch_tools import tables
from mppwatch_tools.analysis.silences import with_silences
from mppwatch_tools.log import Log, usual_step_s
from mppwatch_tools.simulation.faults import Fault
from mppwatch_tools.simulation.front_end import SimulatedFrontEnd
from mppwatch_tools.simulation.siblings import sibling_logs
from mppwatch_tools.simulation.string import String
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
    """One of several like strings in simulated weather. The first has a fault from a given day."""

    def __init__(self, settings: Settings) -> None:
        self.seed = settings["seed"]
        self.weather = make_weather(settings["days"], _SIMULATED_STEP_S, self.seed)
        self.onset_s = int(self.weather.time_s[0]) + settings["fault_day"] * DAY_S
        self.healthy = String(modules=settings["modules"])
        if settings["half_cut"]:
            self.healthy = replace(
                self.healthy, cells_per_module=108, diodes_per_module=3, half_cut=True
            )
        self._input, self._probe = settings["input"], settings["probe"]
        self._fault = Fault(
            crack=settings["crack_ppm"] / 1e6,
            extra_rs=settings["extra_rs_uohm"] / 1e6,
            outage=settings["outage"],
        )
        self.faulty = self._fault.applied_to(self.healthy) if self._input == 1 else self.healthy

    def log(self) -> Log:
        strings = [self.healthy] * self._input
        logs = sibling_logs(
            strings, self.weather, self.seed, self._fault, self.onset_s, self._probe
        )
        return logs[-1]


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
        log = settings["log"]
        self._rows = ((row[0], *row[2:]) for row in log.numbered_samples(0))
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


def prepare(config: Settings, note: Callable[[str], None] = lambda _: None) -> PlaybackClock:
    """Load or simulate each source's log into its settings, and return the clock to play it by."""
    sources = config["sources"].values()
    logs, systems = [], {}
    for name, source in config["sources"].items():
        if source["kind"] == "simulator":
            source["scene"] = Scene(source)
            logs.append(source["scene"].log())
            continue
        options = {option: source[option] for option in LogOptions._fields}
        if source["input"] is None:
            logs.append(tables.read_log([source["file"]], note=note, **options))
            continue
        reading = repr((source["file"], options))  # one reading serves all the inputs of a file
        if reading not in systems:
            systems[reading] = tables.read_system([source["file"]], note=note, **options)
        logs.append(_input_of(systems[reading], source["input"], name.partition(".")[0]))
    for source, log in zip(sources, with_silences(logs), strict=True):
        source["log"] = log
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


def _input_of(system: list[Log], number: int, source: str) -> Log:
    """The names pv1, pv2 ... hold the inputs' numbers, and an unused input leaves a gap in them."""
    numbered = dict(enumerate(system, 1))
    if all(re.fullmatch(r"pv\d+", log.name) for log in system):
        numbered = {int(log.name[2:]): log for log in system}
    if number not in numbered:
        choices = ", ".join(f"{n} ({log.name})" for n, log in numbered.items())
        raise InputError(f"sources.{source}: the log has no input {number}. Use {choices}.")
    return numbered[number]
