"""Chooses each channel's siblings, and works out its ageing, dirt and shade beside them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from mppwatch_model.flags import LOSS_FLAGS, SNOW, STOP_FLAGS
from mppwatch_model.model import PROBE, Model
from mppwatch_tools.analysis.daylight import BRIGHT, solar_days, usable_rows
from mppwatch_tools.analysis.energy.ageing import Rate, yearly_loss
from mppwatch_tools.analysis.energy.dirt import dirt_by_day
from mppwatch_tools.analysis.energy.hours import Hours, bright_logs, daily_ratio, median_of_known
from mppwatch_tools.analysis.energy.shade import Shade, shade_of
from mppwatch_tools.analysis.fit_checks import residual_percent
from mppwatch_tools.log import Floats, Log
from mppwatch_tools.verdict.episode import Episode

_MOST_SIBLINGS = 3
_COMPARED_DAYS = 120  # with sun, to choose them
_FEWEST_HOURS = 100
# On one plane, half of the hours lie this close to their day's ratio. East and south do not.
_ONE_PLANE_SPREAD = 0.02
_UNFLAGGED_DAYS = 3  # a stop is there for some days before its flag
_MOST_VOLTAGES = 30_000


class Losses(NamedTuple):
    """Each is None where it cannot be told."""

    ageing: Rate | None = None  # beside the sibling that ages least, which may be itself
    ages_beside: str = ""
    voltage_ageing: Rate | None = None  # against the probe, so no sibling can hide it
    dirt_percent: float | None = None
    shade: Shade | None = None
    shaded_beside: tuple[str, ...] = ()
    on_its_plane: tuple[str, ...] = ()


def system_losses(logs: Sequence[Log], episodes: Sequence[Sequence[Episode]]) -> list[Losses]:
    """`episodes` are each channel's. A fault has its own cost, which is not counted again."""
    if len(logs) < 2:
        return [Losses()]
    hours, channels = Hours(logs), range(len(logs))
    kwh = [_without(hours, hours.kwh[at], episodes[at], (*STOP_FLAGS, SNOW)) for at in channels]
    bright = np.array([bright_logs(each) for each in kwh])
    nearest, planes = zip(*(_most_alike(bright, at) for at in channels), strict=True)
    # Heavy dirt may be flagged as a loss, so it is sought before those days are left out.
    dirt = [_dirt(bright, at, planes[at][:_MOST_SIBLINGS]) for at in channels]
    washed = [
        each * np.exp(0 if loss is None else loss[:, None])
        for each, loss in zip(kwh, dirt, strict=True)
    ]
    sound = [_without(hours, washed[at], episodes[at], LOSS_FLAGS) for at in channels]
    bright = np.array([bright_logs(each) for each in washed])
    flag_days = [_flag_days(hours, each) for each in episodes]
    losses = []
    for at in channels:
        ageing, beside = _ageing(bright, flag_days, at, nearest[at])
        dirt_share = np.nansum(washed[at] - kwh[at]) / (np.nansum(washed[at]) or np.nan)
        mates = planes[at][:_MOST_SIBLINGS]
        losses.append(
            Losses(
                ageing=ageing,
                ages_beside=logs[beside].name,
                dirt_percent=None if dirt[at] is None else 100 * float(dirt_share),
                shade=shade_of(hours, sound[at], [sound[other] for other in mates], washed[at]),
                shaded_beside=tuple(logs[other].name for other in mates),
                on_its_plane=tuple(logs[other].name for other in planes[at]),
            )
        )
    return losses


def voltage_ageing(log: Log, model: Model | None) -> Rate | None:
    if not model or model.thermometer != PROBE or model.voltage_held:
        return None
    rows = usable_rows(log, model, BRIGHT)
    if not len(rows := rows.rows(slice(None, None, len(rows) // _MOST_VOLTAGES + 1))):
        return None
    days = solar_days(rows)
    days, starts = np.unique(days - days[0], return_index=True)
    levels = np.full(days[-1] + 1, np.nan)
    residuals = np.split(residual_percent(model, rows), starts[1:])
    levels[days] = [np.log1p(np.median(each) / 100) for each in residuals]
    return yearly_loss(levels)


def _without(
    hours: Hours, kwh: Floats, episodes: Sequence[Episode], flags: Collection[str]
) -> Floats:
    kwh = kwh.copy()
    for each in episodes:
        if each.flag in flags:
            first = max(hours.day_of(each.start_s) - _UNFLAGGED_DAYS, 0)
            kwh[first : hours.day_of(each.end_s) + 1 if each.end_s else None] = np.nan
    return kwh


def _flag_days(hours: Hours, episodes: Sequence[Episode]) -> list[int]:
    edges_s = [(each.start_s, each.end_s) for each in episodes if each.flag in LOSS_FLAGS]
    return [hours.day_of(time_s) for pair in edges_s for time_s in pair if time_s]


def _most_alike(bright: Floats, at: int) -> tuple[list[int], list[int]]:
    """Return the siblings whose hours keep step best with this one's, and those on its plane."""
    days = np.flatnonzero(np.isfinite(bright[at]).any(axis=1))
    some = bright[:, days[:: len(days) // _COMPARED_DAYS + 1]]
    spreads = {}
    for other in range(len(bright)):
        apart = np.abs(some[at] - some[other] - daily_ratio(some[at], some[other])[:, None])
        if other != at and len(apart := apart[np.isfinite(apart)]) >= _FEWEST_HOURS:
            spreads[other] = np.median(apart)
    nearest = sorted(spreads, key=spreads.__getitem__)
    return nearest[:_MOST_SIBLINGS], [each for each in nearest if spreads[each] < _ONE_PLANE_SPREAD]


def _dirt(bright: Floats, at: int, siblings: list[int]) -> Floats | None:
    if not siblings:
        return None
    ratios = np.array([daily_ratio(bright[at], bright[other]) for other in siblings])
    return dirt_by_day(median_of_known((ratios - median_of_known(ratios)[:, None]).T))


def _ageing(
    bright: Floats, flag_days: list[list[int]], at: int, siblings: list[int]
) -> tuple[Rate | None, int]:
    """Return its rate beside the sibling that ages least, and that sibling."""
    rates = (
        (
            yearly_loss(daily_ratio(bright[at], bright[other]), flag_days[at] + flag_days[other]),
            other,
        )
        for other in siblings
    )
    known = [(rate, other) for rate, other in rates if rate]
    return max([*known, (Rate(0, 0, 0), at)]) if known else (None, at)
