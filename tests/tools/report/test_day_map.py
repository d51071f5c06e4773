from dataclasses import replace

import numpy as np
import pytest

from mppwatch_model.day.clock import DAY_S
from mppwatch_tools.analysis.review import review_system
from mppwatch_tools.report.day_map import DayMap, levels_of

DAYS = 120
SKY = np.random.default_rng(0).uniform(0.3, 1, DAYS)


def roof(*sizes):
    return np.outer(sizes, SKY)


@pytest.mark.parametrize("sizes", [(4, 9), (4, 9, 2), (4,) * 20])
@pytest.mark.parametrize(
    ("share", "level"), [(0, "dead"), (0.5, "half"), (0.67, "weak"), (0.88, "low"), (np.nan, "")]
)
def test_a_weak_channel_shows_and_the_others_do_not(sizes, share, level):
    kwh = roof(*sizes)
    kwh[0, 35:] *= share  # for most of the log
    weak, *others = levels_of(kwh)
    assert weak == ["usual"] * 35 + [level] * (DAYS - 35)
    assert {day for days in others for day in days} == {"usual"}


def test_a_whole_inverter_that_weakens_or_stops_shows():
    kwh = roof(*[5] * 12)
    kwh[:4, 60:80] *= 0.5
    kwh[:, 100:] = 0
    levels = np.array(levels_of(kwh))
    assert set(levels[:4, 60:80].flat) == {"half"}
    assert set(levels[4:, :100].flat) == {"usual"}
    assert set(levels[:, 100:].flat) == {"dead"}


def test_a_second_plane_is_not_weak_in_winter():
    kwh = roof(5, 5, 5, 5, 5)
    kwh[3:] *= np.linspace(1, 0.4, DAYS) * SKY**-0.3
    assert set(np.array(levels_of(kwh)).flat) == {"usual"}


def test_the_scatter_between_two_roofs_is_not_a_loss_but_half_is():
    kwh = roof(5, 5)
    kwh[1] *= np.random.default_rng(1).uniform(0.85, 1.15, DAYS)
    kwh[1, 100:] *= 0.5
    levels = np.array(levels_of(kwh))
    assert (levels[:, :100] == "usual").mean() > 0.98
    assert set(levels[1, 100:]) <= {"half", "weak"}


def test_a_glitch_spoils_only_its_own_day():
    kwh = roof(5, 5, 5)
    kwh[0, 60] = 65_535
    assert set(np.array(levels_of(kwh)).flat) == {"usual"}


def test_a_dark_day_and_a_late_start_are_no_loss():
    kwh = roof(5, 5)
    kwh[:, 50] = 0.2, 0.05
    kwh[1, :20] = np.nan
    first, late = levels_of(kwh)
    assert first[50] == late[50] == "dull"
    assert set(first) == set(late[20:]) == {"usual", "dull"}


@pytest.mark.parametrize("hours_east", [-8, 0, 10])
@pytest.mark.slow
def test_a_dead_day_is_one_day_of_the_map_anywhere(logs, hours_east):
    log = logs["healthy"].rows(slice(90, 10 * 96 + 5))  # from one night to another
    dead = log.time_s // DAY_S == log.time_s[0] // DAY_S + 4
    one = replace(log, time_s=log.time_s - 3600 * hours_east, name="one")
    two = replace(one, i_mp=np.where(dead, 0, log.i_mp), name="two")
    strips = DayMap(review_system([one, two])).strips
    assert "dead" not in strips["one"].levels
    assert strips["two"].levels["dead"] == "M3 0h1"  # the first evening's hour of dark is no day
