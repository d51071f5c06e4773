"""One self-contained HTML page about one log: the verdict, then the evidence."""

from collections.abc import Sequence
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from mppwatch_tools.analysis.review import Review
from mppwatch_tools.report import charts, wording
from mppwatch_tools.report.quality import quality_facts


def render(review: Review, reader_notes: Sequence[str] = (), timezone: str | None = None) -> str:
    """Return the page. It loads nothing and runs no script, so it can be mailed and archived."""
    templates = Environment(
        loader=PackageLoader(__name__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    date = wording.date_writer(timezone)
    return templates.get_template("page.html").render(
        review=review,
        date=date,
        figure=wording.figure,
        commands=wording.next_commands(review),
        summary=wording.summary(review, date),
        current=[wording.finding(review, episode, date) for episode in review.active],
        history=[wording.finding(review, episode, date) for episode in review.episodes],
        charts=charts.draw_all(review),
        quality=quality_facts(review, date),
        # The first note has the file's whole path, which is not for whoever gets the page.
        reader_notes=[note.strip() for note in reader_notes[1:]],
        zone=timezone or "UTC",
        version=version("mppwatch"),
    )
