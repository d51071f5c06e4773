"""How sharply the cells' I-V curve bends, from the second harmonic that they add to a tone.

Equal cells share a tone equally. A cracked one takes several shares, and distorts by their square.
The tone is put at the circuit's cut-off, where the cells' voltage is large and nearly a sine,
whatever the converter. Lower down it can be square, and a bent square wave has no even harmonics.
A harmonic from outside the cells, such as an uneven duty cycle's, obeys Z and so drops out.

The cells answer U = U0 + c·U0², where U0 is the linear answer, with harmonics U1 and U3. So:

    square = |U1² + 2·U3·conj(U1)|     twice the second harmonic of U0²
    added  = |U2 - Z(2f)·I2|           which is c·square/2
    curvature = 2·c·V = 4·V·added/square
"""

from mppwatch_model.ac.circuit import Circuit
from mppwatch_model.ac.sweep import Tone
from mppwatch_model.numeric.angles import polar, rectangular

_MOST_NOISE_PM = 6000  # the noise is given as a peak; this is a scatter of about a fifth of 14,000


def curvature_pm(
    circuit: Circuit,
    tones: list[Tone],
    currents: list[tuple[int, int]],
    noise_uv: int,
    v_mv: int,
) -> int | None:
    """Return `Sweep.curvature_pm`; None if noise alone would scatter it by over about a fifth.

    `tones` is V/I at the tone and at twice it. `currents` has the microamperes and the phase of
    the first three harmonics.
    """
    hz = tones[0].frequency_hz
    (first_ua, first_mdeg), (second_ua, _), (third_ua, third_mdeg) = currents
    # The cells' impedance is taken from this capture, since the tracker may have moved it.
    cells_uohm, cells_mdeg = polar(*circuit.less_leads(tones[0]))
    corner, corner_mdeg = polar(circuit.corner_mhz, 1000 * hz)

    def cells_at(harmonic: int) -> tuple[int, int]:
        fall, lag_mdeg = polar(circuit.corner_mhz, 1000 * hz * harmonic)
        return cells_uohm * corner // fall, cells_mdeg + corner_mdeg - lag_mdeg

    found, linear = circuit.less_leads(tones[1]), rectangular(*cells_at(2))
    added_uv = polar(found[0] - linear[0], found[1] - linear[1])[0] * second_ua // 1_000_000
    first_uv = cells_uohm * first_ua // 1_000_000
    third_uohm, third_lag_mdeg = cells_at(3)
    real, imaginary = rectangular(
        2 * third_uohm * third_ua // 1_000_000,
        third_mdeg + third_lag_mdeg - 3 * (first_mdeg + cells_mdeg),
    )
    square = first_uv * polar(first_uv + real, imaginary)[0]
    scale = 4 * 1000 * 1000 * v_mv  # from millivolts to microvolts, and to thousandths
    return scale * added_uv // square if scale * noise_uv < _MOST_NOISE_PM * square else None
