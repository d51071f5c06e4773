"""Open a source as the agent does: from a config, through its checks."""

import time

from mppwatch_agent.sampling.feed import load
from mppwatch_tools.config import load_config

_REST = """
[sources.unused]
kind = "vedirect"
{pins}
[sources.unused_probe]
kind = "ds18b20"
{pin}
[channels.pv1]
source = "unused"
temperature = "unused_probe"
"""


def config_with(folder, text, board=None):
    """Write a config that is valid apart from what `text` adds, and return its path."""
    pins = "rx = 21" if board else 'port = "unused"'
    rest = _REST.format(pins=pins, pin="pin = 22" if board else "")
    top = f'board = "{board}"\n[wifi]\nssid = "roof"\n' if board else ""
    (folder / "config.toml").write_text(f'device = "roof"\n{top}{rest}\n{text}')
    return folder / "config.toml"


def settings_of(folder, text, board=None):
    return load_config(config_with(folder, "[sources.it]\n" + text, board))["sources"]["it"]


def open_source(folder, text):
    settings = settings_of(folder, text)
    return load(settings["open"])(settings)


def measure(source, bench=None, until=bool):
    """Poll until the source has given its values: on the bench's time, or else in real time."""
    values = {}
    deadline = time.monotonic() + 60
    while True:
        wait_ms = source.poll(
            bench.now_ms if bench else int(time.monotonic() * 1000), values.__setitem__
        )
        if bench:
            bench.now_ms += wait_ms
        if until(values):
            return values
        assert time.monotonic() < deadline, f"gave up waiting, with {values}"
        time.sleep(0 if bench else 0.02)
