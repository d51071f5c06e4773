"""The Pico W example's heap on 32-bit MicroPython. The count is exact, and no clock is involved."""

import pytest

from support.board_heap import live_heap, prepare

DAYS = 16


@pytest.fixture(scope="module")
def life(tmp_path_factory):
    """It learns its reference, judges a few days, and loses its broker on the last."""
    board = prepare(tmp_path_factory.mktemp("heap"), DAYS, sweep_interval_s=86_400)
    return live_heap(board, DAYS, offline_days=(DAYS - 1, DAYS))


def test_the_whole_bundle_samples_sweeps_learns_and_publishes(life):
    state, sweep = life["state"], life["state"]["impedance"]
    assert sweep["magnitude_ohm"][0] == pytest.approx(sweep["v_mp"] / sweep["i_mp"], rel=0.06)
    assert state["smallest_resistance_ohm"]
    assert (state["health"]["source_errors"], state["health"]["problem"]) == (0, None)
    assert life["published"] > 24 * (DAYS - 1)


def test_it_stays_under_100_kb_and_gives_each_overlay_back(life):
    assert max(life["daily"]) < 100_000
    # An overlay that stayed would add far more than the readings that learning sets free.
    assert life["daily"][-2] < life["daily"][0] + 5000


def test_no_overlay_is_loaded_for_a_sample_or_a_state_message(life):
    assert max(life["loads"].values()) < 4 * DAYS  # there are 24 states a day
