"""`run` on a log or the simulator with `state_dir` goes on from where it stopped."""

import pytest

from mppwatch_tools.tables import read_log, write_log
from support.agents import simulated_model, toml


def config(folder, source, channels=("pv1",)):
    (folder / "m").write_bytes(simulated_model().to_bytes())
    text = toml(device="roof", state_dir="state") + "[sources.s]\n" + toml(**source)
    text += "".join(f"[channels.{name}]\n" + toml(source="s", model="m") for name in channels)
    (folder / "c.toml").write_text(text)
    return folder / "c.toml"


def without_ids(events):
    return [{**event, "id": None} for event in events]


@pytest.mark.slow
def test_a_second_run_of_the_simulator_says_nothing_new(mppwatch, tmp_path):
    path = config(tmp_path, {"kind": "simulator", "days": 14, "fault_day": 7, "crack": 0.2})
    assert [event["active"] for event in mppwatch("run", path, "--json").json_lines] == [True]
    again = mppwatch("run", path, "--json")
    assert (again.json_lines, "nothing newer" in again.err) == ([], True)


@pytest.mark.slow
def test_a_log_that_grows_gives_the_events_of_the_whole(mppwatch, tmp_path, cracked_log):
    whole = read_log([cracked_log]).rows(slice(15 * 96, None))
    source, events = {"kind": "log", "file": "log.csv"}, []
    for rows in (7 * 96 + 44, 7 * 96 + 52, 8 * 96 + 48, 12 * 96, len(whole)):  # some end at noon
        write_log(whole.rows(slice(rows)), tmp_path / "log.csv")
        events += mppwatch("run", config(tmp_path, source), "--json").json_lines
    expected = mppwatch(
        "replay", tmp_path / "log.csv", "--model", tmp_path / "m", "--device", "roof", "--json"
    )
    assert without_ids(events) == without_ids(expected.json_lines) != []

    added = mppwatch("run", config(tmp_path, source, ("pv1", "pv2")), "--json").json_lines
    # It joins a clock that knows the daylight already, so its nightfall may be a slot earlier.
    assert [(e["channel"], e["time"][:10], e["message"]) for e in added] == [
        ("pv2", e["time"][:10], e["message"]) for e in events
    ]
