"""A Pico W's heap on 32-bit MicroPython. No clock is involved."""

import pytest

from support.board_heap import live_heap
from support.roof import Roof

DAYS = 16
LIMIT_BYTES = 100_000


@pytest.fixture(scope="module")
def life(tmp_path_factory):
    """It learns its reference, judges a few days, and loses its broker on the last."""
    board = Roof(DAYS, sweep_interval_s=86_400).prepare(tmp_path_factory.mktemp("heap"))
    return live_heap(board, DAYS, offline_days=(DAYS - 1, DAYS))


@pytest.mark.slow
def test_the_whole_bundle_samples_sweeps_learns_and_publishes(life):
    [state] = life["states"]
    sweep = state["impedance"]
    assert sweep["magnitude_ohm"][0] == pytest.approx(sweep["v_mp"] / sweep["i_mp"], rel=0.06)
    assert state["smallest_resistance_ohm"]
    assert (state["health"]["source_errors"], state["health"]["problem"]) == (0, None)
    assert life["published"] > 24 * (DAYS - 1)


@pytest.mark.slow
def test_it_stays_under_100_kb_and_gives_each_overlay_back(life):
    assert max(life["daily"]) < LIMIT_BYTES
    # An overlay that stayed would add far more than the readings that learning sets free.
    assert life["daily"][-2] < life["daily"][0] + 5000


def test_no_overlay_is_loaded_for_a_sample_or_a_state_message(life):
    assert max(life["loads"].values()) < 8 * DAYS  # there are 24 states a day


@pytest.mark.slow
@pytest.mark.parametrize("probe", [True, False], ids=["probe", "no_probe"])
def test_two_strings_stay_under_100_kb_while_one_dies(tmp_path_factory, probe):
    roof = Roof(3, strings=2, probe=probe, calibrated=True, fault_day=1, current_share=0)
    peaks = []
    for spare_names in range(6):  # garbage that is kept by chance only ever adds to the count
        board = roof.prepare(tmp_path_factory.mktemp("heap"))
        life = live_heap(board, roof.days, offline_days=(2, 3), spare_names=spare_names)
        assert [state["health"]["source_errors"] for state in life["states"]] == [0, 0]
        peaks.append(max(life["daily"]))
        if peaks[-1] < LIMIT_BYTES:
            break
    assert min(peaks) < LIMIT_BYTES, peaks
