"""Puts the page together. It loads nothing and runs no script, so it can be mailed and kept."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from mppwatch_tools.analysis.ranking import Row, ranked
from mppwatch_tools.analysis.review import Review
from mppwatch_tools.report import charts, findings, verdicts, wording
from mppwatch_tools.report.day_map import DayMap
from mppwatch_tools.report.happenings import happenings
from mppwatch_tools.report.quality import quality_facts
from mppwatch_tools.report.shade_map import LEAST_SHADE_PERCENT, shade_map
from mppwatch_tools.report.siblings import Siblings
from mppwatch_tools.tables.system.channels import NEVER_USED
from mppwatch_tools.terminal.events import iso_time, utc_text
from mppwatch_tools.terminal.progress import Progress, no_progress
from mppwatch_tools.verdict import words
from mppwatch_tools.verdict.episode import Episode

# The first of the ranking get every chart. For 100 channels that would take minutes and 40 MB.
IN_FULL = 10


class Channel(NamedTuple):
    review: Review
    row: Row
    summary: verdicts.Summary
    current: list[findings.Finding]
    history: list[findings.Finding]
    commands: list[str]
    quality: dict[str, str]
    charts: dict[str, str]
    correction: str  # what the charts' voltage is corrected with


class Live(NamedTuple):
    """What a served report adds: the device's own flags by channel, and when they were read."""

    flagged: dict[str, list[Episode]]
    time_s: int


def render(
    reviews: list[Review],
    system: str,
    reader_notes: Sequence[str] = (),
    timezone: str | None = None,
    progress: Progress = no_progress,
    live: Live | None = None,
) -> str:
    date = wording.date_writer(timezone)
    ranking, siblings = ranked(reviews, system), Siblings(reviews)
    channels: list[Channel] = []
    for row, review in ranking:
        corrected, correction = siblings.corrected(review)
        channels.append(
            Channel(
                review=review,
                row=row,
                summary=verdicts.of_channel(review, date),
                current=[findings.finding(review, each, date) for each in review.active],
                history=[findings.finding(review, each, date) for each in review.episodes],
                commands=findings.next_commands(review),
                quality=quality_facts(review, date),
                charts=charts.draw(
                    review, corrected if correction else None, in_full=len(channels) < IN_FULL
                ),
                correction=correction,
            )
        )
        progress(len(channels) / len(ranking))
    templates = Environment(
        loader=PackageLoader("mppwatch_tools.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(date=date, words=words, day_map=DayMap(reviews), in_full=IN_FULL)
    templates.globals.update(shade_map=shade_map, least_shade_percent=LEAST_SHADE_PERCENT)
    return templates.get_template("page.html").render(
        system=system,
        first_s=min(review.log.time_s[0] for review in reviews),
        last_s=max(review.log.time_s[-1] for review in reviews),
        summary=verdicts.of_system(ranking, date),
        happenings=happenings(reviews, date),
        live=live,
        made=utc_text(iso_time(live.time_s)) if live else "",
        channels=channels,
        # The first note has the file's whole path, which is not for whoever gets the page.
        reader_notes=[note.strip() for note in reader_notes[1:]],
        # A string that was dead from the first day looks unused, so the verdict must not hide it.
        unused=[note.strip() for note in reader_notes if note.endswith(NEVER_USED)],
        zone=timezone or "UTC",
        version=version("mppwatch"),
    )
