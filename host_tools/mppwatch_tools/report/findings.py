"""Each flag in plain words, and the commands that follow from it."""

from typing import NamedTuple

from mppwatch_model import flags
from mppwatch_tools.analysis.review import Review
from mppwatch_tools.report.wording import DateWriter, without_commands
from mppwatch_tools.verdict import words
from mppwatch_tools.verdict.episode import Episode

_CONFIRM = {
    flags.CRACK: "mppwatch hotspot scan CONFIG -o scan.csv",
    flags.SERIES_RESISTANCE: "mppwatch ribbons --rise {size:.2g} {module} --isc {isc:.2g}",
    flags.SUBSTRING_LOSS: "mppwatch iv SWEEP.csv",
    flags.VOLTAGE_LOSS: "mppwatch iv SWEEP.csv",
}
_LARGEST_MODULE_CELLS = 100
_EVIDENCE = {"dc": "DC", "ac": "AC"}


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


def finding(review: Review, episode: Episode, date: DateWriter) -> Finding:
    lasts = episode.is_fault and episode.end_s is None and episode.power_loss_percent
    seen_to_rise = episode.start_s >= (review.whole or review).log.time_s[0]
    return Finding(
        title=words.of_flag(episode.flag).title,
        message=without_commands(words.advice(episode)),
        size=words.size(episode) or "–",
        raised=date(episode.start_s),
        cleared="" if episode.end_s is None else date(episode.end_s),
        evidence=words.joined([_EVIDENCE.get(kind, kind) for kind in episode.evidence]),
        power=words.power_lost(episode.power_loss_percent),
        lost=words.energy_lost(episode.lost_kwh) if episode.is_fault else "",
        yearly=words.energy_lost(review.yearly_kwh(episode)) if lasts and seen_to_rise else "",
    )


def next_commands(review: Review) -> list[str]:
    """Return the commands that confirm each module fault, and that say what it does to life."""
    faults = [each for each in review.faults if each.flag in _CONFIRM]
    if not (faults and (model := review.model)):
        return []
    module = f"--cells {2 * model.cells} --half-cut" if model.half_cut else f"--cells {model.cells}"
    isc = min(max(model.full_ma / 930, 0.1), 30)  # Imp is 0.93 Isc; ribbons has these bounds
    commands = [
        _CONFIRM[each.flag].format(size=each.size or 0, module=module, isc=isc) for each in faults
    ]
    sizes = [f"--flag {each.flag}={each.size:.2g}" for each in faults if each.size]
    if sizes and model.cells <= _LARGEST_MODULE_CELLS:  # it models one module, not a string
        commands.append(f"mppwatch reliability --age YEARS {' '.join(sizes)}")
    return list(dict.fromkeys(commands))
