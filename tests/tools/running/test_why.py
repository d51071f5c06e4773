"""`why` on the logs of a simulated module."""

import re
from dataclasses import replace

from mppwatch_tools.tables import write_log


def test_each_raise_has_its_proof_and_the_events_are_those_of_replay(mppwatch, logs, tmp_path):
    write_log(logs["resistance"].rows(slice(0, 42 * 96, 2)), log := tmp_path / "log.csv")
    said = mppwatch("why", log, "--json").json
    [raised], [channel] = said["raises"], said["channels"]
    proof = raised.pop("proof")
    assert [raised] == mppwatch("replay", log, "--json").json_lines
    score, needed = map(float, re.findall(r"\d+\.\d", proof))
    assert score >= needed > 0
    assert channel["lines"][0] == f"series_resistance is up. {proof}"


def test_at_an_earlier_time_it_says_what_is_still_missing(mppwatch, logs, tmp_path):
    log = logs["healthy"].rows(slice(8 * 96))
    alive = log.time_s < log.time_s[4 * 96]
    write_log(replace(log, v_mp=log.v_mp * alive, i_mp=log.i_mp * alive), tmp_path / "log.csv")
    text = mppwatch("why", tmp_path / "log.csv", "--at", "2025-03-05").out
    assert text.startswith("No flag was raised.\n\npv1, at 2025-03-05 23:45:00 UTC:")
    assert re.search(r"no_output waits, .* days of light were lost, where \d\.\d is needed", text)
    assert "at 2025-03-05 12:00:00" in mppwatch("why", tmp_path, "--at", "2025-03-05 12:00").out
    assert "Choose dates in 2025-03-01" in mppwatch("why", tmp_path, "--at", "2024-01-01").refusal
