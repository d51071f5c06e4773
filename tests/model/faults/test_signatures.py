"""The detector's signatures against the simulator that they summarise."""

from dataclasses import replace

import numpy as np
import pytest

from mppwatch_model.faults import signatures
from mppwatch_tools.simulation.crack_table import crack_rows
from mppwatch_tools.simulation.faults import equivalent_string
from mppwatch_tools.simulation.string import Defect


@pytest.mark.slow
@pytest.mark.parametrize("size", range(0, len(signatures.CRACK_PERCENT), 3))
def test_the_table_is_the_simulators(size):
    stored = signatures.CRACK_TABLE_BP[3 * size : 3 * size + 3]
    assert np.array(stored) == pytest.approx(np.array(crack_rows(size)), abs=2)


@pytest.mark.parametrize("cells", [36, 72, 288])
@pytest.mark.parametrize("shunt_pm", [700, 2000])
@pytest.mark.parametrize("temp_c", [10, 30, 55])
def test_one_table_serves_every_length_shunt_and_temperature(cells, shunt_pm, temp_c):
    healthy = equivalent_string(cells, 4.874, shunt_ratio=shunt_pm / 1000)
    suns = np.linspace(0.2, 1.1, 10)
    v_healthy, i_healthy = healthy.mpp(np.linspace(0.1, 1.2, 45), temp_c)
    v_mp, i_mp = replace(healthy, defects=(Defect(crack=0.14),)).mpp(suns, temp_c)
    simulated = v_mp / np.interp(i_mp, i_healthy, v_healthy) - 1
    shape = signatures.crack_shape(
        signatures.CRACK_PERCENT.index(14), signatures.SHUNT_PM.index(shunt_pm)
    )
    tabulated = [
        signatures.shift_ppm(shape, round(1000 * i / 4.874), 100 * temp_c, cells) / 1e6
        for i in i_mp
    ]
    assert np.sqrt(np.mean((simulated - tabulated) ** 2)) < 0.006  # of a 5 % shift
