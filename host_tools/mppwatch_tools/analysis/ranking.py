"""Each channel's verdict as one row, and the order in which the rows need attention."""

from dataclasses import dataclass, field

from mppwatch_tools.analysis.daylight import energy_kwh
from mppwatch_tools.analysis.review import GIVING_NOTHING, Review
from mppwatch_tools.terminal.events import iso_time
from mppwatch_tools.verdict import order


@dataclass(frozen=True)
class Row:
    """Its fields are the public JSON keys, and the CSV columns in their order."""

    channel: str
    status: str
    flags: list[str] = field(default_factory=list)
    power_loss_percent: float | None = None
    yearly_loss_kwh: float | None = None
    since: str | None = None
    last_reading: str | None = None
    smallest_crack_percent: float | None = None
    smallest_resistance_ohm: float | None = None
    message: str = ""
    note: str = ""
    warnings: list[str] = field(default_factory=list)
    system: str = ""
    energy_lost_kwh: float | None = None
    rests_on: list[str] = field(default_factory=list)
    smallest_voltage_step_percent: float | None = None
    smallest_current_loss_percent: float | None = None
    output_kwh: float | None = None
    ageing_percent_per_year: float | None = None
    voltage_ageing_percent_per_year: float | None = None
    dirt_percent: float | None = None
    shade_percent: float | None = None

    def rank(self) -> order.Rank:
        return order.rank(self.status, self.flags, self.power_loss_percent, self.energy_lost_kwh)


def row_of(review: Review, system: str) -> Row:
    status, doubt = review.verdict
    active, smallest, slow = review.active, review.smallest, review.losses
    # A channel that gives nothing cannot lose more through its other faults.
    faults = [each for each in review.faults if each.flag in GIVING_NOTHING] or review.faults
    losses = [each.power_loss_percent for each in faults if each.power_loss_percent is not None]
    messages = [episode.message for episode in active]
    known = status == "ok" or bool(losses)
    uncosted = any(each.is_fault and each.lost_kwh is None for each in review.episodes)
    return Row(
        channel=review.log.name,
        status=status,
        flags=[episode.flag for episode in active],
        power_loss_percent=round(min(sum(losses, 0.0), 100.0), 2) if known else None,
        yearly_loss_kwh=round(sum(map(review.yearly_kwh, faults), 0.0), 1) if known else None,
        since=iso_time(active[0].start_s) if active else None,
        last_reading=iso_time(int(review.log.time_s[-1])),
        smallest_crack_percent=smallest.crack_percent,
        smallest_resistance_ohm=smallest.resistance_ohm,
        message=" ".join([doubt, *messages]).strip(),
        note=review.note,
        warnings=review.warnings,
        system=system,
        energy_lost_kwh=review.lost_kwh if review.lost_kwh or (known and not uncosted) else None,
        rests_on=list(review.rests_on),
        smallest_voltage_step_percent=smallest.voltage_step_percent,
        smallest_current_loss_percent=smallest.current_loss_percent,
        output_kwh=round(energy_kwh(review.log), 1),
        ageing_percent_per_year=_rounded(slow.ageing and slow.ageing.percent),
        voltage_ageing_percent_per_year=_rounded(
            slow.voltage_ageing and slow.voltage_ageing.percent
        ),
        dirt_percent=_rounded(slow.dirt_percent),
        shade_percent=_rounded(slow.shade and slow.shade.percent),
    )


def _rounded(percent: float | None) -> float | None:
    return None if percent is None else round(percent, 2)


def ranked(reviews: list[Review], system: str) -> list[tuple[Row, Review]]:
    """Return each review with its row, the worst first. Equal ones keep their order."""
    return sorted(((row_of(each, system), each) for each in reviews), key=lambda x: x[0].rank())
