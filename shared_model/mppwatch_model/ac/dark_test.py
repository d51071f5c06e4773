"""The dark test of Alsoeidat et al.: a biased string's phase at 100 kHz, against its own past."""

from mppwatch_model.ac.sweep import Tone
from mppwatch_model.errors import InputError
from mppwatch_model.numeric.fixed import decimal

# The paper saw 11.66° for a wholly cracked cell among nine, and gives no limit. This is a quarter.
DEFAULT_LIMIT_MDEG = 3000

_SAME_BIAS_PERCENT = 1  # about what a bench supply and a meter repeat to
_SIGMAS = 4  # so that noise alone almost never passes the limit
_MDEG_A_RADIAN = 57_300


class DarkResult:
    """`verdict` is `crack` if the current leads by more than it did, else `changed` or `same`."""

    def __init__(self, before: Tone, now: Tone, limit_mdeg: int = DEFAULT_LIMIT_MDEG) -> None:
        self.extra_lead_mdeg = (before.phase_mdeg - now.phase_mdeg + 180_000) % 360_000 - 180_000
        noise_mdeg = _SIGMAS * (before.error_ppm + now.error_ppm) * _MDEG_A_RADIAN // 1_000_000
        self.limit_mdeg = max(limit_mdeg, noise_mdeg)
        self.verdict = "same"
        if abs(self.extra_lead_mdeg) > self.limit_mdeg:
            self.verdict = "crack" if self.extra_lead_mdeg > 0 else "changed"


def check_same_bias(before_mv: int, now_mv: int) -> None:
    """The phase depends so strongly on the bias that another bias would pass for a crack."""
    if 100 * abs(now_mv - before_mv) > _SAME_BIAS_PERCENT * abs(before_mv):
        raise InputError(
            "the bias is %s V, but was %s V in the baseline. Measure again within %d %% of that."
            % (decimal(now_mv, 3), decimal(before_mv, 3), _SAME_BIAS_PERCENT)
        )
