"""Fit Z = Rs + Rp/(1 + jf/fc) + jωL to a sweep: Eq. 8 of Alsoeidat et al., and the cable."""

from mppwatch_model.ac.sweep import Tone
from mppwatch_model.numeric.angles import rectangular
from mppwatch_model.numeric.fixed import isqrt
from mppwatch_model.numeric.normal_equations import SCALE, Solution, add_row, empty_sums

_ROUNDS = 3  # the weights hardly change after that
_MODEL_ERROR_PPM = 2000  # no module is one RC loop exactly, so trust no tone beyond this
_FEWEST_TONES = 4  # each gives two equations, and there are four unknowns
_ONE = 1 << 128  # the unit of a weight, far above any variance


class Circuit:
    def __init__(
        self, rs_uohm: int, rp_uohm: int, corner_mhz: int, cable_nohm_per_hz: int, dip_hz: int
    ) -> None:
        self.rs_uohm = rs_uohm
        self.rp_uohm = rp_uohm
        self.corner_mhz = corner_mhz  # millihertz; 1/(2π·Rp·Cp)
        self.cable_nohm_per_hz = cable_nohm_per_hz  # 2π·L
        # What is left of Rp at the tone where |Z| is least, which the fit must tell from Rs.
        self.tail_uohm = rp_uohm * corner_mhz**2 // (corner_mhz**2 + (1000 * dip_hz) ** 2)

    def cut_off_hz(self) -> int:
        """Return the frequency above which Rs and the cable keep a tone from the cells."""
        cells = self.rp_uohm * self.corner_mhz  # 1/(2π·Cp), in nΩ·Hz
        leads = cells * max(self.cable_nohm_per_hz, 1) + (1000 * self.rs_uohm) ** 2
        return cells // isqrt(leads)

    def less_leads(self, tone: Tone) -> tuple[int, int]:
        """Return the real and imaginary parts of a tone, without Rs and the cable."""
        real, imaginary = rectangular(tone.magnitude_uohm, tone.phase_mdeg)
        return real - self.rs_uohm, imaginary - self.cable_nohm_per_hz * tone.frequency_hz // 1000


def fit_circuit(tones: list[Tone]) -> Circuit | None:
    """Return None if the tones do not look like a solar cell.

    Times (1 + jf/fc), the equation is linear: Z = R0 - (1/fc)·jf·Z + B·jf - C·f². That factor
    also stresses the high tones, so each round divides its last estimate out of the weights.

    A tracker that steps between tones moves Rp, but hardly fc. Rp is in the real part alone, so
    each round blames the last one's misfit on that, and leans the more on the imaginary part.
    """
    if len(tones) < _FEWEST_TONES:
        return None
    parts = [rectangular(tone.magnitude_uohm, tone.phase_mdeg) for tone in tones]
    corner_mhz = 1000 * tones[len(tones) // 2].frequency_hz
    wobble = 0  # the variance of Rp
    for _ in range(_ROUNDS):
        sums = empty_sums(4)
        for tone, (real, imaginary) in zip(tones, parts):
            hz = tone.frequency_hz
            error_uohm = tone.magnitude_uohm * (tone.error_ppm + _MODEL_ERROR_PPM) // 1_000_000 + 1
            variance = error_uohm**2 * (corner_mhz**2 + (1000 * hz) ** 2)
            real_weight = _ONE // (variance + wobble * corner_mhz**2)
            add_row(sums, [1, hz * imaginary, 0, -hz * hz, real], real_weight)
            add_row(sums, [0, -hz * real, hz, 0, imaginary], _ONE // variance)
        try:
            solution = Solution(sums, 4)
        except ZeroDivisionError:
            return None
        r0, per_corner, b, c = solution.coefficients
        wobble = solution.squared_residuals // sums[0]
        if per_corner <= 0:
            return None
        corner_mhz = 1000 * SCALE // per_corner
    rs_uohm = (b * per_corner - c * SCALE) // (per_corner * per_corner)
    rp_uohm = r0 // SCALE - rs_uohm
    if rp_uohm <= abs(rs_uohm) or not 0 < corner_mhz < 1000 * tones[-1].frequency_hz:
        return None
    dip = min(tones, key=lambda tone: tone.magnitude_uohm)
    return Circuit(rs_uohm, rp_uohm, corner_mhz, 1000 * c // per_corner, dip.frequency_hz)
