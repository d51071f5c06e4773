"""Sparkplug B 3.0. The device is an edge node, and each channel a folder of its metrics.

Sparkplug sends data at QoS 0, which is never acknowledged. So a subscription follows each
batch: a broker handles a connection's packets in order, and its answer vouches for the batch.
"""

import json

from mppwatch_agent.mqtt.commands import LARGEST_BYTES, Inbox, obey
from mppwatch_agent.mqtt.dialects.protobuf import bytes_field, fields, float_field, varint_field
from mppwatch_agent.mqtt.link import Dismissed
from mppwatch_agent.mqtt.outbox import EVENT
from mppwatch_agent.mqtt.payloads import FIRST_FLAGS
from mppwatch_agent.sampling.feed import describe
from mppwatch_model.checked_json import seal, unseal
from mppwatch_model.flags import FLAGS, urgency

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mppwatch_agent.channel import Channel
    from mppwatch_agent.device import Device
    from mppwatch_agent.interfaces import Connection, Entry, Message, Settings

    Metric = tuple[str, int, Any]  # name, data type, value

_INT64, _FLOAT, _BOOLEAN, _STRING = 4, 9, 11, 12
_REBIRTH = "Node Control/Rebirth"
_COMMAND = "Node Control/Command"
_REPLY = "Node Control/Reply"
_READINGS = (
    ("status", _STRING),
    ("v_mp", _FLOAT),
    ("i_mp", _FLOAT),
    ("power_w", _FLOAT),
    ("temp_module", _FLOAT),
    ("residual_percent", _FLOAT),
    ("power_loss_percent", _FLOAT),
    ("energy_lost_kwh", _FLOAT),
    ("learning_percent", _FLOAT),
    ("note", _STRING),
)
_HEALTH = (
    ("uptime_s", _INT64),
    ("free_bytes", _INT64),
    ("clock_set", _BOOLEAN),
    ("source_errors", _INT64),
    ("outbox", _INT64),
    ("dropped_events", _INT64),
    ("dropped_states", _INT64),
    ("problem", _STRING),
)
_UNITS = {  # by the last word of a metric's name
    "v_mp": "V",
    "i_mp": "A",
    "power_w": "W",
    "temp_module": "°C",
    "residual_percent": "%",
    "power_loss_percent": "%",
    "energy_lost_kwh": "kWh",
    "learning_percent": "%",
    "uptime_s": "s",
    "free_bytes": "B",
}
_SESSION_FILE = "sparkplug.session"  # holds the bdSeq of the last connection
_SESSION_FORMAT = "Sparkplug session"
_SESSION_VERSION = 1


class Sparkplug:
    def __init__(self, device: "Device", settings: "Settings") -> None:
        self._device = device
        self._topic = "spBv1.0/%s/%%s/%s" % (settings["sparkplug_group"], device.name)
        host = settings["sparkplug_primary_host"]
        self._host_topic = "spBv1.0/STATE/" + host if host else None
        self._takes_commands = settings["commands"]
        self._inbox = Inbox(self._topic % "NCMD")
        self._bd_seq = _saved_bd_seq(device)
        self._seq = self._host_time_ms = 0
        self._born_at: int | None = None  # the outbox's serial at the birth; None before it

    def will(self) -> "Message":
        self._bd_seq = (self._bd_seq + 1) % 256
        return self._death()

    def start(self, connection: "Connection") -> None:
        self._born_at = None
        self._save_bd_seq()
        self._inbox.open(connection)
        if self._host_topic:
            self._device.log("waiting for the primary host to come online on " + self._host_topic)
            connection.subscribe(self._host_topic)
        else:
            self._birth(connection)

    def receive(self, connection: "Connection", message: "Message") -> None:
        topic, payload, _, retained = message
        if topic == self._host_topic:
            self._follow_host(connection, payload)
        else:
            self._inbox.hold(connection, payload, retained)

    def settle(self, connection: "Connection") -> bool:
        for payload, retained in self._inbox.release():
            if self._born_at is not None:
                self._obey(connection, payload, retained)
        return self._born_at is not None

    def send(self, connection: "Connection", batch: "list[Entry]") -> None:
        for serial, kind, channel, time_s, text in batch:
            body = json.loads(text)
            if kind == EVENT:
                metrics: list[Metric] = []
                if channel not in self._device.retired:
                    metrics.append((channel + "/flags/" + body["flag"], _BOOLEAN, body["active"]))
                if self._device.may_send(body["flag"]):
                    metrics.append((channel + "/event", _STRING, text))
            else:
                metrics = _readings(channel, body) + _health(body)
            if metrics:
                self._publish(connection, "NDATA", metrics, time_s, serial <= (self._born_at or 0))
        connection.subscribe(self._topic % "NCMD")

    def farewell(self, connection: "Connection") -> None:
        connection.publish(*self._death())

    def _save_bd_seq(self) -> None:
        device = self._device
        try:
            if device.storage:
                sealed = seal(_SESSION_FORMAT, _SESSION_VERSION, {"bd_seq": self._bd_seq})
                device.storage.write(_SESSION_FILE, [sealed])
        except OSError as error:  # the link would take it for its own
            device.log("cannot save %s (%s). Check the disk" % (_SESSION_FILE, describe(error)))

    def _death(self) -> "Message":
        now_ms = (self._device.clock.unix_s() or 0) * 1000
        metric = _metric(("bdSeq", _INT64, self._bd_seq), now_ms, False)
        return (self._topic % "NDEATH", varint_field(1, now_ms) + metric, 1, False)

    def _birth(self, connection: "Connection") -> None:
        metrics: list[Metric] = [("bdSeq", _INT64, self._bd_seq), (_REBIRTH, _BOOLEAN, False)]
        if self._takes_commands:
            metrics += [(_COMMAND, _STRING, ""), (_REPLY, _STRING, "")]
        health = self._device.health()
        for channel in self._device.channels:
            state = json.loads(channel.state(self._device.interval_s, health))
            metrics += _readings(channel.name, state)
            metrics.append((channel.name + "/event", _STRING, self._worst_raise(channel)))
            standing = channel.detector.findings
            for flag in FLAGS:
                metrics.append((channel.name + "/flags/" + flag, _BOOLEAN, flag in standing))
        for name in self._device.retired:  # a host refuses data that no birth has declared
            if self._device.outbox.events_of(name):
                metrics.append((name + "/event", _STRING, None))
        self._seq = 0
        self._born_at = self._device.outbox.serial
        self._publish(connection, "NBIRTH", metrics + _health(state), self._device.clock.unix_s())

    def _worst_raise(self, channel: "Channel") -> "str | None":
        """Repeat the event of the worst standing flag, under its first id and time."""
        standing = channel.detector.findings
        raised = [
            (urgency(flag, standing[flag].power_loss_ppm), flag)
            for flag in (FLAGS if self._device.all_flags else FIRST_FLAGS)
            if flag in standing and channel.raised_by(flag)[1]
        ]
        if not raised:
            return None
        flag = min(raised)[1]
        return channel.event(standing[flag], *channel.raised_by(flag))

    def _publish(
        self,
        connection: "Connection",
        kind: str,
        metrics: "list[Metric]",
        time_s: "int | None",
        historical: bool = False,
    ) -> None:
        parts = [varint_field(1, (self._device.clock.unix_s() or 0) * 1000)]
        time_ms = (time_s or 0) * 1000
        parts += [_metric(metric, time_ms, historical, kind == "NBIRTH") for metric in metrics]
        parts.append(varint_field(3, self._seq))
        self._seq = (self._seq + 1) % 256
        connection.publish(self._topic % kind, b"".join(parts), 0, False)

    def _follow_host(self, connection: "Connection", payload: bytes) -> None:
        """A STATE older than the last is from an earlier session of the host, and is ignored."""
        try:
            state = json.loads(payload)
            online, time_ms = state["online"], int(state["timestamp"])
        except (ValueError, KeyError, TypeError, OverflowError, RuntimeError):
            online = None
        if online is not True and online is not False:
            self._device.log("ignored a STATE of the primary host that is not Sparkplug 3.0")
        elif time_ms < self._host_time_ms:
            self._device.log("ignored a STATE of the primary host that is older than its last")
        else:
            self._host_time_ms = time_ms
            if online and self._born_at is None:
                self._device.log("the primary host is online")
                self._birth(connection)
            elif not online and self._born_at is not None:
                raise Dismissed("the primary host went offline. Messages wait until it is back")

    def _obey(self, connection: "Connection", payload: bytes, retained: bool) -> None:
        asked = _written_metrics(payload)
        if asked.get(_REBIRTH.encode()) == 1 and not retained:
            self._birth(connection)
        whole = 0 < len(payload) <= LARGEST_BYTES  # if not, `obey` says why
        command = asked.get(_COMMAND.encode()) if whole else payload
        if self._takes_commands and isinstance(command, bytes):
            reply = (_REPLY, _STRING, obey(self._device, command, retained))
            self._publish(connection, "NDATA", [reply], self._device.clock.unix_s())


def _saved_bd_seq(device: "Device") -> int:
    """Without one, the count starts again: the first connection gets 0."""
    try:
        data = device.storage.read(_SESSION_FILE) if device.storage else None
        return int(unseal(_SESSION_FORMAT, _SESSION_VERSION, data or b"")["bd_seq"])
    except (OSError, ValueError):
        return 255


def _readings(channel: str, state: "dict[str, Any]") -> "list[Metric]":
    metrics = [(channel + "/" + key, datatype, state[key]) for key, datatype in _READINGS]
    sweep = state["impedance"] and json.dumps(state["impedance"])
    metrics.append((channel + "/impedance", _STRING, sweep))
    return metrics + [(channel + "/findings", _STRING, json.dumps(state["findings"]))]


def _health(state: "dict[str, Any]") -> "list[Metric]":
    return [("Health/" + key, datatype, state["health"][key]) for key, datatype in _HEALTH]


def _metric(metric: "Metric", time_ms: int, historical: bool, with_unit: bool = False) -> bytes:
    name, datatype, value = metric
    body = bytes_field(1, name.encode()) + varint_field(3, time_ms) + varint_field(4, datatype)
    if historical:
        body += varint_field(5, 1)
    unit = with_unit and _UNITS.get(name.split("/")[-1])
    if unit:  # a property set of one key and its value
        text = varint_field(1, _STRING) + bytes_field(8, unit.encode())
        body += bytes_field(9, bytes_field(1, b"engUnit") + bytes_field(2, text))
    if value is None:
        body += varint_field(7, 1)
    elif datatype == _STRING:
        body += bytes_field(15, value.encode("utf-8", "replace"))
    elif datatype == _FLOAT:
        body += float_field(12, value)
    else:
        body += varint_field(14 if datatype == _BOOLEAN else 11, int(value))
    return bytes_field(2, body)


def _written_metrics(payload: bytes) -> "dict[Any, Any]":
    """Return the boolean and string metrics of an NCMD by name; none if it is malformed."""
    try:
        metrics = [dict(fields(body)) for number, body in fields(payload) if number == 2]
    except (ValueError, TypeError):
        return {}
    return {metric.get(1): metric.get(14, metric.get(15)) for metric in metrics}
