"""The verdict and each finding in plain words."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from mppwatch_model import flags
from mppwatch_tools.analysis.review import Episode, Review, Verdict
from mppwatch_tools.tables.time.zones import zone_named

DateWriter = Callable[[int], str]

TITLES = {
    flags.CRACK: "Cracked cell",
    flags.SERIES_RESISTANCE: "Series resistance",
    flags.SUBSTRING_LOSS: "Lost substring",
    flags.VOLTAGE_LOSS: "Voltage loss",
    flags.SHADING: "Shade or snow",
    flags.SENSOR: "Sensor",
}
_HEADLINES = {
    flags.CRACK: "A cell is probably cracked",
    flags.SERIES_RESISTANCE: "Series resistance has probably risen",
    flags.SUBSTRING_LOSS: "Part of a module has stopped working",
    flags.VOLTAGE_LOSS: "The voltage has fallen, and stayed down",
}
_CONFIRM = {
    flags.CRACK: "mppwatch hotspot scan CONFIG -o scan.csv",
    flags.SERIES_RESISTANCE: "mppwatch ribbons --rise {size:.2g} --cells {cells} --isc {isc:.2g}",
    flags.SUBSTRING_LOSS: "mppwatch iv SWEEP.csv",
    flags.VOLTAGE_LOSS: "mppwatch iv SWEEP.csv",
}
_LARGEST_MODULE_CELLS = 100
_UNITS = {"percent": "%", "ohm": "Ω", "kelvin": "K"}


class Summary(NamedTuple):
    verdict: Verdict
    headline: str
    text: str


class Finding(NamedTuple):
    title: str
    message: str
    size: str
    raised: str
    cleared: str  # empty while it is active
    evidence: str
    power: str  # these three are empty where nothing is lost
    lost: str
    yearly: str


def date_writer(timezone: str | None) -> DateWriter:
    zone = zone_named(timezone or "UTC")
    return lambda time_s: f"{datetime.fromtimestamp(int(time_s), zone):%d %b %Y}".lstrip("0")


def summary(review: Review, date: DateWriter) -> Summary:
    verdict, doubt = review.verdict()
    if verdict == "fault":
        worst, *others = review.faults
        more = f" It is the largest of {len(others) + 1} faults." if others else ""
        text = f"Flagged on {date(worst.start_s)}, and still there at the end of the log.{more}"
        return Summary(verdict, _HEADLINES[worst.flag], f"{text} {doubt}".strip())
    if verdict == "unknown":
        return Summary(verdict, "This log cannot tell", doubt)
    if verdict == "sensor":
        return Summary(verdict, "Check a sensor", "No fault of the modules is flagged.")
    text = "At the end of the log, no lasting loss is flagged."
    past = [episode for episode in review.episodes if episode.flag in flags.MODULE_FLAGS]
    if past:
        last = date(max(episode.end_s or 0 for episode in past))
        text += f" Earlier ones came and went; the last was cleared on {last}."
    if review.smallest_resistance_ohm is not None:
        crack = review.smallest_crack_percent
        unseen = "A crack of any size" if crack is None else f"A crack under {crack:g} % of a cell"
        text += (
            f" {unseen}, or a rise in resistance under "
            f"{figure(review.smallest_resistance_ohm)} Ω, could go unnamed here."
        )
    return Summary(verdict, "No module fault found", text)


def finding(review: Review, episode: Episode, date: DateWriter) -> Finding:
    loss = episode.power_loss_percent
    lasts = episode.end_s is None and episode.flag in flags.MODULE_FLAGS
    unit = _UNITS.get(episode.unit) or episode.unit + "s" * (episode.size != 1)
    return Finding(
        title=TITLES[episode.flag],
        message=episode.message,
        size="–"
        if episode.size is None or episode.unit == "day"
        else f"{figure(episode.size)} {unit}",
        raised=date(episode.start_s),
        cleared="" if episode.end_s is None else date(episode.end_s),
        evidence=" and ".join(kind.upper() for kind in episode.evidence),
        power=f"{figure(loss)} %" if loss else "",
        lost=f"{figure(review.lost_kwh(episode))} kWh" if loss else "",
        yearly=f"{figure(review.yearly_kwh(episode))} kWh" if loss and lasts else "",
    )


def next_commands(review: Review) -> list[str]:
    """Return the commands that confirm each active fault, and that say what it does to life."""
    if not (review.faults and review.model):
        return []
    cells = review.model.cells
    isc = min(max(review.model.full_ma / 930, 0.1), 30)  # Imp is 0.93 Isc; ribbons has these bounds
    commands = [
        _CONFIRM[each.flag].format(size=each.size, cells=cells, isc=isc) for each in review.faults
    ]
    sizes = [f"--flag {each.flag}={each.size:.2g}" for each in review.faults if each.size]
    if sizes and cells <= _LARGEST_MODULE_CELLS:  # it models one module, not a string
        commands.append(f"mppwatch reliability --age YEARS {' '.join(sizes)}")
    return list(dict.fromkeys(commands))


def figure(value: float) -> str:
    """Two significant figures, which is all that these estimates have, and no exponent."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.6f}".rstrip("0").rstrip(".")
