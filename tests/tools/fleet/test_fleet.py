import csv
import json
import os
import socket
from dataclasses import replace

import pytest

from mppwatch_model.model import Model
from mppwatch_tools.fleet.jobs import Job
from mppwatch_tools.fleet.pools import run_here
from mppwatch_tools.tables import write_log
from mppwatch_tools.tables.formats.folders import find_channels

RANKED = [
    ("east", "fault"),
    ("=west", "fault"),
    ("broken", "error"),
    ("new", "unknown"),
    ("shed", "ok"),
]


@pytest.fixture(scope="module")
def folder(logs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    write_log(logs["resistance"], folder / "east.csv")
    write_log(logs["crack"], folder / "=west.csv")
    write_log(logs["healthy"].rows(slice(200)), folder / "new.csv")
    (folder / "shed").mkdir()
    write_log(logs["healthy"].rows(slice(3000)), folder / "shed" / "march.csv")
    write_log(logs["healthy"].rows(slice(3000, None)), folder / "shed" / "april.csv")
    (folder / "broken.csv").write_bytes(b"\x1f\x8b and no more")
    (folder / "events.jsonl").write_text("{}\n")
    return folder


def ranking(outcome):
    return [(row["channel"], row["status"]) for row in outcome.json["channels"]]


def test_channels_are_ranked_by_loss_past_a_bad_file(mppwatch, folder, tmp_path):
    outcome = mppwatch("fleet", folder, "-o", tmp_path, "--jobs", 2, "--json")
    assert ranking(outcome) == RANKED
    east, west, broken, new, shed = outcome.json["channels"]
    assert east["power_loss_percent"] > west["power_loss_percent"] > shed["power_loss_percent"] == 0
    assert new["power_loss_percent"] is None
    assert "damaged" in broken["message"]
    with open(tmp_path / "summary.csv", encoding="utf-8") as stream:
        assert [(row["channel"], row["flags"]) for row in csv.DictReader(stream)][1] == (
            "'=west",
            "crack",
        )
    event = json.loads((tmp_path / "east.events.jsonl").read_text().splitlines()[0])
    assert (event["channel"], event["flag"]) == ("east", "series_resistance")
    assert Model.from_bytes((tmp_path / "shed.model.json").read_bytes()).cells in range(33, 40)


def test_saved_models_judge_a_log_that_is_faulty_throughout(mppwatch, logs, tmp_path):
    write_log(logs["healthy"], tmp_path / "roof.csv")
    assert mppwatch("fleet", tmp_path, "-o", tmp_path / "models").status == 0
    write_log(logs["resistance"].rows(slice(3000, None)), tmp_path / "roof.csv")
    table = mppwatch("fleet", tmp_path, "--models", tmp_path / "models").out.splitlines()
    assert [line.split()[:2] for line in table] == [["Channel", "Status"], ["roof", "fault"]]


class EndsItsWorker:
    def __reduce__(self):
        return os._exit, (1,)


def test_a_worker_that_dies_costs_one_channel(folder):
    good = Job("good", folder / "new.csv", {})
    outcomes = run_here([replace(good, channel="bad", cells=EndsItsWorker()), good], 1)
    assert {each.row.channel: each.row.status for each in outcomes} == {
        "bad": "error",
        "good": "unknown",
    }


def test_a_dask_cluster_gives_the_same_ranking(mppwatch, folder):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        outcome = mppwatch("fleet", folder, "--scheduler", cluster.scheduler_address, "--json")
    assert ranking(outcome) == RANKED


def test_a_scheduler_that_does_not_answer(mppwatch, folder, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("mppwatch_tools.fleet.pools._CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        outcome = mppwatch("fleet", folder, "--scheduler", f"127.0.0.1:{deaf.getsockname()[1]}")
    assert outcome.status == 1
    assert "no Dask scheduler answers" in outcome.err


def test_files_of_one_name_stay_apart(tmp_path):
    for name in ("a.csv", "a.xlsx", "b.csv.gz", ".hidden.csv", "README.txt"):
        (tmp_path / name).touch()
    names = [f"{tmp_path.name}.a.csv", f"{tmp_path.name}.a.xlsx", "b"]
    assert list(find_channels([tmp_path])) == names


def test_the_benchmark_finds_the_same_logs_under_the_same_names(mppwatch, logs, tmp_path):
    for name in ("a.csv", "a.txt", "~$a.csv", "README.txt"):
        write_log(logs["healthy"].rows(slice(None, None, 4)), tmp_path / name)
    (tmp_path / "roof.png").touch()
    outcome = mppwatch("benchmark", tmp_path, "--onsets", 0, "--json")
    assert {row["log"] for row in outcome.json["alarms"]} == set(find_channels([tmp_path]))
    assert "left out" not in outcome.err


def test_refusals(mppwatch, folder, tmp_path):
    assert "holds no logs" in mppwatch("fleet", tmp_path).refusal
    assert "No such file" in mppwatch("fleet", tmp_path / "typo").refusal
    assert "folder of its own" in mppwatch("fleet", folder, "-o", folder).refusal
    assert "folder of its own" in mppwatch("fleet", folder / "new.csv", "-o", folder).refusal
    assert "Add -o" in mppwatch("fleet", folder, "--reports").refusal
    assert "no channel could be read" in mppwatch("fleet", folder / "broken.csv").refusal
