"""Whatever a broker announces, `init` finds nothing or writes a valid config."""

import json
import tempfile
from pathlib import Path

from mppwatch_tools.config import load_config
from mppwatch_tools.discovery.broker import recognise
from mppwatch_tools.discovery.config_text import config_text

WORDS = (b'"~":', b"\\ud800", b"\\n", b"\\u0000", b"{input}", b"|float", b"/1000", b"['a']", b"[]")


def seeds() -> list[bytes]:
    """Lines are in turn a topic and its payload."""
    parts = {
        f"{key}{n}": {
            "p": "sensor",
            "name": f"PV{n} {key}",
            "unit_of_meas": unit,
            "val_tpl": f"{{{{ value_json.pv{n}.{key} * 0.1 }}}}",
        }
        for n in (1, 2)
        for key, unit in (("voltage", "V"), ("current", "mA"))
    }
    device = {"dev": {"ids": ["a"], "name": "Roof"}, "stat_t": "~/t", "~": "x", "cmps": parts}
    return [
        b"homeassistant/device/a/config\n" + json.dumps(device).encode(),
        b"s/114100000001/1/voltage\n30\ns/114100000001/name\nRoof\ni/a/ch1/U_DC\n30\n"
        b'N/c/multi/0/Pv/1/V\n{"value": 3}\nN/c/multi/0/CustomName\n{"value": "Barn"}',
    ]


def check(data: bytes) -> None:
    lines = data.split(b"\n")
    topics = [line.decode(errors="replace") for line in lines[::2]]
    survey = recognise(dict(zip(topics, lines[1::2], strict=False)))
    if survey.found:
        text = config_text({"device": "roof"}, {"broker": "mqtt://unused.invalid"}, survey, {})
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "roof.toml").write_text(text, encoding="utf-8")
            channels = load_config(Path(folder, "roof.toml"))["channels"]
        assert len(channels) == sum(len(found.inputs) for found in survey.found)
