from dataclasses import replace

import numpy as np
import pytest

from mppwatch_model.errors import InputError
from mppwatch_model.model import Model
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.simulation.faults import equivalent_string
from mppwatch_tools.tables import write_log
from support.needs import data_file
from support.scenarios import (
    MODULE_60,
    blend,
    day_of,
    during,
    healthy_log,
    hour_of,
    limited,
    with_fault,
)

LOG = healthy_log(30)


def curve_error_percent(model):
    v_mp, i_mp = MODULE_60.mpp(np.linspace(0.2, 0.9, 8), 30)
    errors = [
        model.residual_ppm(round(1000 * v), round(1000 * i), 2900)
        for v, i in zip(v_mp, i_mp, strict=True)
    ]
    return max(map(abs, errors)) / 1e4


def test_a_real_module(mppwatch, tmp_path):
    log, model = data_file("field/sunsvoc_module.csv"), tmp_path / "model"
    found = mppwatch("calibrate", log, "--until", "2019-03-30", "-o", model, "--json").json
    assert 57 <= found["cells"] <= 63
    assert found["scatter_percent"] <= 0.35
    assert found["warnings"] == []
    assert found["smallest_crack_percent"] <= 10
    assert found["smallest_resistance_ohm"] <= 0.05
    assert Model.from_bytes(model.read_bytes()).cells == found["cells"]


def test_it_recovers_the_simulators_curve_and_cells():
    found = calibrate(LOG)
    assert found.model.cells == pytest.approx(60, abs=1)
    assert curve_error_percent(found.model) < 0.4
    assert found.warnings == []


def spoiled_logs():
    random = np.random.default_rng(0)
    wild = replace(LOG, v_mp=random.uniform(0, 60, len(LOG)), i_mp=random.uniform(0, 7, len(LOG)))
    return {
        "a fifth of the rows wild": blend(LOG, wild, random.random(len(LOG)) < 0.2),
        "shade each afternoon": blend(LOG, replace(LOG, v_mp=LOG.v_mp * 0.65), hour_of(LOG) > 13.5),
        "battery full from noon": limited(LOG, np.where(hour_of(LOG) > 12, 30, np.inf)),
        "clipping": limited(LOG, 170),
        "probe dead for a week": blend(LOG, replace(LOG, temp_module=-17.8), during(LOG, 5, 12)),
        "current spikes": blend(LOG, replace(LOG, i_mp=655.35), np.arange(len(LOG)) % 1000 == 70),
    }


@pytest.mark.parametrize("how", spoiled_logs())
@pytest.mark.slow
def test_the_fit_is_robust(how):
    model = calibrate(spoiled_logs()[how]).model
    assert model.cells == pytest.approx(60, abs=2)
    assert curve_error_percent(model) < 0.6


def doubtful_logs():
    flatter = 1 + 0.002 * (LOG.temp_module - 25)
    return {
        "too short": LOG.rows(day_of(LOG) < 4),
        "current is too narrow": LOG.rows(LOG.i_mp > 5.8),
        "temperature is too narrow": replace(LOG, temp_module=25 + LOG.temp_module / 4),
        "thin-film": replace(LOG, v_mp=LOG.v_mp * flatter),
        "around 2025-03-16": with_fault(LOG, 15, extra_rs=0.2),
        "already hold a fault": with_fault(LOG, 0, crack=0.14),
    }


@pytest.mark.parametrize("words", doubtful_logs())
@pytest.mark.slow
def test_it_says_what_is_doubtful(words):
    assert words in " ".join(calibrate(doubtful_logs()[words]).warnings)


def test_a_cell_count_that_cannot_be_right_is_kept_but_questioned():
    found = calibrate(LOG, cells=120)
    assert found.model.cells == 120
    assert "120 cells would each give 0.25 V" in found.warnings[0]


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (LOG.rows(slice(60, 66)), "only 6 rows"),
        (replace(LOG, i_mp=-np.abs(LOG.i_mp)), "positive current"),
        (replace(LOG, temp_module=LOG.temp_module + 273.15), "outside -40 to 100"),
        (replace(LOG, temp_module=np.full(len(LOG), 25.0)), "stuck"),
        (replace(LOG, i_mp=LOG.i_mp / 1000), "Check its unit"),
        (healthy_log(1, step_s=60).rows(slice(700, 760)), "too short"),
    ],
)
def test_a_log_that_cannot_be_fitted_is_refused(log, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(log)


@pytest.mark.slow
def test_the_limits_follow_the_noise_and_the_length():
    quiet = calibrate(LOG).limits
    wander = 1 + np.random.default_rng(1).normal(0, 0.02, 31)[day_of(LOG).astype(int)]
    noisy = calibrate(replace(LOG, v_mp=LOG.v_mp * wander)).limits
    long = calibrate(healthy_log(30, string=equivalent_string(840, 8.1))).limits
    assert quiet.crack_ppm <= 80000
    assert quiet.note == ""
    assert noisy.resistance_uohm > 3 * quiet.resistance_uohm
    assert "Too noisy" in noisy.note
    assert long.crack_ppm is None
    assert "too long" in long.note


def test_a_refusal_leaves_files_as_they_were(mppwatch, tmp_path):
    log, model = tmp_path / "log.csv", tmp_path / "model"
    write_log(LOG, log)
    model.write_text("mine")
    saved = log.read_bytes()
    assert (
        "no rows in that span"
        in mppwatch("calibrate", log, "--until", "2020-01-01", "-o", model).refusal
    )
    assert "also an input" in mppwatch("calibrate", log, "-o", log).refusal
    assert "Check the path" in mppwatch("calibrate", log, "-o", tmp_path / "no/model").refusal
    assert (model.read_text(), log.read_bytes()) == ("mine", saved)
    assert sorted(tmp_path.iterdir()) == [log, model]
