"""A Pico W has 8 KB of stack, and its interrupts share it. Past that lies the heap."""

from dataclasses import replace

import pytest

from support.board_stack import deepest
from support.roof import Roof

FAULTY = Roof(12, calibrated=True, sample_s=600, fault_day=4, extra_rs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("strings", [1, 2])
def test_judging_a_fault_leaves_1_kb_of_stack_under_the_worst_interrupts(tmp_path, strings):
    depth = deepest(tmp_path, replace(FAULTY, strings=strings))
    assert b"series_resistance" in (tmp_path / "board/mppwatch_state/pv1.state").read_bytes()
    assert depth.spare_bytes >= 1024, str(depth)
