"""Sweeps in a log: three columns a tone, filled on the one row at which the sweep was taken."""

import re

import numpy as np

from mppwatch_model.ac.monitor import AcMonitor
from mppwatch_model.ac.sweep import Sweep, Tone
from mppwatch_model.day.clock import DAY_S
from mppwatch_tools.log import Log

_MAGNITUDE = re.compile(r"z([1-9]\d{0,6})_ohm")
_LARGEST = 1e9
_ASSUMED_ERROR_PERCENT = 1.0
_NIGHT_S = 5 * 3600


def sweep_cells(sweep: Sweep) -> dict[str, float]:
    cells = {}
    for tone in sweep.tones:
        cells[f"z{tone.frequency_hz}_ohm"] = tone.magnitude_uohm / 1e6
        cells[f"z{tone.frequency_hz}_deg"] = tone.phase_mdeg / 1e3
        cells[f"z{tone.frequency_hz}_percent"] = tone.error_ppm / 1e4
    if sweep.curvature_pm is not None:
        cells["z_curvature"] = sweep.curvature_pm / 1e3
    if sweep.bias_pm is not None:
        cells["z_bias"] = sweep.bias_pm / 1e3
    return cells


def sweeps(log: Log) -> dict[int, Sweep]:
    """Return the log's sweeps by row, in order. A row without voltage or current has none."""
    tones: dict[int, list[Tone]] = {}
    unknown = np.full(len(log), np.nan)
    for hz in sorted(int(match[1]) for match in map(_MAGNITUDE.fullmatch, log.extra) if match):
        ohm, deg, percent = (
            log.extra.get(f"z{hz}_{u}", unknown) for u in ("ohm", "deg", "percent")
        )
        percent = np.where((percent >= 0) & (percent < 100), percent, _ASSUMED_ERROR_PERCENT)
        for row in np.flatnonzero((ohm > 0) & (ohm < _LARGEST) & (abs(deg) <= 360)).tolist():
            tone = Tone(hz, round(ohm[row] * 1e6), round(deg[row] * 1e3), round(percent[row] * 1e4))
            tones.setdefault(row, []).append(tone)
    rows = sorted(tones)
    samples = log.rows(np.array(rows, np.intp)).samples()
    bends_pm, biases_pm = (
        {row: round(1e3 * column[row]) for row in rows if 0 <= column[row] < most}
        for column, most in (
            (log.extra.get("z_curvature", unknown), _LARGEST),
            (log.extra.get("z_bias", unknown), 1),
        )
    )
    return {
        row: Sweep(tones[row], v_mv, i_ma, temp_cdeg, bends_pm.get(row), biases_pm.get(row))
        for row, (_, v_mv, i_ma, temp_cdeg, _) in zip(rows, samples, strict=True)
        if v_mv is not None and i_ma is not None
    }


def fit_ac_reference(log: Log) -> list[int] | None:
    """Return `Model.ac`, learned as a device would; None if the log has no sunny day of sweeps."""
    monitor = AcMonitor()
    day_start_s = last_s = 0
    for row, sweep in sweeps(log).items():
        time_s = int(log.time_s[row])
        if time_s - last_s > _NIGHT_S or time_s - day_start_s >= DAY_S:
            monitor.close_day()
            day_start_s = time_s
        monitor.observe(sweep)
        last_s = time_s
    monitor.close_day()
    return monitor.to_ints(verdicts=False) if monitor.sunny_days else None
