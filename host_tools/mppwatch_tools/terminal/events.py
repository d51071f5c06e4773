"""Events as lines, for people or for programs."""

import json
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from mppwatch_tools.verdict import words

Event = dict[str, Any]


def print_event(event: Event, as_json: bool, with_origin: bool = False) -> None:
    print(json.dumps(event) if as_json else event_line(event, with_origin), flush=True)


def json_lines(events: Iterable[Event]) -> str:
    return "".join(json.dumps(event) + "\n" for event in events)


def iso_time(time_s: int) -> str:
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def utc_text(iso: str) -> str:
    return iso.replace("T", " ").replace("Z", " UTC")


def event_line(event: Event, with_origin: bool) -> str:
    when = utc_text(event["time"] or "(clock not set)")
    origin = f"{event['device']}/{event['channel']}  " if with_origin else ""
    change = "RAISED " if event["active"] else "cleared"
    details = [" + ".join(kind.upper() for kind in event["evidence"]) + " evidence"]
    if event["power_loss_percent"]:
        details.insert(0, f"{event['power_loss_percent']:.1f} % of power")
    if not event["active"]:
        lost_kwh = event.get("energy_lost_kwh")
        details = [f"it cost {words.energy_lost(lost_kwh)}"] if lost_kwh else []
    tail = f" ({'; '.join(details)})" if details else ""
    return f"{when}  {origin}{change} {event['flag']}: {event['message']}{tail}"
