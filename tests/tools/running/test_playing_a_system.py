"""`run` on the channels of one log gives the events of `replay` on that log."""

import numpy as np
import pytest

from mppwatch_tools.simulation.faults import Fault
from mppwatch_tools.simulation.siblings import sibling_logs, write_siblings
from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.weather import make_weather
from mppwatch_tools.tables import write_log
from support.agents import toml
from support.needs import data_file

DAY_S = 86400
HALF_THE_CURRENT = Fault(current_loss=0.5)


def siblings(fault, days=30):
    weather = make_weather(days, 900, 0)
    onset_s = int(weather.time_s[0]) + 20 * DAY_S
    return sibling_logs([String()] * 3, weather, fault=fault, onset_s=onset_s, probe=False)


def written(folder, logs):
    write_siblings(iter([logs]), str(folder / "roof.csv"))
    return folder / "roof.csv"


def by_input(file, inputs):
    source = "[sources.log]\n" + toml(kind="log", file=str(file))
    return source + "[channels.pv]\n" + toml(source="log", input=inputs)


def by_file(sources):
    return "".join(
        f"[sources.{name}]\n{toml(kind='log', **keys)}[channels.{name}]\n{toml(source=name)}"
        for name, keys in sources.items()
    )


@pytest.fixture
def run(mppwatch, tmp_path):
    def run(tables):
        (tmp_path / "c.toml").write_text(toml(device="replay") + tables)
        return mppwatch("run", tmp_path / "c.toml", "--json")

    return run


@pytest.fixture
def same_events(mppwatch, run):
    """Return the events, once `run` and `replay` agree on all but their ids."""

    def compare(tables, log):
        played, replayed = (
            [{**event, "id": None} for event in outcome.json_lines]
            for outcome in (run(tables), mppwatch("replay", log, "--json"))
        )
        assert played == replayed
        return played

    return compare


def told(events):
    return [(event["channel"], event["flag"], event["evidence"]) for event in events]


@pytest.mark.slow
def test_channels_that_are_picked_by_their_columns(same_events, tmp_path):
    file = written(tmp_path, siblings(Fault(outage="zero"), 23))
    sources = {
        f"pv{n}": {"file": str(file), "voltage_column": f"v{n}", "current_column": f"i{n}"}
        for n in (1, 2, 3)
    }
    assert told(same_events(by_file(sources), file)) == [("pv1", "no_output", ["siblings"])]


@pytest.mark.slow
def test_siblings_are_compared_on_a_last_day_that_the_log_cuts_short(same_events, tmp_path):
    logs = siblings(HALF_THE_CURRENT)
    file = written(tmp_path, logs)
    [event] = same_events(by_input(file, [1, 2, 3]), file)
    assert told([event]) == [("pv1", "current_loss", ["siblings"])]

    raised_s = np.datetime64(event["time"].rstrip("Z"), "s").astype(int)
    last_light_s = logs[0].time_s[(logs[0].time_s < raised_s) & (logs[0].i_mp > 0.2)][-1]
    written(tmp_path, [log.between(None, last_light_s) for log in logs])
    assert told(same_events(by_input(file, [1, 2, 3]), file)) == told([event])


@pytest.mark.slow
def test_a_channel_whose_rows_stop_has_no_output(run, tmp_path):
    logs = siblings(Fault(), 6)
    logs[0] = logs[0].rows(slice(3 * 96))
    for log in logs:
        write_log(log, tmp_path / f"{log.name}.csv")
    events = run(by_file({log.name: {"file": f"{log.name}.csv"} for log in logs})).json_lines
    assert told(events) == [("pv1", "no_output", ["siblings"])]


@pytest.mark.slow
def test_a_real_home(same_events):
    file = data_file("homes/gw-0027.csv.gz")
    assert {event["channel"] for event in same_events(by_input(file, [1, 2]), file)} == {
        "pv1",
        "pv2",
    }


def test_an_unused_input_keeps_the_numbers_of_the_others(run, tmp_path):
    logs = siblings(Fault(), 2)
    logs[1].i_mp[:] = 0
    file = written(tmp_path, logs)
    assert run(by_input(file, [1, 3])).status == 0
    assert "has no input 2. Use 1 (pv1), 3 (pv3)." in run(by_input(file, [1, 2])).err
