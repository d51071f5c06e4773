"""A lasting change of one channel against a sibling: a shift of each of the four ratios."""

from mppwatch_model.siblings.ratios import BRIGHT_I, BRIGHT_V, DIM_I, DIM_V, RATIOS


class Change:
    def __init__(
        self, lead: int, shifts_bp: list[int], day: int, sudden: bool, certain: bool = False
    ) -> None:
        self.lead = lead  # the ratio that proved it
        self.shifts_bp = shifts_bp
        self.day = day  # on which it was proved
        self.sudden = sudden
        self.certain = certain  # that this channel moved, and not its sibling the other way

    def fields(self) -> list[object]:
        return [self.lead, self.shifts_bp, self.day, self.sudden, self.certain]

    def add(self, other: "Change") -> None:
        for ratio in RATIOS:
            self.shifts_bp[ratio] += other.shifts_bp[ratio]

    def is_of_voltage(self) -> bool:
        return self.lead in (BRIGHT_V, DIM_V)

    def trades_current_for_voltage(self) -> bool:
        """True if the two moved apart in bright light, as only a crack or a limit makes them."""
        v_bp, i_bp = self.shifts_bp[BRIGHT_V], self.shifts_bp[BRIGHT_I]
        return self.lead != DIM_I and 10 * v_bp * i_bp < -9 * v_bp**2

    def size_bp(self) -> int:
        """Return the shift that says who has lost: it is negative if this channel has."""
        return self.shifts_bp[BRIGHT_I if self.trades_current_for_voltage() else self.lead]


def share_ppm(shift_bp: int) -> int:
    """Return the share that a shift takes away: 1 - eˣ, by its Padé approximant."""
    x = -shift_bp
    return min(100 * 120000 * x // (120000 + 6 * x + x * x // 10000), 1000000)
