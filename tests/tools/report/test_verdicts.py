from dataclasses import replace

import numpy as np
import pytest

from mppwatch_tools import api
from mppwatch_tools.analysis.ranking import ranked
from mppwatch_tools.analysis.review import review_system
from mppwatch_tools.report import verdicts
from mppwatch_tools.report.wording import date_writer
from mppwatch_tools.simulation.siblings import write_siblings
from support import needs


def verdict_on(logs):
    return verdicts.of_system(ranked(review_system(logs), "roof"), date_writer(None))


def test_a_clean_verdict_says_what_it_rests_on_and_may_miss(logs):
    text = str(verdict_on([logs["healthy"]]))
    assert text.startswith("No module fault found.")
    assert "rests on a probe on a module" in text
    assert "may miss a crack under" in text
    assert "Full cells were assumed" in text


def test_a_lone_channel_with_no_probe_does_not_clear_its_modules(roof):
    verdict = verdict_on([roof[1]])
    assert (verdict.status, verdict.headline) == ("ok", "No large loss found")
    assert "cannot show a crack, a rise in resistance" in verdict.basis


def test_a_held_voltage_is_not_judged(logs):
    log = logs["healthy"]
    bus_v = 380 + np.random.default_rng(0).normal(0, 0.3, len(log))
    verdict = verdict_on([replace(log, v_mp=bus_v, i_mp=log.v_mp * log.i_mp * 12 / bus_v)])
    assert verdict.headline == "This log cannot tell"
    assert "cracks and joints cannot be judged" in verdict.basis


def test_one_channel_that_cannot_be_judged_spoils_the_clean_verdict(roof):
    late = replace(roof[3].rows(slice(-100, None)), name="new")
    verdict = verdict_on([roof[1], roof[3], late])
    assert verdict.headline == "1 of 3 channels could not be judged"
    assert "Not judged: new." in verdict.text
    assert "found in pv2 and pv4." in verdict.text


def test_it_says_when_the_siblings_are_still_being_learned(roof):
    pair = [roof[1], roof[3]]
    first_days = [log.rows(slice(3 * 48)) for log in pair]
    assert "still being learned" in verdict_on(first_days).basis
    assert "still being learned" in api.rank(first_days, api.calibrate(pair).model)[0]["note"]
    assert "still being learned" not in str(verdict_on(pair))
    assert "still being learned" not in str(verdict_on(first_days[:1]))


@pytest.mark.slow
def test_replay_names_the_channels_that_it_could_not_judge(roof, mppwatch, tmp_path):
    bus_v = np.random.default_rng(0).normal(380, 0.3, len(roof[1])) * (roof[1].v_mp > 5)
    held = replace(roof[1], v_mp=bus_v, i_mp=roof[1].v_mp * roof[1].i_mp * 12 / 380)
    write_siblings(iter([[held, roof[1], roof[3]]]), tmp_path / "roof.csv")
    lines = mppwatch("replay", tmp_path / "roof.csv").err.splitlines()
    [doubt] = [line for line in lines if "not judged" in line]
    assert doubt.startswith("warning: pv1: the modules were not judged. The voltage is not")
    assert sum("Flags at the end" in line for line in lines) == 1


def test_an_export_of_zeros_is_not_called_too_short(roof):
    assert "No row shows any power" in verdict_on([replace(roof[1], i_mp=0 * roof[1].i_mp)]).text


def test_a_system_s_verdict_names_each_fault_and_the_energy(roof):
    verdict = verdict_on(roof)
    assert verdict.text.startswith("No output: pv3. Current loss: pv1.")
    assert "kWh" in verdict.text
    assert "a comparison of the channels" in verdict.basis
    assert "cannot show" not in verdict.basis  # the dead channel's limits do not count


@pytest.mark.parametrize(
    ("case", "flags", "words"),
    [
        ("zero_export_false_loss", [], "curtailed"),
        ("frozen_v_and_i", ["sensor"], "does not move"),
        ("blown_fuse", ["no_output"], "no voltage"),
        ("inverter_went_silent", ["no_output"], "no readings"),
        ("one_of_two_strings_lost", ["current_loss"], "fuse"),
        ("optimisers_fixed_voltage", [], "not the modules' own voltage"),
        ("eleventh_panel_added", [], "seems to have been changed"),
        ("whole_volts", [], "coarse"),
    ],
)
def test_owners_cases(case, flags, words):
    logs = api.read_system(needs.data_file(f"../cases/{case}.csv"), quiet=True)
    [row] = api.rank(logs)
    assert row["flags"] == flags
    assert words in f"{verdict_on(logs)} {row['message']}"
