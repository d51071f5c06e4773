"""Writes a calibration into the user's config, and leaves every other line as it was."""

import codecs
import shutil
from pathlib import Path
from typing import Any

import tomlkit

from mppwatch_agent.ports.linux.files import write_atomically
from mppwatch_model.errors import InputError
from mppwatch_tools.config.loading import encoding_of

KEPT_SUFFIX = ".before_calibration"


def write_calibration(
    path: Path, channel: str, entries: list[dict[str, float]], tones_hz: list[int]
) -> Path | None:
    """Return where the config was kept, if it had an earlier calibration.

    Of `tones_hz`, those with no entry are dropped, since a config must have one for each tone.
    """
    data = path.read_bytes()
    encoding = encoding_of(data)
    if encoding == "utf-8-sig" and not data.startswith(codecs.BOM_UTF8):
        encoding = "utf-8"
    text = data.decode(encoding)
    document: Any = tomlkit.parse(text.replace("\r\n", "\n"))
    if channel not in document["channels"]:
        raise InputError(f"{channel} comes from a list of inputs. Give it a table of its own.")
    table = document["channels"][channel]["ac"]
    kept = None
    if table.get("calibration"):
        kept = Path(shutil.copy2(path, path.with_name(path.name + KEPT_SUFFIX)))
    if len(entries) < len(tones_hz):
        table["tones_hz"] = [entry["hz"] for entry in entries]
    rows = tomlkit.array()
    for entry in entries:
        rows.append(row := tomlkit.inline_table())
        row.update(entry)
    table["calibration"] = rows.multiline(True)
    edited = tomlkit.dumps(document).replace("\n", "\r\n" if "\r\n" in text else "\n")
    write_atomically(path, edited.encode(encoding))
    return kept
