"""Reads what devices publish. Anyone may publish anything, so every field is checked."""

import json
import math
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from mppwatch_model.checked_json import is_shallow
from mppwatch_model.errors import InputError
from mppwatch_tools.config.keys import checked_name

_LARGEST_BYTES = 65_536
_LONGEST_ID = 200
_LONGEST_LABEL = 32
_USUAL_INTERVAL_S = 60


@dataclass(frozen=True)
class State:
    time_s: int | None
    status: str
    v_mp: float | None
    i_mp: float | None
    temp_module: float | None
    tracking: bool | None
    residual_percent: float | None
    power_loss_percent: float | None
    energy_lost_kwh: float | None
    flags: tuple[str, ...]
    losses_percent: dict[str, float | None]  # of each flag
    interval_s: float
    problem: str
    version: str | None
    model_id: str | None
    impedance: dict[str, Any]  # empty if there is none


def parse_topic(topic: str) -> tuple[str, str | None, str] | None:
    """Return (device, channel, last level), or None if a name could not be a device's."""
    levels = topic.split("/")
    try:
        names = [checked_name(name) for name in levels[1:-1]]
    except InputError:
        return None
    return (names[0], names[1] if len(names) > 1 else None, levels[-1]) if names else None


def parse_object(payload: bytes) -> dict[str, Any]:
    """Return the JSON object, or an empty one if it is anything else."""
    try:
        body = json.loads(payload) if len(payload) <= _LARGEST_BYTES else None
    except (ValueError, RecursionError):
        return {}
    return body if isinstance(body, dict) and is_shallow(body) else {}


def parse_event(payload: bytes, device: str) -> dict[str, Any] | None:
    """An ACL vouches for the topic alone, so no device may speak for another in its payload."""
    event = parse_object(payload)
    event_id = event.get("id")
    try:
        json.dumps(event, allow_nan=False)  # Python reads NaN, which other programs refuse
    except ValueError:
        return None
    named = isinstance(event_id, str | int) and len(str(event_id)) <= _LONGEST_ID
    return event if named and event.get("device") == device else None


def parse_state(payload: bytes) -> State | None:
    body = parse_object(payload)
    if not isinstance(body.get("status"), str):
        return None
    health = _typed(body.get("health"), dict) or {}
    lost = finite(health.get("dropped_events"))
    problems = (f"{lost:.0f} events were lost" if lost else None, health.get("problem"))
    return State(
        time_s=unix_time(body.get("time")),
        status=printable(body["status"]),
        v_mp=finite(body.get("v_mp")),
        i_mp=finite(body.get("i_mp")),
        temp_module=finite(body.get("temp_module")),
        tracking=_typed(body.get("tracking"), bool),
        residual_percent=finite(body.get("residual_percent")),
        power_loss_percent=finite(body.get("power_loss_percent")),
        energy_lost_kwh=finite(body.get("energy_lost_kwh")),
        losses_percent={
            printable(each.get("flag")): finite(each.get("power_loss_percent"))
            for each in _typed(body.get("findings"), list) or ()
            if isinstance(each, dict)
        },
        flags=tuple(map(printable, _typed(body.get("flags"), list) or ())),
        interval_s=finite(body.get("interval_s")) or _USUAL_INTERVAL_S,
        problem="; ".join(map(printable, filter(None, problems))),
        version=_label(health.get("version")),
        model_id=_label(body.get("model_id")),
        impedance=_typed(body.get("impedance"), dict) or {},
    )


def finite(value: Any) -> float | None:
    usable = type(value) in (int, float) and abs(value) < 1e15 and math.isfinite(value)
    return float(value) if usable else None


def unix_time(text: Any) -> int | None:
    try:
        moment = datetime.fromisoformat(text)
    except (TypeError, ValueError):
        return None
    known = 1970 < moment.year < 9999
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()) if known else None


def printable(value: object) -> str:
    """Keep control codes from a terminal."""
    text = str(value)
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


def _label(value: Any) -> str | None:
    return printable(value[:_LONGEST_LABEL]) if isinstance(value, str) else None


def _typed(value: Any, kind: type) -> Any:
    return value if isinstance(value, kind) else None
