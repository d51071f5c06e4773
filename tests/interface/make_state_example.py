"""Write a stored example of the present formats: an agent with AC that cannot reach its broker.

In tests/: python -m interface.make_state_example stored/state-ac-VERSION
A folder that is named system-VERSION gets two siblings, of which one has lost half its current.
"""

import json
import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

from mppwatch_agent.ports.linux.storage import FolderStorage
from mppwatch_model.day.clock import DAY_S
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.config.ac import ac_settings
from mppwatch_tools.simulation.string import Defect, String
from mppwatch_tools.simulation.sweeps import swept_log
from mppwatch_tools.simulation.weather import DEFAULT_START_S, make_weather
from mppwatch_tools.sweep_columns import sweeps
from support.agents import Bench, NoNetwork, settings
from support.systems import STRING_10, STRING_14, run, scaled, siblings


def offline_agent(scratch, state_folder):
    config = settings(scratch, {"broker": "mqtt://127.0.0.1"})  # never dialled
    return Bench(config, FolderStorage(state_folder), NoNetwork())


def knowledge(bench):
    """What a restart must not change, in terms that do not depend on how it is stored."""
    detector = bench.channel.detector
    model = detector.model
    return {
        "time_s": bench.channel.time_s,
        "cells": model.cells,
        "reference_mv": [model.expected_mv(i_ma) for i_ma in (1000, 3000, 5000)],
        "flags": {
            flag: [each.size_micro, each.unit, each.power_loss_ppm, list(each.evidence)]
            for flag, each in detector.findings.items()
        },
        "unsent": [json.loads(entry[4]) for entry in bench.device.outbox.events_of("pv1")],
    }


@cache
def sunny(string, first_day, days):
    weather = make_weather(days, 600, 0, DEFAULT_START_S + first_day * DAY_S, cloudiness=0)
    return swept_log(string, weather, ac_settings(interval_s=1800))[0]


def main(folder):
    folder.mkdir()
    model = calibrate(sunny(String(), 0, 14)).model
    (folder / "model.json").write_bytes(model.to_bytes())
    cracked = replace(String(), defects=(Defect(crack=0.14),))
    with tempfile.TemporaryDirectory() as scratch:
        bench = offline_agent(Path(scratch), folder)
    bench.channel.detector.install(model)
    # The probe fails and is mended, then a cell cracks. The last day is unfinished.
    blind = sunny(String(), 14, 4)
    blind = replace(blind, temp_module=blind.temp_module * float("nan"))
    for log in (blind, sunny(String(), 18, 11), sunny(cracked, 29, 4.5)):
        taken = sweeps(log)
        for row, sample in enumerate(log.samples()):
            bench.channel.observe(600, *sample)
            if row in taken:
                bench.channel.observe_sweep(sample[0], taken[row])
    assert bench.channel.save()
    (folder / "expected.json").write_text(json.dumps(knowledge(bench), indent=1) + "\n")


def write_system(folder):
    folder.mkdir()
    first, second = siblings((STRING_10, STRING_14), 40, 3600)
    for name, detector in run(scaled(first, 28, amps=0.5), second)[1].items():
        (folder / f"{name}.json").write_bytes(detector.to_bytes())


if __name__ == "__main__":
    target = Path(sys.argv[1])
    (write_system if target.name.startswith("system") else main)(target)
