"""The events of a fixed set of logs are committed, so that a diff shows what a change did.

They are a record, and not all are right. To write them again:

    MPPWATCH_RECORD_EVENTS=1 scripts/test tests/model/test_recorded_events.py
"""

import os
from pathlib import Path

import pytest

from mppwatch_tools.analysis.replaying import SystemReplay
from mppwatch_tools.tables import parse_time, read_system
from support.needs import data_file

RECORDS = Path(__file__).with_name("events")
LOGS = [
    ("homes/gw-0009.csv.gz", None, None),
    ("homes/gw-0025.csv.gz", None, None),
    ("homes/gw-0063.csv.gz", None, None),
    ("homes/gw-0089.csv.gz", None, None),
    ("systems/uef.csv.gz", "2025-02-20", "2025-05-15"),
    ("field/pvdaq1403.csv.gz", None, None),
    ("field/sunsvoc_module.csv", None, None),
]


def line(event):
    change = "+" if event["active"] else "-"
    size = f" {event['size']:.2g} {event['unit']}" if event["active"] and event["size"] else ""
    return f"{event['time'][:13]} {event['channel']} {change}{event['flag']}{size}\n"


@pytest.mark.parametrize(("name", "since", "until"), LOGS, ids=[each[0] for each in LOGS])
def test_a_log_gives_the_events_on_record(name, since, until):
    logs = read_system([data_file(name)], note=lambda _: None)
    logs = [log.between(since and parse_time(since), until and parse_time(until)) for log in logs]
    events = "".join(line(event) for event in SystemReplay(logs))
    record = RECORDS / (Path(name).name.split(".")[0] + ".txt")
    if os.environ.get("MPPWATCH_RECORD_EVENTS"):
        record.write_text(events)
    assert events == record.read_text()
