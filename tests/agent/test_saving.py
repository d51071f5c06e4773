"""Saved state: restarts, kills, damage, failing disks and the write budget."""

import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mppwatch_agent.mqtt.commands import obey
from mppwatch_agent.ports.linux.storage import FolderStorage
from mppwatch_model.errors import OperationError
from mppwatch_model.flags import Finding
from mppwatch_tools.tables import read_log, write_log
from support.agents import START_S, Bench, MemoryStorage, NoNetwork, settings, simulated_model, toml
from support.needs import ROOT

OFFLINE = {"broker": "mqtt://127.0.0.1:1"}  # never dialled: the transport is NoNetwork
CRACK = Finding("crack", 14_000_000, "percent", 38_000, "A crack.")


def offline(tmp_path, storage, start_s=START_S, **channel):
    config = settings(tmp_path, OFFLINE, **channel)
    return Bench(config, storage, NoNetwork(), start_s=start_s)


def waiting(bench):
    return [json.loads(entry[4]) for entry in bench.device.outbox.entries if entry[1] == "event"]


def with_a_crack(tmp_path, storage, **channel):
    bench = offline(tmp_path, storage, **channel)
    bench.channel.detector.install(simulated_model())
    bench.channel.detector.findings["crack"] = CRACK
    bench.run(1)
    bench.channel.report(CRACK)
    bench.run(1)
    return bench


def test_the_model_the_flags_and_unsent_events_outlast_a_power_cut(tmp_path):
    storage = MemoryStorage()
    before = with_a_crack(tmp_path, storage)
    after = offline(tmp_path, storage, start_s=START_S + 5000)
    steps = []
    update = after.channel.detector.update
    after.channel.detector.update = lambda *sample: steps.append(sample[0]) or update(*sample)
    after.run(2)
    assert after.channel.detector.model.to_bytes() == simulated_model().to_bytes()
    assert after.state()["flags"] == ["crack"]
    assert waiting(after) == waiting(before) != []
    assert steps == [4999, 1]
    after.channel.report(CRACK)
    assert len({event["id"] for event in waiting(after)}) == 2


def test_events_of_several_channels_come_back_in_order(tmp_path):
    storage = MemoryStorage()
    before = offline(tmp_path, storage, channels=("a", "b"))
    for index in (1, 0, 1, 0):
        before.device.channels[index].report(CRACK)
    before.run(1)
    after = offline(tmp_path, storage, channels=("a", "b"))
    assert [event["channel"] for event in waiting(after)] == ["b", "a", "b", "a"]


def test_a_new_model_in_the_config_replaces_what_was_learned(tmp_path):
    storage = MemoryStorage()
    with_a_crack(tmp_path, storage)
    (tmp_path / "new.model").write_bytes(simulated_model(8).to_bytes())
    for _ in range(2):
        after = offline(tmp_path, storage, model="new.model")
        assert after.channel.detector.model.cells == simulated_model(8).cells
        assert [event["active"] for event in waiting(after)] == [True, False]


def test_damage_is_reported_set_aside_and_spares_the_events(tmp_path):
    storage = MemoryStorage()
    with_a_crack(tmp_path, storage)
    whole = storage.files["pv1.state"]
    for damaged in (whole[:-20], b"", whole[:30], b"\xff" * 4096):
        storage.files = {"pv1.state": damaged}
        after = offline(tmp_path, storage)
        assert "pv1.state.bad" in after.state()["health"]["problem"]
        after.run(1)
        assert after.state()["status"] == "learning"
        # The raise must not be the last word: nothing would ever clear it on the broker.
        expected = [True, False] if damaged == whole[:-20] else []
        assert [event["active"] for event in waiting(after)] == expected
        assert storage.files["pv1.state.bad"] == damaged
        assert "pv1.state.bad" in after.lines[0]
    storage.files = {"pv1.state": whole.replace(b"A crack.", b"A crock.", 1)}
    state = offline(tmp_path, storage).state()
    assert (state["flags"], state["health"]["dropped_events"]) == (["crack"], 1)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_disk_does_not_stop_monitoring(tmp_path, monkeypatch, code):
    storage = FolderStorage(tmp_path / "state")
    with_a_crack(tmp_path, storage)
    saved = storage.read("pv1.state")

    def refuse(*_):
        raise OSError(code, "refused by the disk")

    with monkeypatch.context() as disk:
        disk.setattr("os.fsync", refuse)
        bench = offline(tmp_path, storage)
        bench.channel.report(CRACK)
        bench.run(200)
    assert (bench.state()["status"], len(waiting(bench))) == ("fault", 2)
    assert "cannot save pv1.state" in bench.state()["health"]["problem"]
    assert sum("cannot save" in line for line in bench.lines) == 1
    assert [path.read_bytes() for path in storage.folder.iterdir()] == [saved]
    bench.run(100)
    assert bench.state()["health"]["problem"] is None
    assert len(waiting(offline(tmp_path, storage))) == 2


@pytest.mark.slow
def test_run_finds_a_crack_while_the_kernel_refuses_its_writes(tmp_path, cracked_log):
    (tmp_path / "m").write_bytes(simulated_model().to_bytes())
    write_log(read_log([cracked_log]).rows(slice(19 * 96, 27 * 96)), tmp_path / "week.csv")
    text = toml(device="roof", state_dir="state") + '[channels.pv1]\nsource = "log"\nmodel = "m"\n'
    (tmp_path / "c.toml").write_text(text + '[sources.log]\nkind = "log"\nfile = "week.csv"')
    limited = ["sh", "-c", 'ulimit -f 0; exec "$0" -B -m mppwatch_tools run c.toml', sys.executable]
    done = subprocess.run(limited, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "RAISED  crack" in done.stdout) == (0, True)
    assert done.stderr.count("cannot save pv1.state") == 1
    assert [path.name for path in (tmp_path / "state").iterdir()] == ["lock"]


def test_a_file_that_cannot_be_read_is_not_replaced(tmp_path):
    storage = MemoryStorage()
    storage.read = lambda name: open(tmp_path)  # noqa: SIM115 - raises
    bench = with_a_crack(tmp_path, storage)
    assert (storage.writes, bench.state()["status"]) == (0, "fault")


def test_writes_keep_to_their_budget(tmp_path):
    storage = MemoryStorage()
    config = settings(tmp_path, {**OFFLINE, "outbox": 8})
    bench = Bench(config, storage, NoNetwork(), {"pv1": lambda now_ms, put: 600_000})
    bench.run(86_400, 600_000)
    assert storage.writes == 1  # a new channel is saved once
    for _ in range(2 * 144):  # two days of a flag that flaps every ten minutes
        bench.channel.report(CRACK)
        bench.run(600, 600_000)
    assert storage.writes == 1 + 12 + 47


def test_routine_writes_leave_room_for_an_event(tmp_path):
    storage = MemoryStorage()
    bench = offline(tmp_path, storage)
    for _ in range(20):
        bench.channel.detector.channel.revision += 1
        bench.run(1)
    bench.channel.report(CRACK)
    bench.run(1)
    assert waiting(offline(tmp_path, storage)) == waiting(bench) != []


def test_a_state_folder_that_cannot_be_made_is_named_at_the_start(mppwatch, tmp_path):
    text = toml(device="roof", state_dir="c.toml") + '[channels.pv1]\nsource = "sun"\n'
    (tmp_path / "c.toml").write_text(text + '[sources.sun]\nkind = "simulator"\ndays = 1')
    outcome = mppwatch("run", tmp_path / "c.toml")
    assert (outcome.status, "Set another state_dir" in outcome.err) == (0, True)


def test_a_clean_stop_saves_the_day_but_a_crash_loop_does_not(tmp_path):
    for uptime_s, writes in ((60, 1), (3600, 2)):
        storage = MemoryStorage()
        bench = offline(tmp_path, storage)
        bench.run(uptime_s)
        bench.agent.stop()
        assert storage.writes == writes


def test_two_agents_cannot_share_a_folder(tmp_path):
    first = FolderStorage(tmp_path)
    first.claim()
    with pytest.raises(OperationError, match="another agent"):
        FolderStorage(tmp_path).claim()
    first.release()


@pytest.mark.slow
def test_kill_9_at_random_points_of_a_write_loses_nothing(tmp_path):
    """Forks keep 1,000 kills cheap."""
    with_a_crack(tmp_path, FolderStorage(tmp_path / "state"))
    script = Path(__file__).with_name("kill_while_saving.py")
    done = subprocess.run(
        [sys.executable, script, tmp_path / "state"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 10, "too few kills came in the middle of a write"
    assert sorted(path.name for path in (tmp_path / "state").iterdir()) == ["lock", "pv1.state"]


def test_the_stored_example_still_loads(tmp_path):
    shutil.copytree(ROOT / "tests/stored/state-1", tmp_path / "state")
    bench = offline(tmp_path, FolderStorage(tmp_path / "state"))
    assert bench.lines == []
    assert bench.state()["flags"] == ["crack"]
    assert 34 <= bench.channel.detector.model.cells <= 38
    assert [(event["flag"], event["active"]) for event in waiting(bench)] == [("crack", True)]


@pytest.mark.parametrize("commanded", [False, True])
def test_a_detector_that_was_left_half_changed_is_not_saved(tmp_path, monkeypatch, commanded):
    def run_out(*arguments):
        raise MemoryError

    storage = MemoryStorage()
    bench = with_a_crack(tmp_path, storage)
    bench.now_ms += 3_600_000
    monkeypatch.setattr("mppwatch_model.channel.CurveWatch", run_out)
    model = simulated_model()
    if commanded:
        command = b'{"command": "install", "model": %s}' % model.to_bytes()
        bench.agent.link._transport.connect = lambda will: obey(bench.device, command, False)
    else:
        bench.channel.detector.update = lambda *sample: bench.channel.detector.install(model)
    with pytest.raises((MemoryError, RuntimeError)):
        bench.agent.step()
    bench.agent.stop()
    monkeypatch.undo()
    assert offline(tmp_path, storage).state()["flags"] == ["crack"]
