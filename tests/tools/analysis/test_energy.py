"""Known losses, put into three years of one string that is scaled to four modules."""

from dataclasses import replace

import numpy as np
import pytest

from mppwatch_model.day.clock import DAY_S
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.analysis.daylight import energy_kwh
from mppwatch_tools.analysis.energy.losses import system_losses, voltage_ageing
from mppwatch_tools.analysis.ranking import row_of
from mppwatch_tools.analysis.review import review_system
from mppwatch_tools.report.page import render
from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.synthetic import synthetic_log
from mppwatch_tools.simulation.weather import make_weather
from mppwatch_tools.tables import parse_time, read_log
from mppwatch_tools.verdict.episode import Episode
from support import needs


@pytest.fixture(scope="module")
def simulated():
    return synthetic_log(String(), make_weather(3 * 365, 3600))


@pytest.fixture(params=["simulated", "real"])
def string(request):
    if request.param == "simulated":
        return request.getfixturevalue("simulated")
    log = read_log(needs.data_file("field/upm02.csv.gz"))
    return log.between(parse_time("2014-01-01"), parse_time("2017-01-01"))


def modules(log, *kept, seed=0):
    """Each has its own size, and its own noise from row to row and from day to day."""
    rng, day = np.random.default_rng(seed), (log.time_s - log.time_s[0]) // DAY_S
    logs = []
    for number, share in enumerate(kept, 1):
        noise = rng.normal(0, 0.01, len(log)) + rng.normal(0, 0.003, day[-1] + 1)[day]
        gain = rng.uniform(0.9, 1.1) * (1 + noise)
        logs.append(replace(log, name=f"pv{number}", i_mp=log.i_mp * share * gain))
    return logs


def known_losses(log, seed=0):
    """Return what is kept under ageing of 1 % a year, a morning's shade in winter, and dirt."""
    days, hour = (log.time_s - log.time_s[0]) / DAY_S, log.time_s % DAY_S / 3600
    month = log.time_s.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
    washes = np.cumsum([0, *np.random.default_rng(seed).integers(30, 90, 40)])
    dirty_days = days - washes[np.searchsorted(washes, days, "right") - 1]
    shaded = (hour < 11) & ((month < 3) | (month > 8))
    return 0.99 ** (days / 365), 1 - 0.5 * shaded, 1 - 0.001 * dirty_days


def percent_lost(log, kept):
    return 100 - 100 * energy_kwh(log, kept) / energy_kwh(log)


def test_each_loss_is_found_on_its_own_module(string):
    kept = known_losses(string)
    found = system_losses(modules(string, 1, *kept), [[]] * 4)
    ageing = [each.ageing.percent for each in found]
    shade = [each.shade.percent for each in found]
    dirt = [each.dirt_percent for each in found]
    assert ageing == pytest.approx([0, 1, 0, 0], abs=0.3)
    assert found[1].ageing.low < ageing[1] < found[1].ageing.high < found[1].ageing.low + 0.5
    assert shade.pop(2) == pytest.approx(percent_lost(string, kept[1]), rel=0.3)
    assert dirt.pop(3) == pytest.approx(percent_lost(string, kept[2]), rel=0.5)
    assert max(shade + dirt) < 0.5
    october, july = found[2].shade.shares[[9, 6]]
    assert (october[8], october[14], july[8]) == pytest.approx((0.5, 0, 0), abs=0.05)


def test_a_mended_fault_is_no_dirt_no_shade_and_no_ageing(simulated):
    day = (simulated.time_s - simulated.time_s[0]) // DAY_S
    logs = modules(simulated, 1, 1 - 0.3 * ((day >= 400) & (day < 600)))
    start_s, end_s = (int(simulated.time_s[day == each][0]) for each in (402, 605))
    _, mended = system_losses(logs, [[], [Episode("current_loss", start_s, end_s)]])
    assert max(mended.dirt_percent, mended.shade.percent, mended.ageing.percent) < 0.3


def test_a_slow_loss_is_ageing_even_once_it_is_flagged_but_a_step_is_not(simulated):
    log = simulated.rows(slice(2 * 365 * 24))
    flagged = [[], [Episode("current_loss", int(log.time_s[500 * 24]))]]
    slow, step = known_losses(log)[0] ** 3, 1 - 0.3 * (np.arange(len(log)) > 495 * 24)
    assert system_losses(modules(log, 1, slow), flagged)[1].ageing.percent == pytest.approx(3, 0.1)
    assert system_losses(modules(log, 1, step), flagged)[1].ageing.percent < 0.5


def test_shade_is_not_told_where_a_fault_hides_whole_seasons(simulated):
    log = simulated.rows(slice(365 * 24))
    flagged = [[], [Episode("voltage_loss", int(log.time_s[120 * 24]))]]
    assert system_losses(modules(log, 1, known_losses(log)[1]), flagged)[1].shade is None


def test_another_direction_is_not_called_shade(simulated):
    hour = simulated.time_s % DAY_S / 3600
    east, west = (np.clip(1 + side * (hour - 12) / 8, 0.2, 2) for side in (-1, 1))
    for each in system_losses(modules(simulated, east, west), [[], []]):
        assert (each.shade, each.dirt_percent) == (None, None)
        assert each.ageing.percent < 0.3


def test_a_probe_shows_the_voltages_own_ageing(simulated):
    model = calibrate(simulated.rows(slice(40 * 24))).model
    aged = replace(simulated, v_mp=simulated.v_mp * known_losses(simulated)[0])
    rates = [voltage_ageing(log, model).percent for log in (simulated, aged)]
    assert rates == pytest.approx([0, 1], abs=0.2)
    assert voltage_ageing(simulated.rows(slice(400 * 24)), model) is None


@pytest.mark.slow
def test_the_report_and_the_rows_have_the_figures(simulated, monkeypatch):
    monkeypatch.setattr("mppwatch_tools.report.charts.draw", lambda *_, **__: {})  # for speed
    log = simulated.rows(slice(70 * 24))
    reviews = review_system(modules(log, 1, known_losses(log)[1]))
    clear, shaded = (row_of(review, "roof") for review in reviews)
    assert (clear.shade_percent, clear.ageing_percent_per_year) == (0, None)
    assert shaded.shade_percent > 3
    page = render(reviews, "roof")
    assert f"{shaded.shade_percent:.1f}&nbsp;%" in page.partition("Where the energy goes")[2]
    assert page.count('class="shade"') == 1
