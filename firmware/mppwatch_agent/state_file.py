"""The file `<channel>.state`: a sealed heading line, a line for each unsent event, the detector.

The heading holds:
  origin  the config's cell count and a checksum of its model
  source  the input that it was learned on, or null. Versions 1 and 2 lack it
  time_s  of the latest sample
  flags   [flag, unit, time_s, id] for each standing flag. The last two are those of the event that
          raised it, and version 1 lacks them
  events  [serial, time_s, checksum] for each event line

So the events, and the names of the flags, outlive damage to the detector.
"""

import json
from binascii import crc32

from mppwatch_agent.mqtt.outbox import EVENT
from mppwatch_model.checked_json import seal, unseal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mppwatch_agent.interfaces import Entry
    from mppwatch_agent.mqtt.outbox import Outbox

SUFFIX = ".state"
MISREAD = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RuntimeError)
_FORMAT = "channel state"
_VERSION = 3


def heading_line(heading: "dict[str, Any]", events: "list[Entry]") -> bytes:
    heading["events"] = [[serial, time_s, checksum(text)] for serial, _, _, time_s, text in events]
    return seal(_FORMAT, _VERSION, heading)


def read_front(
    data: bytes, device: str, channel: str, outbox: "Outbox | None"
) -> "tuple[dict[str, Any], int]":
    """Put the events in the outbox. Return the heading, and where the detector starts.

    Raises one of MISREAD if the heading is damaged.
    """
    end = data.find(b"\n") + 1
    heading = unseal(_FORMAT, _VERSION, data[:end])
    entries, raised = [], {}
    for serial, time_s, crc in heading["events"]:
        start, end = end, data.find(b"\n", end) + 1
        line = data[start : end - 1]
        if end and crc32(line) & 0xFFFFFFFF == crc:
            text = line.decode()
            event = json.loads(text)
            raised[event["flag"]] = [time_s, event["id"]] if event["active"] else None
            # After a rename, an event must agree with its topic, or `record` refuses it.
            origin = '"device":"%s","channel":"%s"'
            before = origin % (event["device"], event["channel"])
            text = text.replace(before, origin % (device, channel), 1)
            entries.append((int(serial), EVENT, channel, _whole(time_s), text))
    flags = heading.get("flags", [])
    if heading["version"] == 1:  # it knows a flag's date only while the event is unsent
        flags = [each + (raised.get(each[0]) or [None, None]) for each in flags]
    heading["flags"] = [[str(flag), unit, _whole(at), by] for flag, unit, at, by in flags]
    heading["time_s"] = _whole(heading["time_s"])
    heading["source"] = heading.get("source")
    if outbox:
        outbox.dropped[EVENT] += len(heading["events"]) - len(entries)
        outbox.restore(entries)
    return heading, end


def checksum(text: str) -> int:
    return crc32(text.encode()) & 0xFFFFFFFF


def _whole(time_s: "Any") -> "int | None":
    return None if time_s is None else int(time_s)
