"""The changes, and one row for each system: for a terminal, and as the index of the reports."""

from collections.abc import Collection, Sequence
from textwrap import fill, shorten
from typing import NamedTuple
from urllib.parse import quote

from mppwatch_tools.analysis.ranking import Row
from mppwatch_tools.fleet.changes import HEADINGS, Change
from mppwatch_tools.fleet.names import file_stem

INDEX = "index.html"
_WIDTH = 80
_WIDEST_NAME = 20


class SystemRow(NamedTuple):
    """Its fields are public JSON keys. A sum is None if no channel has that figure."""

    system: str
    status: str  # of its worst channel
    flags: list[str]
    last_reading: str | None
    energy_lost_kwh: float | None
    money_lost: float | None


def system_rows(ranked: Sequence[Row], price: float | None) -> list[SystemRow]:
    channels: dict[str, list[Row]] = {}
    for row in ranked:
        channels.setdefault(row.system, []).append(row)
    systems = []
    for system, rows in channels.items():
        known_kwh = [row.energy_lost_kwh for row in rows if row.energy_lost_kwh is not None]
        lost_kwh = round(sum(known_kwh), 3) if known_kwh else None
        money = None if price is None or lost_kwh is None else round(price * lost_kwh, 2)
        flags = list(dict.fromkeys(flag for row in rows for flag in row.flags))
        last = max((row.last_reading for row in rows if row.last_reading), default=None)
        systems.append(SystemRow(system, rows[0].status, flags, last, lost_kwh, money))
    return systems


def print_overview(
    changes: Sequence[Change], systems: Sequence[SystemRow], rows: Sequence[Row]
) -> None:
    for heading, lines in _news(changes, rows).items():
        print(f"{heading}:")
        for line in lines:
            print(fill(line, _WIDTH, initial_indent="  ", subsequent_indent="    "))
    if not changes:
        print("Nothing is new, and nothing has cleared.")
    print()
    table = [[_cut(name), *cells] for name, *cells in _table(systems)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for *cells, flags in table:
        padded = zip(cells, "<<<>>", widths, strict=False)
        start = "  ".join(f"{cell:{side}{width}}" for cell, side, width in padded) + "  "
        print((start + shorten(flags, max(_WIDTH - len(start), 4), placeholder=" ...")).rstrip())


def index_page(
    changes: Sequence[Change],
    systems: Sequence[SystemRow],
    rows: Sequence[Row],
    files: Collection[str],
) -> bytes:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    loader = PackageLoader("mppwatch_tools.report")
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    links = {}
    for row in rows:  # a recorded device's report has the name of each of its channels
        for page in (file_stem(name) + ".html" for name in (row.channel, row.system)):
            if page in files:
                links[row.system] = quote(page, errors="surrogateescape")
    headings, *table = _table(systems)
    text = templates.get_template("index.html").render(
        news=_news(changes, rows), headings=headings, table=table, links=links
    )
    return text.encode(errors="replace")


def _news(changes: Sequence[Change], rows: Sequence[Row]) -> dict[str, list[str]]:
    news = {
        heading: [_line(each) for each in changes if each.change == kind]
        for kind, heading in HEADINGS.items()
    }
    news["Not read"] = [f"{x.channel}: {x.message}" for x in rows if x.status == "error"]
    return {heading: lines for heading, lines in news.items() if lines}


def _line(change: Change) -> str:
    line, day = f"{change.channel}: {change.flag}", (change.time or "")[:10]
    if change.change == "new":
        return f"{line} since {day}. {change.message}"
    return f"{line}, until {day}" if day else line


def _table(systems: Sequence[SystemRow]) -> list[list[str]]:
    priced = any(each.money_lost is not None for each in systems)
    table = [["System", "Status", "Read to", "kWh lost", *["Money"] * priced, "Flags"]]
    for each in systems:
        kwh = "" if each.energy_lost_kwh is None else f"{each.energy_lost_kwh:,.1f}"
        money = "" if each.money_lost is None else f"{each.money_lost:,.2f}"
        day, flags = (each.last_reading or "")[:10], ", ".join(each.flags)
        table.append([each.system, each.status, day, kwh, *[money] * priced, flags])
    return table


def _cut(name: str) -> str:
    """Keep both ends: names often differ only in their last letters."""
    name, half = name if name.isprintable() else ascii(name), _WIDEST_NAME // 2
    return name if len(name) <= _WIDEST_NAME else f"{name[: half - 1]}~{name[-half:]}"
