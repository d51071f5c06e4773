import errno
import json

import pytest

from mppwatch_model.errors import OperationError
from mppwatch_tools.mqtt import channel_log
from mppwatch_tools.serving.history import History, sole_history
from mppwatch_tools.serving.reports import make_report
from mppwatch_tools.tables import read_log
from mppwatch_tools.terminal.events import iso_time
from support.agents import START_S
from support.serving import state


def write(history, minutes, device="roof"):
    for minute in minutes:
        payload = json.dumps(state(time=iso_time(START_S + 60 * minute))).encode()
        history.write([(f"mppwatch/{device}/pv1/state", payload, 1, False)], START_S)


def recorded_minutes(history):
    return ((read_log(history.files("roof", "pv1")).time_s - START_S) // 60).tolist()


@pytest.mark.slow
def test_it_stays_within_its_size_and_keeps_the_newest(tmp_path):
    (tmp_path / "000001").mkdir()  # not ours
    for start in range(0, 2400, 300):  # each turn is a restart
        history = History(tmp_path, 40_000)
        write(history, range(start, start + 300))
        size = sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file())
        assert size <= 40_000
    assert size > 30_000
    minutes = recorded_minutes(history)
    assert minutes == list(range(minutes[0], 2400))
    assert (tmp_path / "000001").exists()


def test_a_device_gets_only_its_own_files(tmp_path, capsys):
    history = History(tmp_path, 10**6)
    write(history, range(3))
    write(history, range(3, 6), device="roof2")
    history.write([("mppwatch/roof/status", b"online", 1, True)], START_S)
    assert capsys.readouterr().err == ""
    assert recorded_minutes(history) == [0, 1, 2]


def test_a_full_disk_is_named_once_and_recording_resumes(tmp_path, monkeypatch, capsys):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    history = History(tmp_path, 10**6)
    write(history, range(2))
    with monkeypatch.context() as patch:
        patch.setattr(channel_log, "append", full)
        write(history, range(2, 5))
    assert history.problem == "No space left on device"
    assert capsys.readouterr().err.count("No space left") == 1
    write(history, range(5, 7))
    assert (history.problem, recorded_minutes(history)) == ("", [0, 1, 5, 6])


def test_a_folder_has_one_writer(tmp_path):
    with (
        sole_history(tmp_path, 10**6),
        pytest.raises(OperationError, match="another program"),
        sole_history(tmp_path, 10**6),
    ):
        pass


@pytest.mark.slow
def test_the_first_minutes_give_a_report_beside_a_channel_with_no_readings(tmp_path):
    history = History(tmp_path, 10**6)
    write(history, range(2))
    blank = json.dumps(state("no_data", v_mp=None, i_mp=None)).encode()
    history.write([("mppwatch/roof/pv2/state", blank, 1, False)], START_S)
    files = {name: history.files("roof", name) for name in ("pv1", "pv2")}
    assert 'id="pv1"' in make_report("roof", files, {}).page
    files["pv2"][0].write_text("damaged")
    assert "roof.pv2.csv" in make_report("roof", files, {}).refusal
