"""A fleet's present state, kept from its messages and ranked worst first."""

import math
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from mppwatch_agent.interfaces import Message
from mppwatch_agent.mqtt.payloads import FIRST_FLAGS
from mppwatch_model.flags import FLAGS, urgency
from mppwatch_tools.mqtt.payloads import State, parse_state, parse_topic
from mppwatch_tools.mqtt.subscriber import EVERY_STATUS
from mppwatch_tools.verdict import order, words

Row = dict[str, Any]

# Without `all_flags`, a device leaves these out of its state. Their own topics still tell.
_UNLISTED_FLAGS = tuple(flag for flag in FLAGS if flag not in FIRST_FLAGS)
TOPICS = (
    EVERY_STATUS,
    "mppwatch/+/+/state",
    *(f"mppwatch/+/+/flags/{flag}" for flag in _UNLISTED_FLAGS),
)

_MISSED_STATES = 3
_SLACK_S = 5
_WIDE = 100  # a narrower terminal gets fewer numbers
_SILENT = ("offline", "stale")
_STYLES = {"fault": "bold red", "silent": "magenta", "sensor": "yellow"}
_NUMBERS = {  # key: heading, format
    "power_loss_percent": ("Loss %", ".1f"),
    "v_mp": ("V", ".1f"),
    "i_mp": ("A", ".2f"),
    "temp_module": ("°C", ".0f"),
    "residual_percent": ("Resid. %", "+.2f"),
}
_LABELS = {"version": "Version", "model_id": "Model"}  # key: heading


class Fleet:
    def __init__(self) -> None:
        self._online: dict[str, bool] = {}
        self._states: dict[tuple[str, str], tuple[State, float]] = {}  # with when it was heard
        self._raised: set[tuple[str, str, str]] = set()  # device, channel and an unlisted flag
        self._broker_lost_s = -math.inf

    def lose_broker(self, now_s: float) -> None:
        """A device may die with its broker, and leave no will. So each must be heard anew."""
        self._broker_lost_s = now_s

    def take(self, message: Message, now_s: float) -> None:
        topic, payload, _, retained = message
        if not (origin := parse_topic(topic)):
            return
        device, channel, last = origin
        if channel and last in _UNLISTED_FLAGS:
            self._raised.discard((device, channel, last))
            if payload == b"1":
                self._raised.add((device, channel, last))
        elif channel is None and payload:
            self._online[device] = payload == b"online"
        elif channel is None:
            self._online.pop(device, None)
        elif not payload:  # its retained state was deleted: the channel is retired
            self._states.pop((device, channel), None)
        elif state := parse_state(payload):
            # A retained state may be months old; a live one shows life, whatever its clock says.
            heard_s = min(state.time_s or now_s, now_s) if retained else now_s
            known, _ = self._states.get((device, channel), (None, 0))
            if not retained or state != known:
                self._states[device, channel] = (state, heard_s)

    def rows(self, now_s: float) -> list[Row]:
        rows = [self._row(*key, *value, now_s) for key, value in self._states.items()]
        for device in self._online.keys() - {device for device, _ in self._states}:
            status = "no_data" if self._online[device] else "offline"
            blank = dict.fromkeys(("channel", "age_s", "problem", *_NUMBERS, *_LABELS))
            rows.append({**blank, "device": device, "status": status, "flags": []})
        return sorted(rows, key=lambda row: (self._rank(row), row["device"], row["channel"]))

    def _rank(self, row: Row) -> order.Rank:
        state, _ = self._states.get((row["device"], row["channel"]), (None, 0))
        lost_kwh = state.energy_lost_kwh if state else None
        return order.rank(standing(row), row["flags"], row["power_loss_percent"], lost_kwh)

    def _row(self, device: str, channel: str, state: State, heard_s: float, now_s: float) -> Row:
        status, overdue_s = state.status, _MISSED_STATES * state.interval_s + _SLACK_S
        if not self._online.get(device, True):
            status = "offline"
        elif heard_s <= max(self._broker_lost_s, now_s - overdue_s):
            status = "stale"
        unlisted = [flag for flag in _UNLISTED_FLAGS if (device, channel, flag) in self._raised]
        flags = dict.fromkeys([*state.flags, *unlisted])
        return {
            "device": device,
            "channel": channel,
            "status": status,
            "flags": sorted(flags, key=lambda flag: urgency(flag, state.losses_percent.get(flag))),
            **{key: getattr(state, key) for key in (*_NUMBERS, *_LABELS)},
            "age_s": round(now_s - heard_s),
            "problem": state.problem or None,
        }


def render(rows: list[Row], most: int | None, connected: bool, width: int) -> Table:
    numbers = dict(list(_NUMBERS.items())[: None if width >= _WIDE else 3])
    faults = sum(standing(row) == "fault" for row in rows)
    silent = sum(row["status"] in _SILENT for row in rows)
    title = f"{len(rows)} channel{'s' * (len(rows) != 1)}, {faults} with a fault, {silent} silent"
    shown = rows[:most]
    table = Table(
        title=title if connected else Text(f"NO CONNECTION TO THE BROKER. {title}", "bold red"),
        caption=f"and {len(rows) - len(shown)} more" if len(shown) < len(rows) else None,
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
    )
    for heading in ("Channel", "Status", "Flags"):
        table.add_column(heading, overflow="fold")
    for heading in (*(heading for heading, _ in numbers.values()), "Age"):
        table.add_column(heading, justify="right", no_wrap=True)
    for heading in _LABELS.values():
        table.add_column(heading, overflow="fold")
    for row in shown:
        cells = [
            "/".join(filter(None, (row["device"], row["channel"]))),
            row["status"],
            ", ".join(filter(None, (*row["flags"], row["problem"]))),
            *("" if row[k] is None else format(row[k], form) for k, (_, form) in numbers.items()),
            "" if row["age_s"] is None else words.duration(row["age_s"]),
            *(row[key] or "" for key in _LABELS),
        ]
        style = _STYLES.get(standing(row), "cyan" if row["flags"] else "")
        table.add_row(*map(Text, cells), style=style)
    return table


def standing(row: Row) -> str:
    if row["status"] in _SILENT:
        return order.standing(row["flags"], "silent")
    blind = row["status"] == "no_data" or row["problem"]
    return order.standing(row["flags"], "sensor" if blind else "ok")
