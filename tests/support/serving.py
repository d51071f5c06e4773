"""The real `mppwatch serve` on a free loopback port, and states to show on it."""

import re
import time
from contextlib import contextmanager
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from mppwatch_tools.terminal.events import iso_time
from support.agents import Command
from support.broker import wait_until

OPEN_CIRCUIT = {
    "flag": "no_output",
    "size": 9.0,
    "unit": "day",
    "power_loss_percent": 100.0,
    "evidence": ["siblings"],
    "message": "There is voltage but no current. Check the fuse and the connectors.",
    "energy_lost_kwh": 12.3,
    "since": "2025-06-15T09:30:00Z",
}


def state(status="ok", findings=(), **keys):
    return {
        "time": iso_time(int(time.time())),
        "status": status,
        "v_mp": 31.26,
        "i_mp": 8.4,
        "power_w": 262.6,
        "temp_module": None,
        "flags": [finding["flag"] for finding in findings],
        "findings": list(findings),
        "power_loss_percent": sum(finding["power_loss_percent"] for finding in findings),
        "interval_s": 600,
        **keys,
    }


def served_url(log):
    return wait_until(lambda: re.search(r"Serving (http\S+)", log()))[1]


@contextmanager
def serving(folder, *words):
    with Command(folder, "serve", "--port", 0, *words) as command:
        command.url = served_url(lambda: command.err)
        yield command


def get(url, **headers):
    """Return the status and the text."""
    try:
        response = build_opener(ProxyHandler({})).open(Request(url, headers=headers), timeout=60)
    except HTTPError as error:
        response = error
    with response:
        return response.status, response.read().decode()
