"""The sources that are read over Modbus or MQTT, and their keys."""

from collections.abc import Iterator

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.quantities import NUMBERS, UNITS
from mppwatch_agent.ports.linux.register_map import TYPES
from mppwatch_agent.ports.linux.topics import GX_START
from mppwatch_agent.sources.registers import HOLDING, INPUT
from mppwatch_model.errors import InputError
from mppwatch_tools.config import keys
from mppwatch_tools.config.boards import host_name, matching
from mppwatch_tools.config.broker import CONNECTION_KEYS, finish_connection
from mppwatch_tools.config.keys import Checker, Driver, Key, Keys, Kind

_MODBUS = "mppwatch_agent.ports.linux.modbus:"
_MQTT = Driver("mppwatch_agent.ports.linux.mqtt_values:MqttValues")
INPUT_MARK = "{input}"
_OUTPUTS = {
    "voltage": "v_mv",
    "current": "i_ma",
    "power": "i_ma",
    "temperature": "temp_cdeg",
    "tracking": "tracking",
}


def _modbus_keys(baud: int) -> Keys:
    return {
        "host": host_name(None),
        "tcp_port": keys.whole(1, 65535, 502),
        "framing": keys.later(keys.choice(("tcp", "rtu"), "tcp")),
        "port": keys.key(_serial_port, None),
        "baud": keys.whole(1200, 921_600, baud),
        "parity": keys.choice(("none", "even", "odd"), "none"),
        "stop_bits": keys.whole(1, 2, 1),
        "unit": keys.whole(0, 255, 1),
        "timeout_s": keys.scaled(0.1, 30, 1000, "timeout_ms", 2),
    }


def _serial_port(value: object) -> str:
    if not isinstance(value, str) or not value or "://" in value:
        raise InputError('this is the serial port, such as "/dev/ttyUSB0". For TCP, set tcp_port.')
    return value


def _check_modbus(settings: Settings, board: str | None) -> None:
    if bool(settings["host"]) == bool(settings["port"]):
        raise InputError("set either host, for Modbus TCP, or port, for a serial line.")
    if settings["port"] and not 1 <= settings["unit"] <= 247:
        raise InputError("units on a serial line go from 1 to 247. Change unit.")


def _state(value: object) -> object:
    if not isinstance(value, int | str):
        raise InputError(f"{value!r} is not a state. Use a whole number, text, true or false.")
    return value


def _points(place: Keys) -> dict[str, Key]:
    """Declare where each quantity is found, and how it is scaled."""
    scale = keys.scaled(-1e6, 1e6, 10**9, "scale_nano", 1)
    points = dict.fromkeys(NUMBERS, keys.table({**place, "scale": scale}, None))
    unit = keys.later(keys.choice(UNITS["temperature"], None))
    return {
        **points,
        "temperature": keys.table({**place, "scale": scale, "unit": unit}, None),
        "tracking": keys.table({**place, "values": keys.list_of(keys.key(_state))}, None),
    }


def _or_just_a_topic(point: Key) -> Key:
    def parse(value: object, where: str, checker: Checker) -> object:
        return point.parse({"topic": value} if isinstance(value, str) else value, where, checker)

    return point._replace(parse=parse)


def _outputs(settings: Settings) -> Iterator[str]:
    return (output for name, output in _OUTPUTS.items() if settings[name])


def _check_points(settings: Settings) -> None:
    if not any(_outputs(settings)):
        raise InputError(f"it reads nothing. Add some of: {', '.join(_OUTPUTS)}.")
    if settings["power"] and not settings["voltage"]:
        raise InputError("power says nothing of the current by itself. Give it with voltage.")


def _check_register_map(settings: Settings, board: str | None) -> None:
    _check_modbus(settings, board)
    _check_points(settings)
    if settings["power"] and settings["current"]:
        raise InputError("power stands in for current. Give it with voltage, and without current.")
    for name in _OUTPUTS:
        if (
            settings[name]
            and settings[name]["address"] == 0xFFFF
            and "32" in settings[name]["type"]
        ):
            raise InputError(f"{name} ends beyond the last register. Lower its address.")


def _check_broker(settings: Settings, board: str | None) -> None:
    if settings["broker"]:
        finish_connection(settings)
    elif own := [name for name in _LOGIN if settings[name] is not None]:
        raise InputError(f"{own[0]} belongs to a broker. Add broker, or remove {own[0]}.")


def _check_mqtt(settings: Settings, board: str | None) -> None:
    _check_broker(settings, board)
    _check_points(settings)
    topics = [settings[name]["topic"] for name in _OUTPUTS if settings[name]]
    if settings["victron_gx"] and not all(map(GX_START.match, topics)):
        raise InputError("the topics of a Victron GX start with N/, after any prefix. Check them.")


def _fill_in_topics(settings: Settings) -> None:
    """Put the number of the input where a topic or a field has {input}."""
    places = [(settings[name], key) for name in _OUTPUTS if settings[name] for key in _TOPIC]
    places = [(point, key) for point, key in places if INPUT_MARK in (point[key] or "")]
    if bool(places) != (settings["input"] is not None):
        raise InputError(f"input and {INPUT_MARK} in a topic or a field go together. Give both.")
    for point, key in places:
        point[key] = point[key].replace(INPUT_MARK, str(settings["input"]))


def _publisher(topic: Key, **more: Key) -> Kind:
    return Kind(
        {**_BROKER_KEYS, "topic": topic, **more},
        lambda settings: ("v_mv", "i_ma", "tracking"),
        _MQTT,
        check=_check_broker,
        is_later=True,
    )


_BROKER_KEYS = {**CONNECTION_KEYS, "broker": CONNECTION_KEYS["broker"]._replace(default=None)}
_LOGIN = ("username", "password", "ca_file", "cert_file", "key_file")
_DTU = _publisher(
    matching(
        r"[^#+\x00]{0,200}[^#+\x00/]",
        "Give the start of the inverter's topics, without + or #, and with no / at its end",
    ),
    input=keys.whole(1, 9, 1),
    rated_w=keys.whole(100, 100_000, None),
    max_age_s=keys.whole(1, 86_400, 120),  # the gateway asks its inverters in turn
)
_REGISTER = {
    "address": keys.whole(0, 0xFFFF),
    "table": keys.choice((HOLDING, INPUT), HOLDING),
    "type": keys.choice(TYPES, "u16"),
    "low_word_first": keys.boolean(False),
}
_TOPIC = {
    "topic": matching(r"[^#+\x00]{1,256}", "Give one topic, without + or #"),
    "field": keys.text(None),
}

CONVERTER_KINDS = {
    "sunspec": Kind(
        {**_modbus_keys(9600), "input": keys.whole(1, 100, 1)},
        lambda settings: ("v_mv", "i_ma", "tracking"),
        Driver(_MODBUS + "open_sunspec"),
        check=_check_modbus,
    ),
    "epever": Kind(
        _modbus_keys(115_200),
        lambda settings: ("v_mv", "i_ma", "tracking"),
        Driver(_MODBUS + "open_epever"),
        check=_check_modbus,
    ),
    "modbus": Kind(
        {**_modbus_keys(9600), **_points(_REGISTER)},
        _outputs,
        Driver(_MODBUS + "open_register_map"),
        check=_check_register_map,
    ),
    "mqtt": Kind(
        {
            **_BROKER_KEYS,
            **{name: _or_just_a_topic(point) for name, point in _points(_TOPIC).items()},
            "victron_gx": keys.boolean(False),
            "only_changes": keys.later(keys.boolean(False)),
            "input": keys.later(keys.whole(0, 100, None)),
        },
        _outputs,
        _MQTT,
        check=_check_mqtt,
        finish=_fill_in_topics,
    ),
    "opendtu": _DTU,
    "ahoydtu": _DTU,
    "victron": _publisher(
        matching(
            r"([^#+\x00]{0,180}/)?N(/[^#+/\x00]{1,64}){3}",
            "Write it like N/c0619ab12345/solarcharger/279, after any prefix that a bridge adds",
        ),
        input=keys.whole(1, 9, None),
    ),
}
