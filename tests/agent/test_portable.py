"""The whole agent gives the same bytes on CPython and on 64-bit and 32-bit MicroPython."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mppwatch_tools.analysis.replaying import replay
from mppwatch_tools.log import full_sun_current
from mppwatch_tools.simulation.faults import Fault, equivalent_string, inject
from mppwatch_tools.tables import parse_time, read_log
from support.agents import settings
from support.micropython import run_32_bit, run_64_bit
from support.needs import data_file


def run_cpython(script):
    return subprocess.check_output([sys.executable, script], cwd=script.parent, text=True)


def run_small(script):
    return run_64_bit(script, heap="600K")


def play(run, folder, rows, **options):
    config = settings(
        folder, {"broker": "mqtt://127.0.0.1:1", "outbox": 16}, device="replay"
    )  # never dialled
    (folder / "job.json").write_text(json.dumps({**config, **options}))
    (folder / "rows.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    script = shutil.copy(Path(__file__).with_name("play_offline.py"), folder)
    return run(Path(script)).splitlines()


@pytest.fixture
def log(request, cracked_log):
    if request.param == "simulated":
        return read_log([cracked_log])
    real = read_log([data_file("field/sunsvoc_module.csv")])
    healthy = equivalent_string(60, full_sun_current(real.i_mp))
    return inject(real, Fault(crack=0.14), parse_time("2019-04-10"), healthy)


@pytest.mark.parametrize(
    ("log", "runs"),
    [("simulated", [run_small]), ("real", [run_small, run_32_bit])],
    indirect=["log"],
)
@pytest.mark.slow
def test_the_same_log_gives_identical_events(tmp_path, log, runs):
    rows = list(log.samples())
    expected = play(run_cpython, tmp_path, rows, publish_s=86_400)
    for run in runs:
        assert play(run, tmp_path, rows, publish_s=86_400) == expected
    events = [json.loads(line) for line in expected[:-1]]
    assert "crack" in [event["flag"] for event in events]
    assert events == [{**event, "id": "id"} for event in replay(log)]


@pytest.mark.parametrize("run", [run_cpython, run_small])
@pytest.mark.slow
def test_memory_is_flat_through_a_week_offline(tmp_path, cracked_log, run):
    """In blocks on CPython and in bytes on MicroPython. The week has 672 states."""
    rows = list(read_log([cracked_log]).samples())[: 22 * 96 + 1]
    lines = play(run, tmp_path, rows, weigh=True)
    week = [int(line.split()[1]) for line in lines if line.startswith("heap")][-8:]
    assert len(week) == 8
    assert max(week) - min(week) < 300
    assert json.loads(lines[-1])["health"]["dropped_states"] > 7 * 96
