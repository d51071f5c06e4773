from dataclasses import replace

import numpy as np
import pytest

from mppwatch_tools.simulation.faults import Fault, equivalent_string, inject
from mppwatch_tools.simulation.siblings import sibling_logs, sibling_parts
from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.weather import DEFAULT_START_S, make_weather, spells

STRING = String(cells_per_module=60, diodes_per_module=3, modules=10)
ONSET_S = DEFAULT_START_S + 2 * 86_400
WEATHER = make_weather(4)


@pytest.fixture(params=["injected", "simulated"])
def ratios(request):
    """Give the ratios of voltage and current that a fault causes in sun, with no probe."""
    [before] = sibling_logs([STRING], WEATHER, probe=False)

    def of(fault):
        if request.param == "injected":
            after = inject(before, fault, ONSET_S, equivalent_string(600, 4.874))
        else:
            [after] = sibling_logs([STRING], WEATHER, 0, fault, ONSET_S, probe=False)
        early = before.time_s < ONSET_S
        assert np.array_equal(after.v_mp[early], before.v_mp[early])
        assert np.array_equal(after.i_mp[early], before.i_mp[early])
        assert np.isnan(after.temp_module).all()
        sun = ~early & (before.i_mp > 2)
        return after.v_mp[sun] / before.v_mp[sun], after.i_mp[sun] / before.i_mp[sun]

    return of


@pytest.mark.parametrize(
    ("fault", "voltage", "current", "within"),
    [
        (Fault(current_loss=0.5), 1, 0.5, 1e-9),
        (Fault(lost_modules=2), 0.79, 1, 0.004),  # and six diodes drop 1 %
        (Fault(outage="open"), 1.23, 0, 0.05),
        (Fault(outage="zero"), 0, 0, 0),
        (Fault(outage="missing"), np.nan, np.nan, 0),
    ],
)
def test_ways_to_lose_output(ratios, fault, voltage, current, within):
    for found, expected in zip(ratios(fault), (voltage, current), strict=True):
        assert found == pytest.approx(np.full(len(found), expected), abs=within, nan_ok=True)


def test_a_converter_with_no_input_does_not_report_tracking():
    [log] = sibling_logs([STRING], WEATHER)
    log = inject(replace(log, tracking=np.ones(len(log))), Fault(outage="open"), ONSET_S, STRING)
    assert np.array_equal(log.tracking, log.time_s < ONSET_S)


def test_siblings_share_their_sky_but_not_their_noise_or_fault():
    first, second = sibling_logs([STRING, String()], WEATHER, 3, Fault(current_loss=0.3), ONSET_S)
    assert (first.name, second.name) == ("pv1", "pv2")
    sun = second.i_mp > 2
    ratio, early = first.i_mp[sun] / second.i_mp[sun], first.time_s[sun] < ONSET_S
    assert ratio[early].std() == pytest.approx(0.0025 * 2**0.5, rel=0.3)
    assert ratio[~early].mean() / ratio[early].mean() == pytest.approx(0.7, abs=0.002)


def test_a_log_made_in_parts_is_the_same_log():
    fault, times_s = Fault(crack=0.1, decline_per_year=0.1), range(DEFAULT_START_S, ONSET_S, 2)
    whole = sibling_logs([String()] * 2, make_weather(2, 2, 7), 7, fault, times_s[100])
    parts = list(
        sibling_parts([String()] * 2, spells(times_s, 7), 7, fault, times_s[100], True, 0.25)
    )
    assert len(parts) > 1
    for log, pieces in zip(whole, zip(*parts, strict=True), strict=True):
        assert np.array_equal(log.v_mp, np.concatenate([piece.v_mp for piece in pieces]))


@pytest.mark.parametrize(
    ("halves", "diodes"), [(108, 3), (132, 3), (156, 3), (1080, 30), (1200, 30)]
)
def test_half_cut_modules_have_three_diodes_each(halves, diodes):
    string = equivalent_string(halves, 13, half_cut=True)
    assert (string.series_cells, string.diodes_per_module) == (halves // 2, diodes)
    assert string.mpp()[1] == pytest.approx(13, rel=1e-4)
