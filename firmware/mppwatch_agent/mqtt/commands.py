"""Commands from the broker. Each is answered, and one that is refused changes nothing."""

import json
from binascii import crc32

from mppwatch_agent.mqtt.payloads import SCHEMA, array, plain, record
from mppwatch_model.checked_json import is_shallow
from mppwatch_model.errors import InputError
from mppwatch_model.model import Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mppwatch_agent.channel import Channel
    from mppwatch_agent.device import Device
    from mppwatch_agent.interfaces import Connection

LARGEST_BYTES = 4096
_COMMANDS = ("sweep", "relearn", "install", "why")
_HELD_BYTES = 3 * LARGEST_BYTES
_OVERHEAD_BYTES = 64
_MOST_TURNED_AWAY = 32
_LONGEST_ID = 64
_HALVES = range(0xD800, 0xE000)  # JSON spells some characters as two of these
_MODEL_TOLERANCE_PERCENT = 20


class Inbox:
    """Holds commands until it is sure whether they were retained.

    A subscriber that is already connected gets a retained message without the retain flag. A new
    subscription makes the broker send it again, flagged, before it answers a second one.
    """

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._held: list[tuple[bytes, bool]] = []
        self._turned_away = 0
        self._retained_crc: int | None = None

    def open(self, connection: "Connection") -> None:
        self._held = []
        self._retained_crc = None
        connection.subscribe(self._topic)

    def hold(self, connection: "Connection", payload: bytes, retained: bool) -> None:
        if not payload:  # someone has deleted a retained message
            return
        payload = payload[: LARGEST_BYTES + 1]
        if retained:
            live = (payload, False) in self._held
            if live:
                self._held.remove((payload, False))
            elif crc32(payload) == self._retained_crc:
                return  # it has had its answer
            self._retained_crc = crc32(payload)
        held_bytes = sum([len(held) + _OVERHEAD_BYTES for held, _ in self._held])
        if held_bytes + len(payload) > _HELD_BYTES:
            self._turned_away += 1
            return
        self._held.append((payload, retained))
        if not retained:
            connection.subscribe(self._topic)
            connection.subscribe(self._topic)

    def release(self) -> list[tuple[bytes, bool]]:
        """Return (payload, retained) pairs, once the broker has answered every subscription.

        An empty payload stands for a command for which there was no room.
        """
        held = self._held + [(b"", False)] * min(self._turned_away, _MOST_TURNED_AWAY)
        self._held = []
        self._turned_away = 0
        return held


def obey(device: "Device", payload: bytes, retained: bool) -> str:
    """Carry out one command, and return the reply."""
    command_id = None
    lines: list[str] = []
    try:
        request = _parse(payload)
        command_id = request.get("id")
        if retained:
            raise InputError("A retained command is not obeyed. Send it without retain.")
        message, done = _carry_out(device, request, lines), True
    except InputError as error:
        message, done = str(error), False
    # MicroPython would write half of a character as it is, which is not UTF-8.
    echo = "".join(["\\u%04x" % ord(c) if ord(c) in _HALVES else c for c in plain(command_id)])
    listed = [("lines", array([plain(line) for line in lines]))] if lines else []
    return record(SCHEMA, ("id", echo), ("ok", plain(done)), ("message", plain(message)), *listed)


def _parse(payload: bytes) -> "dict[str, Any]":
    if not payload:
        raise InputError("Too many commands at once. Wait for the replies, then send it again.")
    if len(payload) > LARGEST_BYTES:
        raise InputError("The command is too long. Keep it within %d bytes." % LARGEST_BYTES)
    try:
        request = json.loads(payload.decode())
    except (ValueError, RuntimeError):
        request = None
    if not isinstance(request, dict) or not is_shallow(request):
        raise InputError('A command is a JSON object, such as {"command": "sweep"}.')
    command_id = request.get("id", "")
    if not isinstance(command_id, str) or len(command_id) > _LONGEST_ID:
        raise InputError("The id must be text of at most %d characters." % _LONGEST_ID)
    return request


def _carry_out(device: "Device", request: "dict[str, Any]", lines: list[str]) -> str:
    """Return the reply's message, and put any `lines` that it has into that list."""
    command = request.get("command")
    if command not in _COMMANDS:
        raise InputError("Unknown command. Use one of: %s." % ", ".join(_COMMANDS))
    keys = ("id", "command", "channel") + (("model",) if command == "install" else ())
    if any(key not in keys for key in request):
        raise InputError("Unknown key. This command takes: %s." % ", ".join(keys))
    channel = _channel(device, request.get("channel"))
    if command == "why":
        lines.extend(channel.detector.why())
        return " ".join(lines)
    if command == "sweep":
        if not channel.request_sweep:
            raise InputError("This channel has no AC hardware. Add it to the config first.")
        channel.request_sweep()
        return "A sweep will start as soon as the light and the duty cycle allow."
    model = _checked_model(channel, request.get("model")) if command == "install" else None
    try:
        if model:
            channel.detector.install(model)
        else:
            channel.detector.relearn()
        channel.report_changes()
    except (OSError, MemoryError) as error:
        # The link would take these for its own, and go on with a half-changed detector.
        raise RuntimeError("%s was cut short by %r" % (command, error))
    channel.mark_as_news()  # a state made from here would go too deep for a board's stack
    done = "Learning a new reference" if command == "relearn" else "Model installed"
    saved = channel.save is None or channel.save()
    return done + ("." if saved else ", but it could not be saved and will not outlast a restart.")


def _channel(device: "Device", name: object) -> "Channel":
    for channel in device.channels:
        if channel.name == name or (name is None and len(device.channels) == 1):
            return channel
    names = ", ".join([channel.name for channel in device.channels[:8]])
    raise InputError("Name a channel of this device, such as: %s." % names)


def _checked_model(channel: "Channel", given: object) -> Model:
    model = Model.from_bytes(json.dumps(given).encode())
    present = channel.detector.model
    if channel.cells and _differ(model.cells, channel.cells):
        sizes = (model.cells, channel.cells)
        raise InputError("The model is for %d cells and the config says %d. Check both." % sizes)
    if present and (
        _differ(model.expected_mv(model.full_ma), present.expected_mv(present.full_ma))
        or _differ(model.full_ma, present.full_ma, 2)
    ):
        raise InputError(
            "The model seems to be for another system. If this one was rewired, relearn first."
        )
    return model


def _differ(new: int, old: int, leeway: int = 1) -> bool:
    return 100 * abs(new - old) > leeway * _MODEL_TOLERANCE_PERCENT * max(new, old)
