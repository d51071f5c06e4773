"""What a sweep or a day's departures mean.

The sizes come from the simulator; docs/theory/ac.md says how they were tried.
"""

from mppwatch_model.ac.circuit import Circuit
from mppwatch_model.ac.point import CURVATURE, log_curvature, log_time_constant
from mppwatch_model.ac.reference import QUIET_PERCENT, SURE_PERCENT, Departure
from mppwatch_model.ac.sweep import Sweep
from mppwatch_model.numeric.fixed import isqrt, median, spread

# Of Z(0)·I/V or its inverse, whichever is less. It is 1 at the peak of power.
_TRACKING_PM = 700  # as with the voltage 2 % high
_UNTRACKED_PM = 600  # it is 530 with the current 5 % low
_UNTRACKED_IF_CRACKED_PM = 300  # a crack's sharp knee makes it swing more
_KNEE_PM = 35_000  # a curvature that no module has when its current is held well below the peak

# A dirty cell's time constant tends to Rsh·Cj, which is 30 µs or more even in a leaky cell.
_QUICK_CORNER_MHZ = 5_300_000  # 1/(2π·30 µs)
_WASH_PPM_A_BEND_PM = 200  # washing moves the time constant by 2 % or so for 10 % of curvature
# Equal cells have at least this curvature even when hot. It grows by 0.8 % for each kelvin less, of
# which a part is counted, as the probe may be loose.
_EVEN_CELLS_PM, _HOT_C, _EVEN_CELLS_PM_A_K = 8500, 70, 5

# A chain of half cells has a time constant of its own, Rs·Cj: about 3 µs, whatever their size.
_CHAIN_SHORTEST_NS, _CHAIN_LONGEST_NS = 600, 6000
_CABLE_ERRORS = 3  # standard errors of the day's median
_LEAST_CABLE_SCATTER_PPM = 1500  # a few sweeps can agree by chance more closely than the ADC allows
_TWO_PI_PM = 6283

_LEAST_RS_PPM = 40_000  # copper's change over 10 K, as a module and its cable need not agree
_RS_PPM_A_BEND_PM = 100  # a crack turns part of a tone into harmonics, which reads as resistance
_TAIL_PPM_A_SHIFT_PPM = 3  # a crack adds a second loop, part of which the fit takes for Rs


def tracking(sweep: Sweep, circuit: Circuit, cracked: int, day: list[list[int]]) -> bool | None:
    """At the peak of power d(V·I)/dV = 0, so that Z(0) = -dV/dI = V/I."""
    ratio_pm = (circuit.rs_uohm + circuit.rp_uohm) * sweep.i_ma // (1000 * sweep.v_mv)
    nearness_pm = min(ratio_pm, 1_000_000 // max(ratio_pm, 1))
    if nearness_pm >= _TRACKING_PM:
        return True
    if ratio_pm < 1000 and (sweep.curvature_pm or 0) > _KNEE_PM:
        return None  # at a large crack's knee the tone itself halves the ratio
    # A tracker that works at such a knee also steps over it, on to the flat part of the curve.
    knee = log_curvature(_KNEE_PM)
    sharp = cracked or (ratio_pm > 1000 and [point for point in day if point[CURVATURE] > knee])
    return False if nearness_pm < (_UNTRACKED_IF_CRACKED_PM if sharp else _UNTRACKED_PM) else None


def is_below_even_cells(bend: Departure, curvature: int, temp_c: int | None) -> bool:
    """A crack that drives its cell into reverse lowers the curvature further than washing can."""
    cooler_k = 0 if temp_c is None else _HOT_C - temp_c
    least = log_curvature(_EVEN_CELLS_PM) + _EVEN_CELLS_PM_A_K * cooler_k
    return bend.percent <= -QUIET_PERCENT and curvature < least


def is_wash(
    shift: Departure, bend: Departure | None, resistance: Departure | None, time_constant: int
) -> bool:
    """True if the cells have only become more alike, as when rain takes off uneven dirt.

    That lowers the curvature, and steps the time constant in proportion. Quick cells show little
    curvature, but there dirt can only lengthen the time constant. A crack in a leaky half cell can
    shorten it too, but adds resistance, as washing never does.
    """
    risen = resistance and resistance.percent >= SURE_PERCENT
    if shift.size < 0 and time_constant < log_time_constant(_QUICK_CORNER_MHZ) and not risen:
        return True
    fall_pm = -bend.size if bend and bend.percent <= -QUIET_PERCENT else 0
    return abs(shift.size) < _WASH_PPM_A_BEND_PM * fall_pm


def cells_dropped_out(resistance: Departure | None) -> bool:
    """A bypassed substring takes its resistance with it, and its lost voltage looks like heat."""
    return bool(resistance and resistance.percent <= -SURE_PERCENT)


def is_blocked_chain(resistance: Departure | None, usual_cable: int, cables: list[int]) -> bool:
    """True if a rise of Rs fades at the highest tones, as a real resistance does not.

    A cracked half cell has little capacitance, and keeps a tone out of its chain up to about
    100 kHz. The other chain must carry it alone, which adds a loop of time constant τ:

        ΔR/(1 + jωτ) ≈ ΔR - jω·τ·ΔR,   so that the fit finds Rs + ΔR, and L - τ·ΔR.
    """
    if not resistance or resistance.percent < QUIET_PERCENT:
        return False
    fall, noise = _cable_fall(usual_cable, cables)
    tau_ns = fall * 1_000_000_000 // (_TWO_PI_PM * max(resistance.size, 1))
    return fall > noise and _CHAIN_SHORTEST_NS <= tau_ns <= _CHAIN_LONGEST_NS


def most_chain_uohm(usual_cable: int, cables: list[int]) -> int:
    """Return the largest rise of Rs that a blocked chain could explain, noise and all."""
    return (
        sum(_cable_fall(usual_cable, cables)) * 1_000_000_000 // (_TWO_PI_PM * _CHAIN_SHORTEST_NS)
    )


def _cable_fall(usual_cable: int, cables: list[int]) -> tuple[int, int]:
    """Return how far the day's 2π·L is below the usual, and how much of that noise could be."""
    scatter = max(spread(cables), usual_cable * _LEAST_CABLE_SCATTER_PPM // 1_000_000)
    return usual_cable - median(cables), _CABLE_ERRORS * scatter // isqrt(len(cables))


def least_rs_uohm(rs_uohm: int, tail_uohm: int, bend_pm: int, shift_ppm: int) -> int:
    """Return the smallest rise of Rs to believe, given how far a crack has moved the other two."""
    share_ppm = _LEAST_RS_PPM + _RS_PPM_A_BEND_PM * max(bend_pm, 0)
    leak_ppm = _TAIL_PPM_A_SHIFT_PPM * abs(shift_ppm)
    return (abs(rs_uohm) * share_ppm + tail_uohm * leak_ppm) // 1_000_000
