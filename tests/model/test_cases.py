"""Small logs in the form of owners' bug reports, each with its right verdict."""

import pytest

from mppwatch_tools import api
from support.needs import data_file

# For each raise: its flag, its channel if there are several, its last date, and some of its words.
VERDICTS = {
    "string_quits_every_morning.csv.gz": [("dropouts", "pv2", "05-12", "part of most days")],
    "one_wild_row_then_loss.csv.gz": [("current_loss", "pv2", "05-26", "50")],
    "dusk_values_held_for_good.csv.gz": [("sensor", "pv2", "05-08", "does not move")],
    "tenth_scale_then_module_lost.csv.gz": [
        ("sensor", "pv1", "05-07", "scale seems"),
        ("sensor", "pv2", "05-07", "relearn"),
        ("substring_loss", "pv2", "06-03", "voltage fell"),
    ],
    "inputs_swapped.csv.gz": [("sensor", name, "05-08", "swapped") for name in ("pv1", "pv2")],
    "one_of_four_washed.csv.gz": [],
    "battery_on_third_input.csv.gz": [],
    "panel_at_a_tenth.csv": [("current_loss", "", "05-20", "current is down")],
    "panel_swapped_for_larger.csv": [("sensor", "", "05-13", "have been changed")],
    "zero_export_missed_fault.csv": [("series_resistance", "", "05-30", "resistance")],
    "zero_export_false_loss.csv": [],
    "frozen_v_and_i.csv": [("sensor", "", "05-07", "does not move")],
    "blown_fuse.csv": [("no_output", "", "05-07", "no voltage")],
    "inverter_went_silent.csv": [("no_output", "", "05-07", "no readings")],
    "one_of_two_strings_lost.csv": [("current_loss", "", "05-20", "current is down")],
    "optimisers_fixed_voltage.csv": [],
    "eleventh_panel_added.csv": [("sensor", "", "05-13", "relearn")],
    "whole_volts.csv": [],
}


@pytest.mark.parametrize("name", VERDICTS)
def test_a_case(name):
    logs = api.read_system(data_file(f"../cases/{name}"), quiet=True)
    raised = [event for event in api.replay(logs) if event["active"]]
    assert [event["flag"] for event in raised] == [verdict[0] for verdict in VERDICTS[name]]
    for event, (_, channel, last, words) in zip(raised, VERDICTS[name], strict=True):
        assert channel in ("", event["channel"])
        assert event["time"][5:10] <= last
        assert words in event["message"]
