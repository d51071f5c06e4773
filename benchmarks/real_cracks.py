"""Put each measured stage of cracking into one of two real siblings, and count the call-outs.

The cracks were measured at one sun. Each is tried with the same ratios in any light, and with
ratios that fade with the light; the truth lies between. The noise is real.
"""

import argparse
from pathlib import Path

import numpy as np

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.detector import Detector
from mppwatch_tools.benchmark.cases import SIBLING_MODULES
from mppwatch_tools.benchmark.siblings import aligned, as_system
from mppwatch_tools.benchmark.trials import first_alarm
from mppwatch_tools.benchmark.watchers import DetectorWatcher
from mppwatch_tools.simulation.measured import inject_stage, measured_stages
from mppwatch_tools.tables import read_system

_LEAST_LOSS = 0.05
_WITHIN_DAYS = 21
_LEARNING_DAYS = 40


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cracks", type=Path, help="the folder of measured cracks")
    parser.add_argument("log", type=Path, help="a year or more of two siblings on one plane")
    parser.add_argument("--onsets", type=int, default=12, help="spread over one year")
    args = parser.parse_args()
    stages = [
        s for s in measured_stages(args.cracks) if s.power_loss >= _LEAST_LOSS and not s.covered
    ]
    logs = as_system(aligned(read_system([args.log], note=lambda _: None)), SIBLING_MODULES[0])
    watcher = DetectorWatcher([Detector(), Detector()])
    start_s = int(logs[0].time_s[0])
    days = _LEARNING_DAYS + np.arange(args.onsets) * 365 // args.onsets
    hits = np.zeros((2, len(stages), args.onsets), bool)
    for number, onset_s in enumerate((start_s + days * DAY_S).tolist()):
        list(watcher.alarms(*[log.between(start_s, onset_s) for log in logs]))
        start_s, channel = onset_s, number % 2
        # Fading goes by the year's full sun, so the fault is put into the whole log.
        for fading, row in np.ndindex(2, len(stages)):
            faulty = list(logs)
            faulty[channel] = inject_stage(logs[channel], stages[row], onset_s, bool(fading))
            windows = [log.between(onset_s, onset_s + _WITHIN_DAYS * DAY_S) for log in faulty]
            alarm = first_alarm(watcher, windows, ())
            hits[fading, row, number] = alarm is not None and alarm.channel == channel
    print("power lost   Vmp      Imp      steady  fading")
    for stage, (steady, faded) in zip(stages, hits.sum(2).T, strict=True):
        ratios = f"{stage.v_ratio - 1:<+9.1%}{stage.i_ratio - 1:<+9.1%}"
        print(f"{stage.power_loss:<13.1%}{ratios}{steady:<8}{faded}")
    print(f"Of {args.onsets} onsets each. In all: {hits[0].mean():.0%} and {hits[1].mean():.0%}.")


if __name__ == "__main__":
    main()
