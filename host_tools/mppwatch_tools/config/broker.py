"""The [mqtt] table."""

import re

from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError
from mppwatch_tools.config import keys

_URL = re.compile(r"(mqtts?)://(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+))(?::([0-9]{1,5}))?/?")
LINUX_OUTBOX = 2000
BOARD_OUTBOX = 16
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


def parse_broker(url: object) -> Settings:
    """Return the host, port and tls settings of a broker's address."""
    if "@" in str(url):
        raise InputError("a broker's address must not hold a login. Give that on its own.")
    match = _URL.fullmatch(url) if isinstance(url, str) else None
    port = int(match[4] or _DEFAULT_PORTS[match[1]]) if match else 0
    if not match or not 0 < port < 65536:
        raise InputError(f"{url!r} is not a broker. Write mqtt://host:port or mqtts://host:port.")
    return {"host": match[2] or match[3], "port": port, "tls": match[1] == "mqtts"}


# What it takes to reach any broker. A source that reads MQTT uses these too.
CONNECTION_KEYS = {
    "broker": keys.key(parse_broker),
    "username": keys.text(None),
    "password": keys.secret(None),
    "ca_file": keys.path(None),
    "cert_file": keys.path(None),
    "key_file": keys.path(None),
    "verify_tls": keys.boolean(True),
    "keepalive_s": keys.whole(1, 3600, 30),
}

DIALECTS = {
    "json": "mppwatch_agent.mqtt.dialects.plain:Plain",
    "homeassistant": "mppwatch_agent.mqtt.dialects.homeassistant:HomeAssistant",
    "sparkplug": "mppwatch_agent.mqtt.dialects.sparkplug:Sparkplug",
}

MQTT_KEYS = {
    **CONNECTION_KEYS,
    "client_id": keys.text(None),
    "dialect": keys.choice(DIALECTS, "json"),
    "commands": keys.boolean(False),
    "all_flags": keys.later(keys.boolean(None)),
    "outbox": keys.whole(8, 100_000, None),
    "sparkplug_group": keys.name("mppwatch"),
    "sparkplug_primary_host": keys.name(None),
}


FEWER_FLAGS_NOTE = (
    "The flags no_output, current_loss, reverse_current, dropouts and snow, and the evidence "
    "siblings, are left out of MQTT events and states, because an older subscriber may refuse "
    "them. To send them, set all_flags = true in [mqtt]."
)


def mqtt_settings(url: str, **login: str | None) -> Settings:
    """Return what an [mqtt] table with this broker and login would give, for the command line."""
    checker = keys.Checker("", None)
    given = {key: value for key, value in login.items() if value is not None}
    settings = checker.table("", {"broker": url, **given}, MQTT_KEYS)
    if checker.problems:
        raise InputError(checker.problems[0])
    finish_connection(settings)
    return {**settings, "outbox": LINUX_OUTBOX, "all_flags": True, "open": DIALECTS["json"]}


def finish_connection(settings: Settings, board: str | None = None) -> None:
    """Check the connection keys together, and replace `broker` by `host`, `port` and `tls`."""
    settings.update(settings.pop("broker"))
    if not settings["tls"] and (settings["ca_file"] or settings["cert_file"]):
        raise InputError("certificates need TLS. Start the broker's address with mqtts://.")
    if bool(settings["cert_file"]) != bool(settings["key_file"]):
        raise InputError("a client certificate and its key go together. Give both files.")
    if settings["password"] is not None and not settings["username"]:
        raise InputError("a password needs a username. Add one.")
    if board and settings["tls"] and settings["verify_tls"] and not settings["ca_file"]:
        raise InputError("a board has no certificates of its own to trust. Set ca_file.")
