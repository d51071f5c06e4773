"""An event as one line, for people or for programs."""

import json
from typing import Any

Event = dict[str, Any]


def print_event(event: Event, as_json: bool, with_origin: bool = False) -> None:
    print(json.dumps(event) if as_json else event_line(event, with_origin), flush=True)


def event_line(event: Event, with_origin: bool) -> str:
    when = (event["time"] or "(clock not set)").replace("T", " ").replace("Z", " UTC")
    origin = f"{event['device']}/{event['channel']}  " if with_origin else ""
    change = "RAISED " if event["active"] else "cleared"
    details = [" + ".join(kind.upper() for kind in event["evidence"]) + " evidence"]
    if event["power_loss_percent"]:
        details.insert(0, f"{event['power_loss_percent']:.1f} % of power")
    tail = f" ({'; '.join(details)})" if event["active"] else ""
    return f"{when}  {origin}{change} {event['flag']}: {event['message']}{tail}"
