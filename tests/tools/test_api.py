import re

import numpy as np
import pandas as pd
import pytest

from mppwatch_tools import api
from mppwatch_tools.simulation.siblings import write_siblings
from mppwatch_tools.tables import write_log
from support.exports import assert_same_readings, frame_of
from support.needs import ROOT


def test_frames_and_arrays_read_alike(logs):
    log = logs["healthy"].rows(slice(300))
    frame = frame_of(log)
    zoned = frame.set_index("timestamp").tz_localize("UTC").tz_convert("Asia/Tokyo")
    arrays = {"v": log.v_mp.astype("f4"), "i": log.i_mp.tolist(), "temp_module": log.temp_module}
    for data in (
        frame,
        frame.convert_dtypes(),
        zoned.rename_axis(None),
        frame.assign(site="roof").set_index(["site", "timestamp"]),
        arrays | {"time": log.time_s},
        arrays | {"time": log.time_s.astype("datetime64[s]")},
    ):
        assert_same_readings(api.read_log(data), log)


def test_it_says_what_it_chose_unless_quiet(logs, capsys):
    frame = frame_of(logs["healthy"].rows(slice(100)))
    api.read_log(frame, quiet=True)
    assert not capsys.readouterr().err
    api.read_log(frame)
    assert "voltage: 'v_dc'" in capsys.readouterr().err


@pytest.mark.slow
def test_it_agrees_with_the_command_line(logs, mppwatch, tmp_path):
    log_file, model_file = tmp_path / "log.csv", tmp_path / "model.json"
    write_log(logs["crack"], log_file)
    mppwatch("calibrate", log_file, "-o", model_file, "--until", "2025-03-25")
    frame = frame_of(logs["crack"])
    model = api.calibrate(frame, until=pd.Timestamp("2025-03-25")).model
    assert model.to_bytes() == api.load_model(model_file).to_bytes()
    events = mppwatch("replay", log_file, "--model", model_file, "--json").json_lines
    assert api.replay(frame, model) == events != []


@pytest.mark.slow
def test_a_system_goes_through_the_same_calls(roof, mppwatch, tmp_path):
    log_file, model_file = tmp_path / "roof.csv", tmp_path / "model.json"
    write_siblings(iter([roof[:2]]), log_file)
    frame = pd.read_csv(log_file)
    calibration = api.calibrate(frame, until="2025-03-25")
    assert list(calibration.model) == list(calibration.channels) == ["pv1", "pv2"]
    assert calibration.days == 24
    api.save_model(calibration.model, model_file)
    model = api.load_model(model_file)
    events = api.replay(frame, model)
    assert events == mppwatch("replay", log_file, "--model", model_file, "--json").json_lines
    assert [(event["channel"], event["flag"]) for event in events] == [("pv1", "current_loss")]
    assert [row["status"] for row in api.rank(frame, model)] == ["fault", "ok"]
    assert np.isfinite(api.residual(api.read_system(frame)[1], model)["residual_percent"]).any()


@pytest.mark.slow
def test_logs_of_one_name_are_numbered(roof):
    logs = [api.read_log(frame_of(log.rows(slice(100)))) for log in roof[:2]]
    assert re.findall(r'<section id="(.*?)"', api.report(logs)) == ["pv1", "pv2"]


def test_the_residual_shows_the_crack_and_is_unknown_at_night(logs):
    log = logs["crack"]
    percent = api.residual(log, api.calibrate(logs["healthy"]).model)["residual_percent"]
    assert np.isnan(percent[log.i_mp == 0]).all()
    bright = percent[log.i_mp > 3.5]
    assert np.median(bright[:100]) == pytest.approx(0, abs=0.3)
    assert np.median(bright[-100:]) == pytest.approx(4.6, abs=0.6)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda log: api.read_log({"v": [1, 2], "i": [1]}), "differ in length"),
        (lambda log: api.read_log(np.ones((9, 4))), "mapping of names"),
        (lambda log: api.read_log(None), "give paths"),
        (lambda log: api.residual(log, None), "load_model"),
        (lambda log: api.read_log(frame_of(log)[:0]), "no rows"),
        (lambda log: api.read_log("log.csv", zone="UTC"), "no option 'zone'"),
        (lambda log: api.read_log("log.csv", decimal=","), "point, comma"),
        (lambda log: api.replay(log, "model.json"), "load_model"),
        (lambda log: api.calibrate(log, cells=0), "whole number"),
        (lambda log: api.calibrate(log, cells=109, half_cut=True), "two equal halves"),
        (lambda log: api.residual([log, log], {}), "one channel"),
        (lambda log: api.report([log, log.rows(slice(0))]), "has no rows"),
        (lambda log: api.replay([log, log], api.calibrate(log).model), "model is for one channel"),
    ],
)
def test_bad_input(logs, call, cause):
    with pytest.raises(api.InputError, match=cause):
        call(logs["healthy"])


@pytest.mark.slow
def test_the_examples_in_the_docs_run(logs, roof, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_log(logs["crack"], "roof.csv")
    page = (ROOT / "docs/reference/python-api.md").read_text("utf-8")
    write_siblings(iter([roof[:2]]), "barn.csv")
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert re.search("crack.*pv1 fault", capsys.readouterr().out, re.DOTALL)
    assert "A cell is probably cracked" in (tmp_path / "roof.html").read_text("utf-8")
