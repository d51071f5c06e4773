"""Sparkplug B 3.0. The device is an edge node, and each channel a folder of its metrics.

Sparkplug sends data at QoS 0, which is never acknowledged. So a subscription follows each
batch: a broker handles a connection's packets in order, and its answer vouches for the batch.
"""

import json

from mppwatch_agent.mqtt.commands import LARGEST_BYTES, Inbox, obey
from mppwatch_agent.mqtt.dialects.protobuf import bytes_field, fields, float_field, varint_field
from mppwatch_agent.mqtt.outbox import EVENT
from mppwatch_model.flags import FLAGS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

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
    ("temp_module", _FLOAT),
    ("residual_percent", _FLOAT),
    ("power_loss_percent", _FLOAT),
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


class Sparkplug:
    def __init__(self, device: "Device", settings: "Settings") -> None:
        self._device = device
        self._topic = "spBv1.0/%s/%%s/%s" % (settings["sparkplug_group"], device.name)
        host = settings["sparkplug_primary_host"]
        self._host_topic = "spBv1.0/STATE/" + host if host else None
        self._takes_commands = settings["commands"]
        self._inbox = Inbox(self._topic % "NCMD")
        self._bd_seq = 255
        self._seq = self._host_time_ms = 0
        self._born_at: int | None = None  # the outbox's serial at the birth; None before it

    def will(self) -> "Message":
        self._bd_seq = (self._bd_seq + 1) % 256
        return self._death()

    def start(self, connection: "Connection") -> None:
        self._born_at = None
        self._host_time_ms = 0
        self._inbox.open(connection)
        if self._host_topic:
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
                flag = "%s/flags/%s" % (channel, body["flag"])
                metrics = [(flag, _BOOLEAN, body["active"]), (channel + "/event", _STRING, text)]
            else:
                metrics = _readings(channel, body) + _health(body)
            self._publish(connection, "NDATA", metrics, time_s, serial <= (self._born_at or 0))
        connection.subscribe(self._topic % "NCMD")

    def farewell(self, connection: "Connection") -> None:
        connection.publish(*self._death())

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
            metrics.append((channel.name + "/event", _STRING, None))
            for flag in FLAGS:
                metrics.append((channel.name + "/flags/" + flag, _BOOLEAN, flag in state["flags"]))
        self._seq = 0
        self._born_at = self._device.outbox.serial
        self._publish(connection, "NBIRTH", metrics + _health(state), self._device.clock.unix_s())

    def _publish(
        self,
        connection: "Connection",
        kind: str,
        metrics: "list[Metric]",
        time_s: "int | None",
        historical: bool = False,
    ) -> None:
        parts = [varint_field(1, (self._device.clock.unix_s() or 0) * 1000)]
        parts += [_metric(metric, (time_s or 0) * 1000, historical) for metric in metrics]
        parts.append(varint_field(3, self._seq))
        self._seq = (self._seq + 1) % 256
        connection.publish(self._topic % kind, b"".join(parts), 0, False)

    def _follow_host(self, connection: "Connection", payload: bytes) -> None:
        try:
            state = json.loads(payload)
            online, time_ms = state["online"], state["timestamp"]
            if time_ms < self._host_time_ms:
                return  # the late will of the host's previous session
        except (ValueError, KeyError, TypeError, RuntimeError):
            return
        if online is True:
            self._host_time_ms = time_ms
            if self._born_at is None:
                self._birth(connection)
        elif online is False and self._born_at is not None:
            # Dropping the connection makes the broker publish the death certificate, and
            # keeps the batch under way in the outbox: the host may not have seen it.
            raise OSError("the primary host went offline. Messages wait until it is back")

    def _obey(self, connection: "Connection", payload: bytes, retained: bool) -> None:
        asked = _written_metrics(payload)
        if asked.get(_REBIRTH.encode()) == 1 and not retained:
            self._birth(connection)
        whole = 0 < len(payload) <= LARGEST_BYTES  # if not, `obey` says why
        command = asked.get(_COMMAND.encode()) if whole else payload
        if self._takes_commands and isinstance(command, bytes):
            reply = (_REPLY, _STRING, obey(self._device, command, retained))
            self._publish(connection, "NDATA", [reply], self._device.clock.unix_s())


def _readings(channel: str, state: "dict[str, Any]") -> "list[Metric]":
    metrics = [(channel + "/" + key, datatype, state[key]) for key, datatype in _READINGS]
    sweep = state["impedance"] and json.dumps(state["impedance"])
    return metrics + [(channel + "/impedance", _STRING, sweep)]


def _health(state: "dict[str, Any]") -> "list[Metric]":
    return [("Health/" + key, datatype, state["health"][key]) for key, datatype in _HEALTH]


def _metric(metric: "Metric", time_ms: int, historical: bool) -> bytes:
    name, datatype, value = metric
    body = bytes_field(1, name.encode()) + varint_field(3, time_ms) + varint_field(4, datatype)
    if historical:
        body += varint_field(5, 1)
    if value is None:
        body += varint_field(7, 1)
    elif datatype == _STRING:
        body += bytes_field(15, value.encode())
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
