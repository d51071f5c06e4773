import csv
import json
import os
import socket
from dataclasses import replace

import pytest

from mppwatch_model.model import Model
from mppwatch_tools.fleet.jobs import Job
from mppwatch_tools.fleet.pools import run_here
from mppwatch_tools.mqtt.recording import Recorder
from mppwatch_tools.simulation.siblings import write_siblings
from mppwatch_tools.tables import find_systems, write_log

RANKED = [
    ("home.pv2", "fault"),
    ("east", "fault"),
    ("=west", "fault"),
    ("broken", "error"),
    ("new", "unknown"),
    ("home.pv1", "ok"),
    ("shed", "ok"),
]


@pytest.fixture(scope="module")
def folder(logs, roof, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    write_log(logs["resistance"], folder / "east.csv")
    write_log(logs["crack"], folder / "=west.csv")
    write_log(logs["healthy"].rows(slice(200)), folder / "new.csv")
    write_siblings(iter([[roof[1], roof[0]]]), folder / "home.csv")
    (folder / "shed").mkdir()
    write_log(logs["healthy"].rows(slice(3000)), folder / "shed" / "march.csv")
    write_log(logs["healthy"].rows(slice(3000, None)), folder / "shed" / "april.csv")
    (folder / "broken.csv").write_bytes(b"\x1f\x8b and no more")
    (folder / "events.jsonl").write_text("{}\n")
    return folder


def ranking(outcome):
    return [(row["channel"], row["status"]) for row in outcome.json["channels"]]


@pytest.mark.slow
def test_channels_are_ranked_by_loss_past_a_bad_file(mppwatch, folder, tmp_path):
    outcome = mppwatch("fleet", folder, "-o", tmp_path, "--jobs", 2, "--json")
    assert ranking(outcome) == RANKED
    half, east, west, broken, new, _, shed = outcome.json["channels"]
    assert half["energy_lost_kwh"] > east["energy_lost_kwh"] > west["energy_lost_kwh"] > 0
    assert (half["system"], half["flags"]) == ("home", ["current_loss"])
    assert "siblings" in half["rests_on"]
    assert east["power_loss_percent"] > west["power_loss_percent"] > shed["power_loss_percent"] == 0
    assert new["power_loss_percent"] is new["energy_lost_kwh"] is None
    assert "damaged" in broken["message"]
    with open(tmp_path / "summary.csv", encoding="utf-8") as stream:
        assert [(row["channel"], row["flags"]) for row in csv.DictReader(stream)][2] == (
            "'=west",
            "crack",
        )
    event = json.loads((tmp_path / "east.events.jsonl").read_text().splitlines()[0])
    assert (event["channel"], event["flag"]) == ("east", "series_resistance")
    assert Model.from_bytes((tmp_path / "shed.model.json").read_bytes()).cells in range(33, 40)


@pytest.mark.slow
def test_saved_models_judge_a_log_that_is_faulty_throughout(mppwatch, logs, tmp_path):
    write_log(logs["healthy"], tmp_path / "roof.csv")
    assert mppwatch("fleet", tmp_path, "-o", tmp_path / "models").status == 0
    write_log(logs["resistance"].rows(slice(3000, None)), tmp_path / "roof.csv")
    table = mppwatch("fleet", tmp_path, "--models", tmp_path / "models").out.splitlines()
    assert [line.split()[:2] for line in table] == [["Channel", "Status"], ["roof", "fault"]]


@pytest.mark.slow
def test_a_system_takes_fleet_s_models_and_calibrate_s(mppwatch, roof, tmp_path):
    logs, first, second = (tmp_path / name for name in ("logs", "first", "second"))
    logs.mkdir()
    second.mkdir()
    write_siblings(iter([[roof[1], roof[3]]]), logs / "home.csv")
    mppwatch("fleet", logs, "-o", first)
    mppwatch("calibrate", logs / "home.csv", "-o", second / "home.model.json")
    write_siblings(iter([[log.rows(slice(-480, None)) for log in roof[1::2]]]), logs / "home.csv")
    for models in (first, second):
        outcome = mppwatch("fleet", logs, "--models", models, "--json")
        assert ranking(outcome) == [("home.pv1", "ok"), ("home.pv2", "ok")]


@pytest.mark.slow
def test_a_recorded_device_is_one_system(mppwatch, roof, tmp_path):
    Recorder(tmp_path / "in")
    for log in roof[:2]:
        write_log(log, tmp_path / f"in/barn.{log.name}.csv")
    (tmp_path / "in/barn.pv3.csv").write_text("time,v_mp,i_mp\n")
    outcome = mppwatch("fleet", tmp_path / "in", "-o", tmp_path / "out", "--json")
    assert ranking(outcome) == [("barn.pv1", "fault"), ("barn.pv3", "error"), ("barn.pv2", "ok")]
    assert {row["system"] for row in outcome.json["channels"]} == {"barn"}
    assert (tmp_path / "out/barn.pv1.model.json").exists()


@pytest.mark.slow
def test_an_awkward_name_affects_only_its_own_system(mppwatch, logs, tmp_path):
    folder, out = tmp_path / "in", tmp_path / "out"
    folder.mkdir()
    long = ["x" * 241, "x" * 250 + "a", "x" * 250 + "b", "ü" * 125]
    for name in (*long, "blocked", "damaged"):
        write_log(logs["healthy"].rows(slice(0, 2400, 2)), folder / f"{name}.csv")
    (folder / "gone.csv").symlink_to(folder / "gone.csv")
    (out / "blocked.notes").mkdir(parents=True)
    outcome = mppwatch("fleet", folder, "-o", out, "--json", "--jobs", 1)
    rows = {row["channel"]: row for row in outcome.json["channels"]}
    assert [name for name, row in rows.items() if row["status"] == "error"] == ["gone"]
    assert "blocked.notes was not written" in rows["blocked"]["warnings"][-1]
    assert len(list(out.glob("*.model.json"))) == 6
    assert all(name in (out / "summary.csv").read_text("utf-8") for name in long)

    (out / "damaged.model.json").write_text("{")
    outcome = mppwatch("fleet", folder, "--models", out, "--jobs", 1)
    assert "has no model" not in outcome.err
    header, *lines = outcome.out.splitlines()
    assert header.index("Status") < 20
    assert [line.split()[0] for line in lines if " error " in line] == ["damaged", "gone"]


@pytest.mark.slow
def test_half_cells_are_counted_as_on_a_data_sheet(mppwatch, folder, tmp_path):
    mppwatch("fleet", folder / "shed", "-o", tmp_path, "--cells", 72, "--half-cut", "--jobs", 1)
    model = Model.from_bytes((tmp_path / "march.model.json").read_bytes())
    assert (model.cells, model.half_cut) == (36, True)


class EndsItsWorker:
    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.slow
def test_a_worker_that_dies_costs_one_system(folder):
    good = Job("good", {"good": folder / "new.csv"}, {})
    outcomes = run_here([replace(good, paths={"bad": folder}, cells=EndsItsWorker()), good], 1)
    assert {row.channel: row.status for each in outcomes for row in each.rows} == {
        "bad": "error",
        "good": "unknown",
    }


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_ranking(mppwatch, folder):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        outcome = mppwatch("fleet", folder, "--scheduler", cluster.scheduler_address, "--json")
    assert ranking(outcome) == RANKED


@pytest.mark.slow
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
    assert list(find_systems([tmp_path])) == names


@pytest.mark.slow
def test_the_benchmark_finds_the_same_logs_under_the_same_names(mppwatch, logs, tmp_path):
    for name in ("a.csv", "a.txt", "~$a.csv", "README.txt"):
        write_log(logs["healthy"].rows(slice(None, None, 4)), tmp_path / name)
    (tmp_path / "roof.png").touch()
    outcome = mppwatch("benchmark", tmp_path, "--onsets", 0, "--json")
    assert {row["log"] for row in outcome.json["alarms"]} == set(find_systems([tmp_path]))
    assert "left out" not in outcome.err


@pytest.mark.slow
def test_refusals(mppwatch, folder, tmp_path):
    assert "holds no logs" in mppwatch("fleet", tmp_path).refusal
    assert "No such file" in mppwatch("fleet", tmp_path / "typo").refusal
    assert "folder of its own" in mppwatch("fleet", folder, "-o", folder).refusal
    assert "folder of its own" in mppwatch("fleet", folder / "new.csv", "-o", folder).refusal
    assert "Add -o" in mppwatch("fleet", folder, "--reports").refusal
    assert "no channel could be read" in mppwatch("fleet", folder / "broken.csv").refusal
