"""A sweep, reduced to the few integers that the references are fitted to.

A point is a list. Its first four values say under which conditions the sweep was taken, in steps
of about equal effect, so that one ridge suits them all. With Vj = V + I·Rs, the junctions' voltage:

    DIMNESS       = -1000·ln I        a step is 0.1 % of the current
    PROBE_HEAT    = 10·T              a step is 0.1 K; NO_PROBE without one
    VOLTAGE_HEAT  = -2500·ln Vj       also about 0.1 K, as silicon loses 0.4 % of Vj for each kelvin
    OFF_PEAK      = 40·Rp·I/Vj        a step is 2.5 % of Rp, or about 0.15 % of the voltage

The rest is what was measured:

    TIME_CONSTANT = -10⁶·ln fc        so that a difference is in ppm of Rp·Cp
    RESISTANCE    = Rs                in µΩ
    CURVATURE     = 1000·ln curvature so that a difference is in thousandths; 0 if unknown
    TAIL, CABLE   as in `Circuit`
    CURRENT       = I                 in mA
"""

from mppwatch_model.ac.circuit import Circuit
from mppwatch_model.ac.sweep import Sweep
from mppwatch_model.numeric.fixed import ln_q16, median

DIMNESS, PROBE_HEAT, VOLTAGE_HEAT, OFF_PEAK = 0, 1, 2, 3
TIME_CONSTANT, RESISTANCE, CURVATURE, TAIL, CABLE, CURRENT = 4, 5, 6, 7, 8, 9
NO_PROBE = -1 << 20  # in place of PROBE_HEAT
STEPS_A_K = 10

_VOLTAGE_STEPS = 2500  # in one unit of ln Vj
_OFF_PEAK_STEP_PPM = 25_000
_USUAL_CDEG = 2500  # stands in for the probe, in the origin only


def measured(sweep: Sweep, circuit: Circuit) -> list[int]:
    """Return the values up to RESISTANCE. Those of the first sweep are the origin of all others."""
    junction_mv = sweep.v_mv + sweep.i_ma * max(circuit.rs_uohm, 0) // 1_000_000
    return [
        ln_q16(sweep.i_ma) * -1000 >> 16,
        (_USUAL_CDEG if sweep.temp_cdeg is None else sweep.temp_cdeg) * STEPS_A_K // 100,
        ln_q16(junction_mv) * -_VOLTAGE_STEPS >> 16,
        circuit.rp_uohm * sweep.i_ma // (_OFF_PEAK_STEP_PPM * junction_mv),
        log_time_constant(circuit.corner_mhz),
        circuit.rs_uohm,
    ]


def point_of(sweep: Sweep, circuit: Circuit, origin: list[int]) -> list[int]:
    """Return the whole point. Taking the origin off keeps the stored sums short."""
    point = [value - zero for value, zero in zip(measured(sweep, circuit), origin)]
    if sweep.temp_cdeg is None:
        point[PROBE_HEAT] = NO_PROBE
    curvature = log_curvature(sweep.curvature_pm) if sweep.curvature_pm else 0
    return point + [curvature, circuit.tail_uohm, circuit.cable_nohm_per_hz, sweep.i_ma]


def log_time_constant(corner_mhz: int) -> int:
    return ln_q16(corner_mhz) * -1_000_000 >> 16


def log_curvature(curvature_pm: int) -> int:
    return ln_q16(curvature_pm) * 1000 >> 16


def middle(day: list[list[int]], place: int) -> int:
    """Return the day's median of one value."""
    return median([point[place] for point in day])
