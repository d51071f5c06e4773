"""What happened in a system's logs: each channel's flags, what they cost, and its verdict."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Literal, NamedTuple

import numpy as np

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.detector import Detector
from mppwatch_model.errors import InputError
from mppwatch_model.flags import NO_OUTPUT, REVERSE_CURRENT, SENSOR, SNOW
from mppwatch_model.model import PROBE, Model
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.analysis.daylight import BRIGHT, energy_kwh, solar_days, usable_rows
from mppwatch_tools.analysis.energy.losses import Losses, system_losses, voltage_ageing
from mppwatch_tools.analysis.episodes import episodes_of
from mppwatch_tools.analysis.replaying import SystemReplay
from mppwatch_tools.analysis.system_calibration import calibrate_system
from mppwatch_tools.log import Log
from mppwatch_tools.terminal.events import Event
from mppwatch_tools.terminal.progress import Progress, no_progress
from mppwatch_tools.verdict.episode import Episode

Status = Literal["fault", "sensor", "unknown", "ok"]

SIBLINGS_UNLEARNED = (
    "The comparison with the other channels is still being learned. It needs more sunny days on "
    "which they all work."
)
_DAYS_TO_JUDGE = 5
GIVING_NOTHING = (REVERSE_CURRENT, NO_OUTPUT, SNOW)
_NOT_CALIBRATED = "the rows before --healthy-until give no reference, so one is learned instead."


class Verdict(NamedTuple):
    status: Status
    doubt: str  # why it is unknown, if it is


class Smallest(NamedTuple):
    """The smallest fault of each kind that would be flagged. None if no size would."""

    crack_percent: float | None = None
    resistance_ohm: float | None = None
    voltage_step_percent: float | None = None
    current_loss_percent: float | None = None


@dataclass(frozen=True)
class Review:
    """One channel."""

    log: Log
    model: Model | None
    reference_until_s: int | None  # None if the model was given, or never learned
    warnings: list[str]  # about the reference
    events: list[Event]
    episodes: list[Episode]
    lost_kwh: float  # under all its faults, ended ones too
    rests_on: tuple[str, ...]
    smallest: Smallest
    note: str  # what could not have been seen
    losses: Losses = field(default_factory=Losses)  # that are no fault, over the whole log
    whole: "Review | None" = None  # where this is only its last period

    def since(self, start_s: int) -> "Review":
        """Return the readings from then on, and the flags that stood in that time."""
        log = self.log.between(start_s)
        if not len(log):  # its rows have stopped, which is worth a report
            unknown = np.array([np.nan])
            log = Log(np.array([start_s]), unknown, unknown, unknown, name=log.name)
        episodes = [each for each in self.episodes if (each.end_s or start_s) >= start_s]
        return replace(self, log=log, whole=self)._with(episodes)

    def with_standing(self, standing: list[Episode]) -> "Review":
        """Take in a device's own flags. It has seen more than a recording of it shows."""
        flags = {episode.flag for episode in standing}
        others = [each for each in self.episodes if each.end_s or each.flag not in flags]
        return self._with(sorted(others + standing, key=lambda episode: episode.start_s))

    def _with(self, episodes: list[Episode]) -> "Review":
        lost_kwh = sum(episode.lost_kwh or 0 for episode in episodes)
        return replace(self, episodes=episodes, lost_kwh=lost_kwh)

    @property
    def active(self) -> list[Episode]:
        """The worst first."""
        standing = (episode for episode in self.episodes if episode.end_s is None)
        return sorted(standing, key=lambda episode: episode.urgency)

    @property
    def faults(self) -> list[Episode]:
        return [episode for episode in self.active if episode.is_fault]

    @property
    def has_probe(self) -> bool:
        return self.model is not None and self.model.thermometer == PROBE

    @property
    def readings(self) -> Log:
        """The log, with gaps in the air temperature filled in where siblings make up for them."""
        air_c = self.log.temp_air
        if "siblings" not in self.rests_on or air_c is None or np.isnan(air_c).all():
            return self.log
        return replace(self.log, temp_air=np.where(np.isnan(air_c), np.nanmedian(air_c), air_c))

    @cached_property
    def verdict(self) -> Verdict:
        """The state at the end of the log."""
        if self.faults:
            return Verdict("fault", "")
        if any(episode.flag == SENSOR for episode in self.active):
            return Verdict("sensor", "")
        doubt = (self.whole or self)._why_unknown()
        return Verdict("unknown" if doubt else "ok", doubt)

    def yearly_kwh(self, episode: Episode) -> float:
        """Estimate what an active fault would cost in a year of days like this log's."""
        log = (self.whole or self).log
        power_w = np.maximum(log.v_mp, 0) * np.maximum(log.i_mp, 0)
        flagged = log.time_s >= episode.start_s
        loss = (episode.power_loss_percent or 0) / 100
        if episode.flag in GIVING_NOTHING:
            days = len(np.unique(solar_days(log)[(power_w > 0) & ~flagged]))
            if not days:
                stood_days = 1 + int(log.time_s[-1] - episode.start_s) // DAY_S
                return (episode.lost_kwh or 0) * 365 / stood_days
            return energy_kwh(log.between(None, episode.start_s)) * 365 / days
        if episode.unit == "ohm" and episode.size:  # I²R: resistance costs little in weak light
            shares = episode.size * log.i_mp / np.maximum(log.v_mp, 1)
        else:
            shares = np.where(flagged, loss / max(1 - loss, 0.05), loss)
        return energy_kwh(log, shares) * 365 / max(len(np.unique(solar_days(log)[power_w > 0])), 1)

    def _why_unknown(self) -> str:
        if not (self.log.v_mp * self.log.i_mp > 0).any():
            return "No row shows any power. Check that the export has this input's DC readings."
        if self.model is None:
            return (
                "The log has too few sunny days with usable readings to learn a reference. "
                "A verdict takes about three weeks with sun."
            )
        if self.model.voltage_held:
            return "The voltage is not that of the modules, so their health is not known."
        bright = usable_rows(self.readings.between(self.reference_until_s), self.model, BRIGHT)
        if len(np.unique(solar_days(bright))) < _DAYS_TO_JUDGE:
            after = " after those that made the reference" if self.reference_until_s else ""
            return f"There are under {_DAYS_TO_JUDGE} sunny days{after}. It takes a longer log."
        if all(size is None for size in self.smallest):
            return "These readings could not show any fault but a complete loss of output."
        return ""


def review_system(
    logs: Sequence[Log],
    models: Mapping[str, Model] | None = None,
    cells: int | None = None,
    half_cut: bool | None = None,
    until_s: int | None = None,
    progress: Progress = no_progress,
    new_replay: Callable[..., SystemReplay] = SystemReplay,
) -> list[Review]:
    """Judge the channels together, and return their reviews in the same order.

    A channel's reference is its model; or a calibration up to `until_s`; or what a device learns.
    """
    warnings: dict[str, list[str]] = {}
    calibrated = {}
    if until_s is not None and not models:
        system = calibrate_system(logs, partial(_rows_until, until_s), cells, half_cut)
        models = system.model
        warnings = {name: each.warnings for name, each in system.channels.items()}
        warnings |= {name: [_NOT_CALIBRATED] for name in system.left_out}
        calibrated = dict.fromkeys(models, until_s)
    replay = new_replay(logs, models, cells or 0, half_cut, progress=progress)
    played, reviews = reviews_of(replay, logs), []
    all_losses = system_losses(logs, [review.episodes for review in played])
    for review, losses in zip(played, all_losses, strict=True):
        name, learned_s = review.log.name, review.reference_until_s
        if learned_s is not None and name not in warnings:
            if (key := f"{name} {learned_s}") not in replay.doubts:
                learned_from = review.log.between(None, learned_s + 1)
                replay.doubts[key] = _doubts_about(learned_from, cells, half_cut)
            warnings[name] = replay.doubts[key]
        reference_s = calibrated.get(name) if learned_s is None else learned_s
        losses = losses._replace(voltage_ageing=voltage_ageing(review.log, review.model))
        review = replace(review, reference_until_s=reference_s, losses=losses)
        reviews.append(replace(review, warnings=warnings.get(name, [])))
    return reviews


def reviews_of(
    replay: SystemReplay, logs: Sequence[Log], on_event: Callable[[Event], None] = lambda _: None
) -> list[Review]:
    """Play the replay of these logs to its end, and review each."""
    events: dict[str, list[Event]] = {name: [] for name in replay.channels}
    for event in replay:
        on_event(event)
        events[event["channel"]].append(event)
    detectors = [replay.channels[log.name].detector for log in logs]
    return [
        Review(
            log=log,
            model=detector.model,
            reference_until_s=replay.learned_s[log.name],
            warnings=[],
            events=events[log.name],
            episodes=episodes_of(events[log.name], detector.findings.values()),
            lost_kwh=detector.lost_wh / 1000,
            rests_on=tuple(detector.rests_on),
            smallest=_smallest(detector),
            note=_note(detector, events[log.name], has_siblings=len(logs) > 1),
        )
        for log, detector in zip(logs, detectors, strict=True)
    ]


def _note(detector: Detector, events: list[Event], has_siblings: bool) -> str:
    notes = [detector.note]
    working = not any(flag in detector.findings for flag in GIVING_NOTHING)
    if has_siblings and working and "siblings" not in detector.rests_on:
        notes.insert(0, SIBLINGS_UNLEARNED)
    # The notice of a changed string or scale ends by itself, and the need to relearn does not.
    changes = [each for each in events if each["flag"] == SENSOR and each["unit"] == "percent"]
    raises = [each for each in changes if each["active"]]
    if raises and not changes[-1]["active"]:
        notes.append(f"A notice of {raises[-1]['time'][:10]} said: {raises[-1]['message']}")
    return " ".join(notes).strip()


def _rows_until(until_s: int, log: Log) -> Log:
    if not len(healthy := log.between(None, until_s)):
        raise InputError(f"{log.name} has no rows before --healthy-until. Choose a later date.")
    return healthy


def _doubts_about(learned_from: Log, cells: int | None, half_cut: bool | None) -> list[str]:
    """A device keeps no doubts about its reference. A calibration on the same days does."""
    with suppress(InputError):
        return calibrate(learned_from, cells, half_cut).warnings
    return []


def _smallest(detector: Detector) -> Smallest:
    if not (limits := detector.limits()):
        return Smallest()
    sizes = (
        (limits.crack_ppm, 1e4),
        (limits.resistance_uohm, 1e6),
        (limits.voltage_step_ppm, 1e4),
        (limits.current_loss_ppm, 1e4),
    )
    return Smallest(*(None if size is None else size / scale for size, scale in sizes))
