import io
import re

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mppwatch_model.learning.fit import fit_model
from mppwatch_model.temperature import CELL_GAP_MV, corrected_mv
from support.needs import data_file


def paper_mv(v_mv, temp_c, gap_mv):
    t1, t2 = temp_c + 273.15, 298.15
    return (v_mv + (t2 - t1) / t1 * (v_mv - gap_mv)) * (1 + 0.0005 * (t2 - t1))


@settings(max_examples=600)
@given(st.integers(0, 1_500_000), st.integers(-4000, 10000), st.integers(1, 3400))
@example(1_500_000, -4000, 1)
@example(1_500_000, 10000, 3400)
@example(450, 10000, 1)
@pytest.mark.slow
def test_fixed_point_follows_the_papers_equation(v_mv, temp_cdeg, cells):
    expected_mv = paper_mv(v_mv, temp_cdeg / 100, cells * CELL_GAP_MV)
    assert corrected_mv(v_mv, temp_cdeg, cells * CELL_GAP_MV) == pytest.approx(expected_mv, abs=2)


def flash_matrix(name):
    text = data_file(f"matrices/{name}.txt").read_text("utf-8-sig")
    table = io.StringIO(text[text.rindex("seqno,date") :])
    return int(re.search(r"Cells_in_Series: (\d+)", text)[1]), np.genfromtxt(
        table, delimiter=",", names=True
    )


def rms_error_percent(rows, gap_mv):
    """Each flash, corrected, against the flash at 25 °C in the same light."""
    at_25 = {row["irradiance"]: row["v_mp"] for row in rows if row["temperature"] == 25}
    errors = [
        corrected_mv(round(row["v_mp"] * 1000), round(row["temperature"] * 100), gap_mv)
        / (1000 * at_25[row["irradiance"]])
        - 1
        for row in rows
        if row["temperature"] != 25
    ]
    return 100 * np.sqrt(np.mean(np.square(errors)))


MODULES = "HIT05662 HIT05667 mSi0166 mSi0188 mSi0247 mSi0251 mSi460A8 mSi460BB xSi11246 xSi12922"


@pytest.mark.parametrize("name", MODULES.split())
def test_error_on_real_flash_matrices(name):
    """Run with -s to see the figures."""
    cells, rows = flash_matrix(name)
    readings = [
        [round(1000 * row["v_mp"]), round(1000 * row["i_mp"]), round(100 * row["temperature"])]
        for row in rows
    ]
    model = fit_model([readings], max(reading[1] for reading in readings))
    paper = rms_error_percent(rows, cells * CELL_GAP_MV)
    fitted = rms_error_percent(rows, model.gap_mv)
    print(f"\n{name}: {paper:.2f} % rms with the paper's constant, {fitted:.2f} % fitted")
    assert paper < 2
    assert fitted < min(paper + 0.05, 0.8)
