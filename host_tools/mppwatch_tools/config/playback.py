"""The kinds that need no hardware, a log file and the simulator. They bring their own time."""

from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError
from mppwatch_tools.config import keys
from mppwatch_tools.config.keys import Driver, Key, Kind
from mppwatch_tools.tables.options import LogOptions, checked_options

_READINGS = ("v_mv", "i_ma", "temp_cdeg")
_FIRST_LOG_OPTIONS = (
    "current_column",
    "current_unit",
    "date_order",
    "decimal",
    "encoding",
    "no_value",
    "power_column",
    "power_unit",
    "repeats",
    "sheet",
    "temperature_column",
    "temperature_unit",
    "time_column",
    "timezone",
    "tracking_column",
    "tracking_value",
    "voltage_column",
    "voltage_unit",
    "where",
)
_PLAYER = Driver("mppwatch_tools.running.playback:Player")


def _log_option(name: str) -> Key:
    """An option of the reader, as `mppwatch replay` takes it. A list stands for repeating it."""

    def parse(value: object) -> object:
        several = isinstance(value, list) and LogOptions._field_defaults[name] == ()
        values = value if isinstance(value, list) and several else [value]
        if any(type(each) not in (str, int, float) for each in values):
            raise InputError(f"{value!r} is not valid. Give text, in quotes.")
        given = values if several else str(value)
        checked_options({name: given})
        return given

    return keys.key(parse, None)._replace(is_later=name not in _FIRST_LOG_OPTIONS)


SOURCE_KINDS = {
    "log": Kind(
        {
            "file": keys.path(),
            "input": keys.later(keys.whole(1, 100, None)),
            **{name: _log_option(name) for name in LogOptions._fields},
        },
        lambda settings: (*_READINGS, "tracking", "air_cdeg"),
        linux=_PLAYER,
    ),
    "simulator": Kind(
        {
            "input": keys.later(keys.whole(1, 100, 1)),
            "modules": keys.whole(1, 40, 1),
            "probe": keys.later(keys.boolean(True)),
            "half_cut": keys.later(keys.boolean(False)),
            "days": keys.whole(1, 3660, 60),
            "seed": keys.whole(0, 2**32, 0),
            "fault_day": keys.whole(0, 3660, 30),
            "crack": keys.scaled(0, 1, 10**6, "crack_ppm", 0),
            "extra_rs_ohm": keys.scaled(0, 100, 10**6, "extra_rs_uohm", 0),
            "outage": keys.later(keys.choice(("open", "zero", "missing"), None)),
        },
        lambda settings: _READINGS if settings["probe"] else ("v_mv", "i_ma"),
        linux=_PLAYER,
    ),
}
AC_KINDS = {"simulator": Kind({}, linux=Driver("mppwatch_tools.running.playback:SceneFrontEnd"))}


def is_playback(config: Settings) -> bool:
    return any(source and source["kind"] in SOURCE_KINDS for source in config["sources"].values())


def clashes(config: Settings) -> list[str]:
    """Name what is wrong across tables, once each table is right."""
    problems = []
    kinds = {name: source["kind"] for name, source in config["sources"].items()}
    playback = is_playback(config)
    if playback and not set(kinds.values()) <= set(SOURCE_KINDS):
        problems.append("a log or the simulator cannot run beside real sources. Use two configs.")
    if config.get("speed") and not playback:
        problems.append("speed is only for a log or the simulator. Remove it.")
    for name, channel in config["channels"].items():
        if channel["ac"] and channel["ac"]["kind"] in AC_KINDS:
            if kinds[channel["inputs"][0]] != "simulator":
                problems.append(f"channels.{name}.ac needs a simulated source. Change its kind.")
        elif channel["ac"] and playback:
            problems.append(f"channels.{name}.ac needs real sources. Remove it.")
    return problems
