"""The questions that are put to the vote, with all their constants in one table.

Each hypothesis has a sum. It takes every day's evidence less a toll, within limits, and never
falls below zero. The change is accepted when the sum reaches the bar. The constants were set with
the benchmark, on the logs that its page names.
"""

from mppwatch_model.faults.hypotheses import CURRENT, FLAT, SLOPE

LEAST_A_DAY = -4000  # so one day can refute a change, though none can prove it


class Ballot:
    def __init__(
        self,
        changes: tuple[tuple[int, tuple[int, ...]], ...],
        likeness: tuple[int, int, int, int],
        widths: tuple[int, int],
        prior: int,
        sums: tuple[int, int, int, int],
        dimmest: int = 0,
        slow: bool = False,
    ) -> None:
        self.changes = changes  # shapes, each with its sizes in thousandths of a logarithm
        # 4096 over the scales of the minute, the sibling's ln V, its ln I, and the ratio that is
        # not judged. With 0, that one does not count.
        self.likeness = likeness
        self.v_width, self.i_width = widths  # at least; 0 for a ratio that is not judged
        self.prior = prior  # in 512ths of a vote
        # In thousandths. A day adds less in winter, when snow and long shadows last for days.
        self.toll, self.most, self.most_in_winter, self.bar = sums
        self.dimmest = dimmest  # the logarithm of the least light that shows these changes
        self.slow = slow  # the early hours vote, on one day in a few


_LIKE_FOR_V, _LIKE_FOR_I = (0, 40, 4, 7), (34, 13, 4, 0)
_VOLTS = (-20, -28, -40, -57, -80, -113, -160, -230, -320, -450, -700, -1100, -1700, -2600)
_GAINS = (70, 130, 240)
_AMPS = (-160, -240, -340, -480, -680, -960, -1360, -1920, -2700)
_SLIGHT = ((SLOPE, (-20, -30, -45)), (CURRENT, (-70, -100, -140)))

OF_VOLTAGE, FINE = 0, 2  # the fine one is for single modules on one plane, and also tries cracks
BALLOTS = (
    Ballot(((FLAT, _VOLTS + _GAINS),), _LIKE_FOR_V, (1, 0), 128, (100, 1000, 1000, 4500)),
    Ballot(((CURRENT, _AMPS),), _LIKE_FOR_I, (0, 1), 26, (1000, 1150, 1000, 5500)),
    Ballot(_SLIGHT, (10, 30, 4, 0), (13, 50), 26, (200, 1700, 1400, 4000), -2800),
    Ballot(((FLAT, _VOLTS[2:10]),), _LIKE_FOR_V, (16, 0), 128, (700, 1000, 1000, 7000), 0, True),
    Ballot(
        ((CURRENT, _AMPS[3:8]),), (34, 13, 4, 30), (0, 50), 26, (1000, 1000, 1000, 7000), 0, True
    ),
)
