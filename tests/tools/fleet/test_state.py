"""`fleet --state` goes on from its last run."""

import json
import os
import random
import re
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

from mppwatch_agent.ports.linux.files import take_lock
from mppwatch_model.detector import Detector
from mppwatch_model.model import Model
from mppwatch_tools.fleet.memory import read_memory
from mppwatch_tools.model_file import models_to_bytes
from mppwatch_tools.simulation.siblings import write_siblings
from support.agents import simulated_model
from support.scenarios import MODULE_60
from support.systems import scaled, siblings

pytestmark = pytest.mark.slow
ROWS_A_DAY = 48


def home(first_day, end_day):
    """pv2 is dead on days 8 to 10 and 30 to 32. pv1 loses half of its current on day 24."""
    first, second = siblings((MODULE_60,) * 2, days=36, step_s=1800)
    logs = [scaled(first, 24, amps=0.5), scaled(scaled(second, 8, 11, amps=0), 30, 33, amps=0)]
    return [log.rows(slice(int(first_day * ROWS_A_DAY), int(end_day * ROWS_A_DAY))) for log in logs]


@pytest.fixture
def fleet(mppwatch, tmp_path, monkeypatch):
    """Run on one export. A thread stands in for the processes, which are slow to start."""
    monkeypatch.chdir(tmp_path)
    pool = "mppwatch_tools.fleet.pools.ProcessPoolExecutor"
    monkeypatch.setattr(pool, lambda *_, **__: ThreadPoolExecutor(1))

    def run(logs, *options, name="home", state=("--state", "state")):
        write_siblings(iter([logs]), f"{name}.csv")
        return mppwatch("fleet", f"{name}.csv", *state, *options)

    return run


def files(folder, pattern):
    return {path.name: path.read_bytes() for path in folder.glob(pattern)}


def news(outcome):
    return [(each["change"], each["channel"], each["flag"]) for each in outcome.json["changes"]]


@pytest.mark.parametrize("in_order", [True, False])
def test_overlapping_parts_give_what_the_whole_log_gives(fleet, tmp_path, in_order):
    whole = fleet(home(0, 36), "--json", "-o", "whole", state=())
    chance = random.Random(1)
    cuts = [0, *sorted(chance.uniform(2, 34) for _ in range(4)), 36]
    parts = [(max(cuts[k] - chance.uniform(0, 2), 0), cuts[k + 1]) for k in range(5)]
    for part in parts if in_order else reversed(parts):
        last = fleet(home(*part), "--json", "-o", "parts")
    assert last.json["channels"] == whole.json["channels"]
    events = files(tmp_path / "whole", "*.jsonl")
    assert b"".join(events.values()).count(b"\n") == 5
    assert files(tmp_path / "parts", "*.jsonl") == events


def test_only_new_rows_are_judged_unless_an_option_changes(fleet, monkeypatch):
    fleet(home(0, 6))
    samples, update = [], Detector.update
    monkeypatch.setattr(Detector, "update", lambda *row: samples.append(update(*row)))
    fleet(home(5, 7))
    assert len(samples) == 2 * ROWS_A_DAY
    fleet(home(5, 7), "--cells", 60)
    assert len(samples) == 2 * ROWS_A_DAY * (1 + 7)


def test_it_leads_with_the_news_and_tells_each_once(fleet):
    assert news(fleet(home(0, 9.6), "--json")) == [("new", "home.pv2", "no_output")]
    assert news(fleet(home(9, 10.5), "--json")) == []
    outcome = fleet(home(10, 36), "--price", 100)
    assert re.findall(r"^(\S.*):\n  (\S+): (\w+)", outcome.out, re.MULTILINE) == [
        ("New", "home.pv1", "current_loss"),
        ("Cleared", "home.pv2", "no_output"),
        ("Came and went", "home.pv2", "no_output"),
    ]
    assert outcome.out.startswith("New:")
    assert max(map(len, outcome.out.splitlines())) <= 80

    again = fleet(home(0, 2), "--json", "--price", 100, name="shed")
    assert news(again) == []
    first, second = again.json["systems"]
    assert (first["system"], first["flags"], second["system"]) == ("home", ["current_loss"], "shed")
    assert first["money_lost"] == pytest.approx(100 * first["energy_lost_kwh"], abs=0.01)
    assert f"{first['money_lost']:,.2f}" in outcome.out.splitlines()[-1]


def test_an_input_that_gives_nothing_in_a_whole_export_is_kept(fleet):
    fleet(home(0, 8))
    assert news(fleet(home(8, 11), "--json")) == [("new", "home.pv2", "no_output")]


def test_an_input_that_starts_late_has_its_earlier_rows(fleet):
    def late(*days):
        return [log.rows(slice(*days)) for log in (first, scaled(second, 0, 3, amps=0))]

    first, second = home(0, 6)
    assert len(fleet(late(0, 100), "--json").json["channels"]) == 1
    whole = fleet(late(0, None), "--json", state=()).json["channels"]
    assert fleet(late(100, None), "--json").json["channels"] == whole
    assert len(read_memory(Path("state/home.fleet-state")).inputs["home"][1]) == len(second)


def test_a_run_that_is_stopped_loses_no_news(fleet, tmp_path, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    fleet(home(0, 7))
    with monkeypatch.context() as patch:
        patch.setattr("mppwatch_tools.fleet.overview.print_overview", stop)
        assert fleet(home(7, 10)).status == 130
    assert news(fleet(home(7, 10), "--json")) == [("new", "home.pv2", "no_output")]
    with take_lock(tmp_path / "state/lock"):
        assert "another run is using" in fleet(home(7, 10)).err


@pytest.mark.parametrize(
    ("days", "volts", "cause"),
    [((2, 6), 1.1, "different readings for the same times"), ((4, 6), 2, "V in sun, where")],
)
def test_a_log_of_another_system_changes_nothing(fleet, tmp_path, days, volts, cause):
    fleet(home(0, 4))
    before = files(tmp_path / "state", "*-state")
    assert cause in fleet([replace(x, v_mp=volts * x.v_mp) for x in home(*days)]).refusal
    assert "the state has pv1, pv2" in fleet(home(*days)[:1]).refusal
    assert files(tmp_path / "state", "*-state") == before


def test_a_damaged_or_newer_state_changes_nothing(fleet, tmp_path):
    fleet(home(0, 2))
    path = tmp_path / "state/home.fleet-state"
    sound = path.read_bytes()
    flipped = bytearray(sound)
    flipped[len(sound) // 2] ^= 1
    with zipfile.ZipFile(path, "w") as newer:
        newer.writestr("system.json", json.dumps({"format": "mppwatch fleet state", "version": 99}))
    cases = {path.read_bytes(): "Upgrade mppwatch"}
    for data, cause in (
        cases | dict.fromkeys([b"", sound[:-99], bytes(flipped)], "damaged")
    ).items():
        path.write_bytes(data)
        assert cause in fleet(home(2, 3)).refusal
        assert path.read_bytes() == data


def test_the_index_leads_to_the_reports(fleet, tmp_path):
    assert fleet(home(0, 2)[:1], "-o", "out", "--reports", name="a&b #1").status == 0
    assert '<a href="a%26b%20%231.html">a&amp;b #1</a>' in (tmp_path / "out/index.html").read_text()
    assert (tmp_path / "out/a&b #1.html").exists()


def test_it_goes_on_on_a_dask_cluster(fleet):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        options = ("--json", "--scheduler", cluster.scheduler_address)
        assert news(fleet(home(0, 10), *options)) == [("new", "home.pv2", "no_output")]
        assert news(fleet(home(9, 13), *options)) == [("cleared", "home.pv2", "no_output")]


def test_a_newer_model_of_the_system_goes_before_those_of_its_channels(fleet, tmp_path):
    new = simulated_model()
    old = Model.from_bytes(new.to_bytes())
    old.base_mv += 100
    (tmp_path / "models").mkdir()
    for name in ("pv1", "pv2"):
        (tmp_path / f"models/home.{name}.model.json").write_bytes(old.to_bytes())
        os.utime(tmp_path / f"models/home.{name}.model.json", (0, 0))
    (tmp_path / "models/home.model.json").write_bytes(models_to_bytes({"pv1": new, "pv2": new}))
    outcome = fleet(home(0, 1), "--models", "models", "-o", "out", state=())
    assert "The newer is used: home.model.json" in outcome.err
    assert (tmp_path / "out/home.pv1.model.json").read_bytes() == new.to_bytes()
