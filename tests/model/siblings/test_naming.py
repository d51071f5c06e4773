"""A loss near the border between two names keeps the one that it has."""

import pytest

from mppwatch_model.model import Model
from mppwatch_model.siblings.change import Change
from mppwatch_model.siblings.comparison import Comparison
from mppwatch_model.siblings.naming import name_loss
from mppwatch_model.siblings.ratios import BRIGHT_I, BRIGHT_V


@pytest.mark.parametrize("falls_bp", [(620, 660, 620), (660, 620, 660)])
def test_a_name_does_not_come_and_go(falls_bp):
    pair, model = Comparison(), Model.rough(600, 310_000, 9000, None)
    pair.light_pm, pair.tracks[BRIGHT_I].usual = 800, 0
    standing, names = {}, set()
    for fall_bp in falls_bp:
        pair.own = Change(BRIGHT_V, [-fall_bp, -fall_bp // 3, 0, 0], 0, True)
        standing = {each.flag: each for each in name_loss(pair, "pv2", model, standing)}
        names |= set(standing)
    assert len(names) == 1
    assert ("series_resistance" in names) == (falls_bp[0] == 620)
