"""The verdict on a channel and on a system: what was found, on what evidence, and what was not."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from mppwatch_model import flags
from mppwatch_tools.analysis.ranking import Row
from mppwatch_tools.analysis.review import (
    GIVING_NOTHING,
    SIBLINGS_UNLEARNED,
    Review,
    Smallest,
    Status,
)
from mppwatch_tools.report.wording import DateWriter
from mppwatch_tools.verdict import words
from mppwatch_tools.verdict.words import figure, joined, of_flag

# In the order of `Smallest`: each kind of fault, and the unit of its size.
_KINDS = (
    ("a crack", "% of a cell"),
    ("a rise in resistance", "Ω"),
    ("a loss of voltage", "%"),
    ("a loss of current", "%"),
)
_FULL_CELLS = "Full cells were assumed. With half cells, the sizes of cracks are larger."
_SILENT = "While there is no output, no other fault can be seen."
_MOST_NAMED = 3


class Summary(NamedTuple):
    status: Status
    headline: str
    text: str
    basis: str  # what it rests on, and what could not have been seen
    label: str = ""  # a few words, for a table

    def __str__(self) -> str:
        return f"{self.headline}. {self.text} {self.basis}".strip()


def of_channel(review: Review, date: DateWriter) -> Summary:
    status, doubt = review.verdict
    basis = f"{_basis([review])} {_SILENT if _is_silent(review) else review.note}".strip()
    if status == "fault":
        worst, *others = review.faults
        more = f" It is the worst of {len(others) + 1} faults." if others else ""
        text = f"Flagged on {date(worst.start_s)}, and has not ended.{more}"
        text = f"{text} {_energy_lost([review])}".strip()
        label = ", ".join(of_flag(each.flag).title for each in review.faults)
        return Summary(status, of_flag(worst.flag).headline, text, basis, label)
    earlier = _earlier_faults([review], date)
    if status == "unknown":
        text = f"{doubt} {earlier}".strip()
        return Summary(status, "This log cannot tell", text, basis, "Not judged")
    if status == "sensor":
        text = f"Until its readings are right again, a fault may not be detected. {earlier}"
        title, headline, _ = of_flag(flags.SENSOR)
        return Summary(status, headline, text.strip(), basis, title)
    headline = _all_clear([review])
    text = f"At the end of the log, no lasting loss is flagged. {earlier}".strip()
    return Summary(status, headline, text, basis, headline)


def of_system(ranking: Sequence[tuple[Row, Review]], date: DateWriter) -> Summary:
    """`ranking` has the worst channel first. A system is as well as that one."""
    reviews = [review for _, review in ranking]
    worst = of_channel(reviews[0], date)
    if len(reviews) == 1:
        return worst
    groups: dict[Status, list[Review]] = {"fault": [], "sensor": [], "unknown": [], "ok": []}
    for review in reviews:
        groups[review.verdict.status].append(review)
    alike, total = len(groups[worst.status]), len(reviews)
    count = words.some_of(alike, total)
    headline = {
        "fault": words.faults_among(alike, total),
        "sensor": f"{worst.headline} of {count}",
        "unknown": f"{count} could not be judged" if alike < total else worst.headline,
        "ok": f"{_all_clear(reviews)} in {total} channels",
    }[worst.status]
    flagged = [review for review in reviews if review.active]
    sentences = [
        f"{of_flag(flag).title}: {_named([r for r in flagged if r.active[0].flag == flag])}."
        for flag in dict.fromkeys(review.active[0].flag for review in flagged)
    ]
    if groups["unknown"]:
        sentences.append(f"Not judged: {_named(groups['unknown'])}.")
    if worst.status == "unknown":
        shared = len({each.verdict.doubt for each in groups["unknown"]}) == 1
        sentences.append(f"For {reviews[0].log.name}: " * (not shared) + reviews[0].verdict.doubt)
    if worst.status == "ok":
        sentences.append("At the end of the log, no lasting loss is flagged.")
    elif well := groups["ok"]:
        where = f"the other {len(well)}" if len(well) > _MOST_NAMED else _named(well)
        sentences.append(f"{_all_clear(well)} in {where}.")
    sentences.append(_energy_lost(reviews) if groups["fault"] else _earlier_faults(reviews, date))
    learning = all(SIBLINGS_UNLEARNED in review.note for review in reviews)
    basis = _basis(reviews) + f" {SIBLINGS_UNLEARNED}" * learning
    return Summary(worst.status, headline, " ".join(sentences).strip(), basis)


def _all_clear(reviews: Sequence[Review]) -> str:
    """Do not clear the modules where neither a crack nor a bad joint could have been seen."""
    if any(each.is_fault for review in reviews for each in review.episodes):
        return "No fault remains"
    blind = any(
        not (each.smallest.crack_percent or each.smallest.resistance_ohm) for each in reviews
    )
    return "No large loss found" if blind else "No module fault found"


def _named(reviews: Sequence[Review]) -> str:
    names = [review.log.name for review in reviews]
    if len(names) > _MOST_NAMED + 1:
        names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED} more"]
    return joined(names)


def _energy_lost(reviews: Sequence[Review]) -> str:
    costs = [each.lost_kwh for review in reviews for each in review.episodes if each.is_fault]
    if not (lost_kwh := sum(filter(None, costs))):
        return ""
    if None in costs:
        return f"The faults whose cost is known lost about {words.energy_lost(lost_kwh)}."
    return f"In all, faults have cost about {words.energy_lost(lost_kwh)}."


def _earlier_faults(reviews: Sequence[Review], date: DateWriter) -> str:
    episodes = (episode for review in reviews for episode in review.episodes)
    ends_s = [each.end_s for each in episodes if each.end_s and each.is_fault]
    if not ends_s:
        return ""
    return f"The last fault ended on {date(max(ends_s))}. {_energy_lost(reviews)}".strip()


def _basis(reviews: Sequence[Review]) -> str:
    counts = Counter(word for review in reviews for word in review.rests_on)
    evidence = [
        name + (f" ({counts[word]} of {len(reviews)} channels)" * (counts[word] < len(reviews)))
        for word, name in words.EVIDENCE.items()
        if counts[word]
    ]
    rests = f"This verdict rests on {joined(evidence)}." if evidence else ""
    judged = [r for r in reviews if r.model and r.verdict.status != "unknown" and not _is_silent(r)]
    assumed = [_FULL_CELLS] if any(map(_assumes_full_cells, judged)) else []
    return " ".join([rests, *_unseen([each.smallest for each in judged]), *assumed]).strip()


def _is_silent(review: Review) -> bool:
    return any(each.flag in GIVING_NOTHING for each in review.active)


def _assumes_full_cells(review: Review) -> bool:
    """The layout matters only to what is said about cracks."""
    cracked = any(each.flag == flags.CRACK for each in review.episodes)
    unknown = review.model is not None and review.model.half_cut is None
    return unknown and (cracked or review.smallest.crack_percent is not None)


def _unseen(limits: Sequence[Smallest]) -> list[str]:
    """Say which faults at least one of these channels could miss."""
    blind: dict[int, list[str]] = defaultdict(list)  # by the number of channels
    small = []
    for place, (kind, unit) in enumerate(_KINDS):
        known = [size for each in limits if (size := each[place]) is not None]
        if known:
            small.append(f"{kind} under {figure(max(known))} {unit}")
        if len(known) < len(limits):
            blind[len(limits) - len(known)].append(kind)
    sentences = [
        f"{'It' if count == len(limits) else f'In {count} of the channels it'} cannot show "
        f"{joined(kinds, 'or')}."
        for count, kinds in blind.items()
    ]
    return sentences + [f"It may miss {joined(small, 'or')}."] * bool(small)
