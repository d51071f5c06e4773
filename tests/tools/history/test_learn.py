"""`learn` gives an agent the state of a history, and harms none that it has."""

import io
import json
import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mppwatch_agent.ports.linux.storage import FolderStorage, default_folder
from mppwatch_tools.analysis.replaying import SystemReplay
from mppwatch_tools.config import load_config
from mppwatch_tools.simulation.siblings import write_siblings
from mppwatch_tools.tables import read_system, write_log
from support.agents import Bench, Wire, toml
from support.scenarios import MODULE_60
from support.systems import scaled, siblings

pytestmark = pytest.mark.slow
DAY_S = 86400


@cache
def history():
    """pv3 is dead on days 8 to 10, and pv1 loses half of its current on day 26."""
    first, second, third = siblings((MODULE_60,) * 3, days=36, step_s=1800)
    return [scaled(first, 26, amps=0.5), second, scaled(third, 8, 11, amps=0)]


def days_of(logs, days):
    return [log.between(None, log.time_s[0] + int(days * DAY_S)) for log in logs]


class Home:
    """A live config. Its agent runs in this process, with fake sources and a fake broker."""

    def __init__(self, folder, mppwatch, url):
        self.folder, self._mppwatch, self._url = folder, mppwatch, url
        self.config = folder / "roof.toml"
        self.states = default_folder("roof")
        self.configure()

    def configure(self, channels="[channels.pv]\nsource = 'dtu'\ninput = [1, 2, 3]\n"):
        self.config.write_text(
            f"device = 'roof'\n[mqtt]\n{toml(broker=self._url)}"
            f"[sources.dtu]\n{toml(kind='opendtu', topic='solar/116180000001')}{channels}"
        )

    def write(self, logs):
        write_siblings(iter([logs]), str(self.folder / "history.csv"))
        self.end_s = int(logs[0].time_s[-1])
        return self.folder / "history.csv"

    def learn(self, logs, *options):
        return self._mppwatch("learn", self.config, self.write(logs), *options)

    def start(self):
        """Return the first state of each channel, and the events that are published."""
        wire = Wire()
        storage = FolderStorage(self.states)
        bench = Bench(load_config(self.config), storage, wire, start_s=self.end_s + 60)
        bench.run(3)
        bench.agent.stop()
        states = [json.loads(each) for each in wire.payloads("/state")]
        events = [json.loads(each) for each in wire.payloads("/event")]
        return {state["channel"]: state for state in reversed(states)}, events

    def files(self):
        return {path.name: path.read_bytes() for path in self.states.glob("*.state")}


@pytest.fixture
def home(tmp_path, mppwatch, dead_url, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO())
    return Home(tmp_path, mppwatch, dead_url)


def told(events):
    return [(event["channel"], event["flag"], event["active"]) for event in events]


def test_the_first_state_has_the_standing_fault_and_only_that_is_announced(home):
    outcome = home.learn(history())
    assert outcome.status == 0, outcome.err
    replayed = list(SystemReplay(read_system(home.folder / "history.csv")))
    assert ("pv3", "no_output", False) in told(replayed)
    [raised] = [event for event in replayed if event["channel"] == "pv1"]
    assert f"current_loss since {raised['time'][:10]}" in outcome.out

    states, events = home.start()
    assert [(each["flag"], each["since"]) for each in states["pv1"]["findings"]] == [
        ("current_loss", raised["time"])
    ]
    for state in states.values():
        assert state["status"] != "learning"
        assert state["learning_percent"] == 100
        assert "siblings" in state["rests_on"]
        assert state["health"]["problem"] is None
    assert told(events) == [("pv1", "current_loss", True)]
    assert events[0]["time"] == raised["time"]

    assert home.learn(history(), "--force").status == 0
    assert home.start()[1] == []


def test_the_agent_finishes_a_day_that_the_history_cuts_short(home, mppwatch):
    file = home.write(history()).rename(home.folder / "whole.csv")
    logs = read_system(file)
    home.config.write_text(
        toml(device="replay", state_dir=str(home.states))
        + f"[sources.log]\n{toml(kind='log', file=str(file))}"
        + f"[channels.pv]\n{toml(source='log', input=[1, 2, 3])}"
    )
    whole = [event | {"id": None} for event in SystemReplay(logs)]
    assert home.learn(days_of(logs, 26.5)).status == 0
    later = [event | {"id": None} for event in mppwatch("run", home.config, "--json").json_lines]
    end = f"{np.datetime64(home.end_s, 's')}Z"
    assert later
    assert later == [event for event in whole if event["time"] > end]


def test_a_running_agent_is_left_alone(home):
    home.learn(days_of(history(), 2))
    before, agent = home.files(), FolderStorage(home.states)
    agent.claim()
    outcome = home.learn(days_of(history(), 3), "--force")
    agent.release()
    assert outcome.status == 1
    assert "Stop it" in outcome.err
    assert home.files() == before


def test_a_state_of_worth_is_replaced_only_with_consent_and_is_kept(home, monkeypatch):
    home.learn(days_of(history(), 10))
    before, short = home.files(), days_of(history(), 2)
    refusal = home.learn(short).refusal
    assert "pv1 has 9 days" in refusal
    assert "pv3 has flags (no_output)" in refusal
    monkeypatch.setattr("sys.stdin", io.StringIO("\ny\n"))
    assert "--force" in home.learn(short).refusal
    assert home.files() == before

    assert home.learn(short).status == 0
    assert {x.name: x.read_bytes() for x in (home.states / "before-learn-1").iterdir()} == before
    states, events = home.start()
    assert told(events) == [("pv3", "no_output", True), ("pv3", "no_output", False)]
    assert states["pv3"]["flags"] == []


def test_a_damaged_state_is_not_replaced_in_silence(home):
    short = days_of(history(), 2)
    home.learn(short)
    (home.states / "pv2.state").write_text("torn")
    assert "pv2 has a state that is damaged" in home.learn(short).refusal
    assert home.learn(short, "--force").status == 0
    assert (home.states / "before-learn-1/pv2.state").read_text() == "torn"


def test_a_probe_that_only_the_log_has_does_not_blind_the_agent(home, mppwatch):
    [log] = siblings((MODULE_60,), days=30, step_s=1800, probe=True)
    home.configure("[channels.pv1]\nsource = 'dtu'\ninput = 1\ncells = 60\n")
    write_log(log, home.folder / "probed.csv")
    home.end_s = int(log.time_s[-1])
    outcome = mppwatch("learn", home.config, home.folder / "probed.csv")
    assert "module temperature is not used" in outcome.err
    state = home.start()[0]["pv1"]
    assert state["learning_percent"] == 100
    assert "probe" not in state["rests_on"]


def test_it_asks_where_the_names_do_not_tell(home, mppwatch, monkeypatch):
    east, west, _ = days_of(history(), 3)
    logs = home.folder / "logs"
    logs.mkdir()
    write_log(east, logs / "east.csv")
    write_log(replace(west, v_mp=2 * west.v_mp), logs / "west.csv")
    words = ("learn", home.config, logs / "east.csv", logs / "west.csv")
    assert "Add --match pv1=NAME, with one of east, west or none." in mppwatch(*words).refusal
    assert home.files() == {}

    monkeypatch.setattr("sys.stdin", io.StringIO("7\n2\nnone\neast\n"))
    out = mppwatch(*words).out
    assert "pv1 is the log's west" in out
    assert "pv3 is the log's east" in out
    assert "pv2: It has no history" in out


def test_a_voltage_that_the_agent_has_not_seen_is_asked_about(home):
    first, *others = days_of(history(), 3)
    home.learn([first, *others])
    doubled = [replace(first, v_mp=2 * first.v_mp), *others]
    assert "which of the log's channels is pv1" in home.learn(doubled).refusal
    assert home.learn(doubled, "--match", "pv1=pv1").status == 0


def test_another_group_keeps_its_state(home):
    home.configure(
        "[channels.pv]\nsource = 'dtu'\ninput = [1, 2]\n"
        "[channels.pv3]\nsource = 'dtu'\ninput = 3\ngroup = 'shed'\n"
    )
    home.learn(days_of(history(), 2))
    before = home.files()
    assert "pv3: It has no history, and is unchanged" in home.learn(days_of(history()[:2], 3)).out
    assert [name for name in sorted(before) if home.files()[name] == before[name]] == ["pv3.state"]


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [
        (["pv9=pv1"], "the config has no channel 'pv9'. Use pv1, pv2, pv3."),
        (["pv1"], "the log has no channel ''. Use pv1, pv2, pv3, none."),
        (["pv1=pv2", "pv3=pv2"], "names pv2 twice"),
        (["pv1=none", "pv2=none", "pv3=none"], "no channel has a history"),
    ],
)
def test_a_wrong_match_changes_nothing(home, pairs, cause):
    assert cause in home.learn(days_of(history(), 2), *(f"--match={x}" for x in pairs)).refusal
    assert home.files() == {}


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can write into another user's folder")
def test_root_leaves_no_files_that_the_service_could_not_use(home):
    home.states.mkdir(parents=True)
    os.chown(home.states, 4321, 4321)
    assert "sudo -u '#4321'" in home.learn(days_of(history(), 2)).refusal
    assert list(home.states.iterdir()) == []
