"""What happened in a log: the detector's flags as episodes, what they cost, and one verdict."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mppwatch_model.daily.day import DAY_S
from mppwatch_model.detector import Detector
from mppwatch_model.errors import InputError
from mppwatch_model.flags import CRACK, MODULE_FLAGS, SENSOR
from mppwatch_model.model import Model
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.analysis.daylight import BRIGHT, energy_kwh, solar_days, usable_rows
from mppwatch_tools.analysis.fit_checks import residual_percent
from mppwatch_tools.analysis.replaying import Replay
from mppwatch_tools.log import Log
from mppwatch_tools.tables import parse_time
from mppwatch_tools.terminal.events import Event

Verdict = Literal["fault", "sensor", "unknown", "ok"]

_DAYS_TO_JUDGE = 5
_STALE_DAYS = 30
_FOREIGN_PERCENT = 8
_PLAIN_LOSS_PERCENT = 5  # more than the seasons can hide


@dataclass(frozen=True)
class Episode:
    """One flag, from its raise to its clear. While it is active, its figures are the latest."""

    flag: str
    start_s: int
    end_s: int | None
    size: float | None  # like the loss, unknown for a crack that only AC sees
    unit: str
    power_loss_percent: float | None
    evidence: tuple[str, ...]
    message: str


@dataclass(frozen=True)
class Review:
    log: Log
    model: Model | None
    reference_until_s: int | None  # None if the model was given, or never learned
    warnings: list[str]  # about the reference
    events: list[Event]
    episodes: list[Episode]
    smallest_crack_percent: float | None
    smallest_resistance_ohm: float | None
    limits_note: str

    @property
    def active(self) -> list[Episode]:
        """Module faults first, and the costliest first among them."""
        return sorted(
            (episode for episode in self.episodes if episode.end_s is None),
            key=lambda each: (each.flag not in MODULE_FLAGS, -(each.power_loss_percent or 0)),
        )

    @property
    def faults(self) -> list[Episode]:
        return [episode for episode in self.active if episode.flag in MODULE_FLAGS]

    def verdict(self) -> tuple[Verdict, str]:
        """Return the state at the end of the log, and why it is unknown or doubtful, if it is."""
        if self.faults:
            return "fault", self._why_doubtful()
        if any(episode.flag == SENSOR for episode in self.active):
            return "sensor", ""
        doubt = self._why_unknown()
        return ("unknown" if doubt else "ok"), doubt

    def lost_kwh(self, episode: Episode) -> float:
        """Estimate the energy that an episode cost while it was flagged."""
        return _cost_kwh(self.log.between(episode.start_s, episode.end_s), episode, healthy=False)

    def yearly_kwh(self, episode: Episode) -> float:
        """Estimate what an active episode would cost in a year of days like this log's."""
        before = self.log.between(None, episode.start_s)
        days = len(np.unique(solar_days(self.log)[self.log.i_mp > 0]))
        total_kwh = _cost_kwh(before, episode, healthy=True) + self.lost_kwh(episode)
        return total_kwh * 365 / max(days, 1)

    def _why_doubtful(self) -> str:
        """Check a large loss of voltage against the plain distance from the reference."""
        lowering = [episode for episode in self.faults if episode.flag != CRACK]
        loss = sum(episode.power_loss_percent or 0 for episode in lowering)
        if self.model is None or loss < _PLAIN_LOSS_PERCENT:
            return ""
        since = self.log.between(max(episode.start_s for episode in lowering))
        bright = usable_rows(since, self.model, BRIGHT)
        if not len(bright) or (offset := _latest_offset_percent(self.model, bright)) < -loss / 4:
            return ""
        return (
            f"But the latest bright readings lie {offset:+.1f} % from the reference, which does "
            "not bear out so large a loss. Check the temperature probe before the modules."
        )

    def _why_unknown(self) -> str:
        if self.model is None:
            return (
                "The log has too few sunny days, with every sensor working, to learn a reference. "
                "Give a longer log, or a model."
            )
        bright = usable_rows(self.log.between(self.reference_until_s), self.model, BRIGHT)
        if len(np.unique(solar_days(bright))) < _DAYS_TO_JUDGE:
            after = " after those that made the reference" if self.reference_until_s else ""
            return f"There are under {_DAYS_TO_JUDGE} sunny days{after}. Give a longer log."
        if self.log.time_s[-1] - bright.time_s[-1] > _STALE_DAYS * DAY_S:
            days = (self.log.time_s[-1] - bright.time_s[-1]) // DAY_S
            return (
                f"The last {days} days have no usable reading in bright light. Unless it is deep "
                "winter, check that the converter runs and that its readings are logged."
            )
        offset = _latest_offset_percent(self.model, bright)
        if abs(offset) > _FOREIGN_PERCENT:
            return (
                f"The latest readings lie {offset:+.0f} % from the reference. Check that the "
                "converter is tracking, and that the reference is of this system as it is now."
            )
        return ""


def review(
    log: Log, model: Model | None = None, cells: int | None = None, until_s: int | None = None
) -> Review:
    """Judge against `model`; or a calibration up to `until_s`; or what a device would learn."""
    warnings = []
    if model is not None:
        until_s = None
    elif until_s is not None:
        if not len(log.between(None, until_s)):
            raise InputError(f"{log.name} has no rows before --healthy-until. Choose a later date.")
        calibration = calibrate(log.between(None, until_s), cells)
        model, warnings = calibration.model, calibration.warnings
    elif (until_s := _learned_at(log, cells or 0)) is not None:
        # A device keeps no doubts about its reference; a calibration on the same days does.
        with suppress(InputError):
            warnings = calibrate(log.between(None, until_s + 1), cells).warnings
    replay = Replay(log, model, cells or 0)
    events = list(replay)
    detector = replay.channel.detector
    limits = detector.limits()
    return Review(
        log=log,
        model=detector.model,
        reference_until_s=until_s,
        warnings=warnings,
        events=events,
        episodes=_episodes(events, detector),
        smallest_crack_percent=limits.crack_ppm / 1e4 if limits and limits.crack_ppm else None,
        smallest_resistance_ohm=limits.resistance_uohm / 1e6
        if limits and limits.resistance_uohm
        else None,
        limits_note=limits.note if limits else "",
    )


def _latest_offset_percent(model: Model, bright: Log) -> float:
    recent = bright.between(bright.time_s[-1] - _STALE_DAYS * DAY_S)
    return float(np.median(residual_percent(model, recent)))


def _cost_kwh(log: Log, episode: Episode, healthy: bool) -> float:
    if episode.unit == "ohm" and episode.size:  # I²R: resistance costs little in weak light
        return energy_kwh(log, episode.size * log.i_mp / np.maximum(log.v_mp, 1))
    loss = min((episode.power_loss_percent or 0) / 100, 0.95)
    return energy_kwh(log) * (loss if healthy else loss / (1 - loss))


def _learned_at(log: Log, cells: int) -> int | None:
    detector = Detector(None, cells)
    last_s = int(log.time_s[0])
    for time_s, *readings, tracking in log.samples():
        v_mv, i_ma, temp_cdeg = readings
        detector.update(time_s - last_s, v_mv, i_ma, temp_cdeg, tracking)
        last_s = time_s
        if detector.model:
            return time_s
    detector.close_day()
    return last_s if detector.model else None


def _episodes(events: list[Event], detector: Detector) -> list[Episode]:
    episodes, raised = [], {}
    for event in events:
        if event["active"]:
            raised[event["flag"]] = event
        elif start := raised.pop(event["flag"], None):
            span = (parse_time(start["time"]), parse_time(event["time"]))
            figures = (start["size"], start["unit"], start["power_loss_percent"])
            episodes.append(
                Episode(start["flag"], *span, *figures, tuple(start["evidence"]), start["message"])
            )
    for flag, now in detector.findings.items():
        start_s = parse_time(raised[flag]["time"])
        size = None if now.size_micro is None else now.size_micro / 1e6
        figures = (size, now.unit, None if now.power_loss_ppm is None else now.power_loss_ppm / 1e4)
        episodes.append(Episode(flag, start_s, None, *figures, now.evidence, now.message))
    return sorted(episodes, key=lambda episode: episode.start_s)
