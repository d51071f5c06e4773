"""The numbers behind the report's charts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.flags import LOSS_FLAGS
from mppwatch_model.model import Model
from mppwatch_tools.analysis.daylight import DIM, solar_days, usable_rows
from mppwatch_tools.analysis.fit_checks import residual_percent
from mppwatch_tools.analysis.review import Review
from mppwatch_tools.log import Floats, Log
from mppwatch_tools.simulation.faults import Fault, equivalent_string, inject
from mppwatch_tools.sweep_columns import sweeps

_LATEST_DAYS = 14
_SWEEP_DAYS = 7
_LIGHT_EDGES = np.arange(DIM, 1.1, 0.075)
_ROWS_FOR_A_MEDIAN = 3
_CLOSE_PERCENT = 3  # a wider miss hides the simulated faults, and looks like one itself


class Curve(NamedTuple):
    v_25: Floats
    i_mp: Floats


def thinned(log: Log, most: int = 5000) -> Log:
    """Return a seeded sample, so that ten years draw as quickly as a month, and alike each time."""
    return log.rows(np.random.default_rng(0).choice(len(log), min(most, len(log)), replace=False))


def corrected(model: Model, log: Log) -> Curve:
    v_25_mv = [model.corrected_mv(v_mv or 0, temp or 0) for _, v_mv, _, temp, _ in log.samples()]
    return Curve(np.array(v_25_mv) / 1000, log.i_mp)


def reference(model: Model) -> Curve:
    i_ma = np.linspace(DIM, 1.05, 40) * model.full_ma
    return Curve(np.array([model.expected_mv(round(each)) for each in i_ma]) / 1000, i_ma / 1000)


def shows_the_verdict(review: Review, log: Log) -> bool:
    """Tell whether three in four healthy readings lie close to the reference.

    The detector allows for seasons and shade, and the fixed reference does not. Where it misses
    sound readings, a chart of it would show a fault that is not there.
    """
    model = review.model
    if not model or model.voltage_held or not len(usable := usable_rows(log, model)):
        return False
    losses_s = [each.start_s for each in review.episodes if each.flag in LOSS_FLAGS]
    healthy = thinned(usable.between(None, min(losses_s, default=None)))
    if not len(healthy):
        return True
    return bool(np.percentile(np.abs(residual_percent(model, healthy)), 75) < _CLOSE_PERCENT)


def latest_rows(review: Review, usable: Log) -> Log:
    """Return the last two weeks of these rows, from the worst fault's raise at the earliest."""
    start_s = usable.time_s[-1] - _LATEST_DAYS * DAY_S
    if faults := [each for each in review.faults if each.flag in LOSS_FLAGS]:
        start_s = max(start_s, min(faults[0].start_s, usable.time_s[-1] - DAY_S))
    return thinned(usable.between(start_s))


def band_medians(model: Model, log: Log) -> Curve:
    points = corrected(model, log)
    bands = np.digitize(log.i_mp * 1000 / model.full_ma, _LIGHT_EDGES)
    v_25, i_mp = _medians(bands, points)
    return Curve(v_25, i_mp)


def simulated(model: Model, fault: Fault, like: Log) -> Curve:
    """Return the reference with a fault in it, at the temperatures that `like` had.

    Heat hides a crack, so a curve at 25 °C would promise more than summer readings can show.
    """
    v_25, i_mp = reference(model)
    temp_c = np.full(len(i_mp), 25.0)
    if len(like) > 10 and np.ptp(like.i_mp) > 0:
        temp_c = np.clip(np.polyval(np.polyfit(like.i_mp, like.temp_module, 1), i_mp), -30, 90)
    rows = Log(np.zeros(len(i_mp), np.int64), v_25, i_mp, temp_c)
    healthy = replace(rows, v_mp=v_25 / (1 + residual_percent(model, rows) / 100))
    half_cut = bool(model.half_cut)
    cells = 2 * model.cells if half_cut else model.cells
    string = equivalent_string(cells, model.full_ma / 1000, half_cut=half_cut)
    return corrected(model, inject(healthy, fault, 0, string))


def daily_residual(log: Log, model: Model, low: float, high: float) -> tuple[Floats, Floats]:
    """Return each day's time and median residual, for light from `low` to `high`."""
    rows = usable_rows(log, model, low)
    rows = rows.rows(rows.i_mp * 1000 < high * model.full_ma)
    columns = (rows.time_s.astype(float), residual_percent(model, rows))
    time_s, residual = _medians(solar_days(rows), columns, least=2)
    return time_s, residual


def spectra(log: Log) -> dict[str, Floats]:
    """Return rows of (Hz, |Z|·I/V, phase) for the first and the last week's bright sweeps."""
    tones = [
        (
            *(log.time_s[row], sweep.i_ma, tone.frequency_hz),
            *(tone.magnitude_uohm / 1e6 * sweep.i_ma / max(sweep.v_mv, 1), tone.phase_mdeg / 1e3),
        )
        for row, sweep in sweeps(log).items()
        for tone in sweep.tones
    ]
    if not tones:
        return {}
    table = np.array(tones)
    table = table[table[:, 1] >= 0.7 * np.percentile(table[:, 1], 95)]
    age_days = (table[:, 0] - table[0, 0]) / DAY_S
    week = min(_SWEEP_DAYS, age_days[-1] / 2)
    weeks = {"first sweeps": age_days <= week, "latest sweeps": age_days > age_days[-1] - week}
    return {
        label: np.array(
            [
                np.median(table[rows & (table[:, 2] == hz), 2:], 0)
                for hz in np.unique(table[rows, 2])
            ]
        )
        for label, rows in weeks.items()
        if rows.any()
    }


def _medians(
    groups: NDArray[np.integer], columns: tuple[Floats, Floats], least: int = _ROWS_FOR_A_MEDIAN
) -> Floats:
    order = np.argsort(groups, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
    medians = [
        [np.median(each[rows]) for each in columns] for rows in members if len(rows) >= least
    ]
    return np.array(medians).reshape(-1, 2).T
