"""What a set of faults does to a string, and which faults would explain a rise in resistance."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from mppwatch_tools.lab.ribbons.faults import named_ribbons
from mppwatch_tools.lab.ribbons.network import CUT, Network

_CURVE_POINTS = 101


@dataclass(frozen=True)
class Performance:
    i_sc: float
    v_oc: float
    v_mp: float
    i_mp: float
    p_mp: float
    fill_factor: float
    r_oc_ohm: float  # the curve's slope at open circuit, which is the paper's measure


@dataclass(frozen=True)
class Explanation:
    """The number of links, each broken in one way, that comes closest to a rise."""

    pattern: str
    links: int
    broken_ribbons: int
    resistance_rise_ohm: float
    power_loss_percent: float
    enough: bool  # False if breaking every link this way still falls short


def performance(network: Network) -> Performance:
    i_sc = network.current(0)
    v_oc = _v_oc(network)
    v_mp, p_mp = _peak_power(network)
    nudge_v = 1e-3 * v_oc
    slope = (network.current(v_oc - nudge_v) - network.current(v_oc + nudge_v)) / (2 * nudge_v)
    return Performance(i_sc, v_oc, v_mp, p_mp / v_mp, p_mp, p_mp / (i_sc * v_oc), 1 / slope)


def curve(network: Network) -> dict[str, list[float]]:
    """Return the lists v and i, from short circuit to open circuit."""
    volts = np.linspace(0, _v_oc(network), _CURVE_POINTS).tolist()
    return {"v": volts, "i": [network.current(voltage) for voltage in volts]}


def power_loss_percent(healthy: Performance, p_mp: float) -> float:
    return max(100 * (1 - p_mp / healthy.p_mp), 0)


def bypassed_loss_percent(network: Network) -> float:
    """Return about what it would cost to bypass every damaged substring."""
    ends = network.substring_ends
    damaged = {bisect_left(ends, link % (network.cells + 1), lo=1) for link, _ in network.faults}
    return 100 * len(damaged) / (len(ends) - 1)


def equivalent_ohm(whole: Network, healthy: Performance, p_mp: float) -> float:
    """Return the one series resistor that would bring the whole string down to `p_mp`.

    That is what a `series_resistance` flag measures. Since p_mp = max(V·I - R·I²), it is the
    largest (V·I - p_mp) / I² along the healthy curve.
    """

    def ohm(voltage: float) -> float:
        current = whole.current(voltage)
        return (voltage * current - p_mp) / current**2

    if p_mp >= healthy.p_mp:
        return 0.0
    return max(_peak(ohm, healthy.v_mp, healthy.v_oc)[1], 0)


def single_resistor(whole: Network, healthy: Performance, ohm: float) -> tuple[float, float]:
    """Return the string's power and the resistor's heat, in W, if a rise is all in one place."""

    def power_w(voltage: float) -> float:
        current = whole.current(voltage)
        return (voltage - ohm * current) * current

    voltage, p_mp = _peak(power_w, healthy.v_mp, healthy.v_oc)
    return min(p_mp, healthy.p_mp), ohm * whole.current(voltage) ** 2


def explain(whole: Network, healthy: Performance, p_mp: float) -> list[tuple[Explanation, Network]]:
    """For each way in which a link can break, find the damage that brings the power to `p_mp`."""
    patterns = {name: [ribbon] for name, ribbon in named_ribbons(whole.busbars).items()}
    if whole.busbars > 2:
        patterns["all but one"] = list(range(whole.busbars - 1))
    return [_closest(whole, healthy, p_mp, *pattern) for pattern in patterns.items()]


def _closest(
    whole: Network, healthy: Performance, target_w: float, pattern: str, ribbons: Sequence[int]
) -> tuple[Explanation, Network]:
    # The links at a bus ribbon come last, since they are not typical. Two chains take turns.
    along = sorted(range(whole.cells + 1), key=lambda link: link in whole.bus_links)
    links = [chain * len(along) + link for link in along for chain in range(whole.chains)]

    def broken(count: int) -> Network:
        return replace(whole, faults=dict.fromkeys(product(links[:count], ribbons), CUT))

    @cache
    def p_mp(count: int) -> float:
        return _peak_power(broken(count))[1] if count else healthy.p_mp

    def excess(count: float) -> float:
        """The inverse of power is nearly linear in the count, so few strings need solving."""
        return 1 / p_mp(round(count)) - 1 / target_w

    count = len(links)
    if enough := excess(count) >= 0:
        below = int(brentq(excess, 0, count, xtol=0.4))
        count = min(below, min(below + 1, count), key=lambda n: abs(excess(n)))
    ohm = equivalent_ohm(whole, healthy, p_mp(count))
    loss = power_loss_percent(healthy, p_mp(count))
    found = Explanation(pattern, count, count * len(ribbons), ohm, loss, enough)
    return found, broken(count)


def _v_oc(network: Network) -> float:
    return float(brentq(network.current, 0, network.v_oc_bound))


def _peak_power(network: Network) -> tuple[float, float]:
    return _peak(lambda voltage: voltage * network.current(voltage), 0, network.v_oc_bound)


def _peak(function: Callable[[float], float], low_v: float, high_v: float) -> tuple[float, float]:
    best = minimize_scalar(
        lambda voltage: -function(voltage),
        bounds=(low_v, high_v),
        options={"xatol": 1e-5 * high_v},
    )
    return float(best.x), float(-best.fun)
