"""`reverse_current` and `dropouts`, and what looks like them."""

from dataclasses import replace

import numpy as np
import pytest

from support.scenarios import blend, during, hour_of, with_fault
from support.systems import STRING_10, STRING_14, call_outs, run, scaled, siblings, tale

MAY = 1746057600


def on_one_tracker(days=30):
    first, second = siblings((STRING_10,) * 2, days, 900, start_s=MAY)
    return first, replace(second, v_mp=first.v_mp)


@pytest.mark.parametrize("onset", [0.0, 2.4, 20.4])
def test_backflow_is_raised_within_hours_and_outlasts_missing_readings(onset):
    first, second = on_one_tracker(40)
    faulty = blend(first, scaled(second, 0, amps=-0.7), during(first, onset, 23))
    silent = scaled(faulty, 23, 30, volts=np.nan, amps=np.nan)
    raised, cleared = events = run(silent, second)[0]
    assert tale(events) == ["+reverse_current pv1", "-reverse_current pv1"]
    assert (raised.day < int(onset) + 0.55, cleared.day > 35) == (True, True)
    assert "inverter off does not stop" in raised.message
    assert "Do not open a connector" in raised.message


@pytest.mark.parametrize("channels", [1, 2])
def test_a_sensor_that_is_wired_backwards_is_a_notice(channels):
    first, second = siblings((STRING_10, STRING_14), 10, 900, start_s=MAY)
    logs = [log.rows(~during(log, 9.5)) for log in (scaled(first, 0, amps=-1), second)]
    [event], detectors = run(*logs[:channels])
    assert (event.flag, "leads" in event.message) == ("sensor", True)
    assert detectors["pv1"].status == "not_tracking"


def test_an_offset_and_passing_dips_are_no_backflow():
    first, second = on_one_tracker()
    dips = (hour_of(first) % 4 < 0.3) & (first.v_mp > 0)
    for i_mp in (first.i_mp - 1.5, np.where(dips, -4, first.i_mp)):
        events = run(replace(first, i_mp=i_mp), second)[0]
        assert "reverse_current" not in {event.flag for event in events}


def stopping(log, hours, outage="open", days=(20, np.inf)):
    rows = during(log, *days) & (hour_of(log) >= hours[0]) & (hour_of(log) < hours[1])
    return blend(log, with_fault(log, 0, string=STRING_10, outage=outage), rows)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("outage", ["open", "zero"])
@pytest.mark.parametrize("hours", [(9, 24), (11, 14), (0, 11)], ids=str)
def test_a_channel_that_stops_for_part_of_each_day(channels, outage, hours):
    first, second = siblings((STRING_10,) * 2, 45, 1800, start_s=MAY, cloudiness=0.2)
    faulty = stopping(first, hours, outage, (20, 34))
    events, detectors = run(*(faulty, second)[:channels])
    assert tale(events) == ["+dropouts pv1", "-dropouts pv1"]
    assert (events[0].day < 27, "negative prices" in events[0].message) == (True, True)
    lost_wh = np.nansum(first.v_mp * first.i_mp - faulty.v_mp * faulty.i_mp) / 2
    assert detectors["pv1"].lost_wh == pytest.approx(lost_wh, rel=0.35)


def test_a_reported_limit_a_few_days_and_a_few_minutes_are_no_dropouts():
    first, second = siblings((STRING_10,) * 2, 35, 1800, start_s=MAY)
    limited = stopping(first, (11, 15))
    reported = replace(limited, tracking=1.0 * (limited.i_mp == first.i_mp))
    for log in (reported, stopping(first, (11, 15), days=(20, 23)), stopping(first, (12, 12.4))):
        assert call_outs(run(log, second)[0]) == []


@pytest.mark.parametrize("volts", [0, 25])
def test_backflow_into_a_string_that_is_shorted(volts):
    first, second = on_one_tracker()
    shorted = blend(
        first, replace(first, v_mp=volts, i_mp=-6), during(first, 20) & (first.i_mp > 1)
    )
    assert tale(call_outs(run(shorted, second)[0])) == ["+reverse_current pv1"]


@pytest.mark.parametrize("share", [0.03, 0.05])
def test_a_string_that_is_nearly_dead_is_one_fault(share):
    first, second = siblings((STRING_10,) * 2, 70, 3600, start_s=MAY)
    [event] = call_outs(run(scaled(first, 30, amps=share), second)[0])
    assert event.channel == "pv1"


def test_days_in_a_much_larger_unit_leave_no_call_out():
    logs = siblings((STRING_10,) * 2, 55, 3600, start_s=MAY)
    first, second = [scaled(log, 25, 29, amps=50) for log in logs]
    assert tale(call_outs(run(scaled(first, 42, amps=0.5), second)[0])) == ["+current_loss pv1"]
