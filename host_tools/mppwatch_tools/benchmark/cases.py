"""What the benchmark tries: the systems that a log is scaled to, and the faults put into each."""

from dataclasses import dataclass

from mppwatch_model.flags import (
    CRACK,
    CURRENT_LOSS,
    NO_OUTPUT,
    SENSOR,
    SERIES_RESISTANCE,
    SNOW,
    SUBSTRING_LOSS,
    VOLTAGE_LOSS,
)
from mppwatch_tools.simulation.faults import Fault


@dataclass(frozen=True)
class Case:
    name: str
    fault: Fault
    flags: tuple[str, ...]  # the names that are right
    within_days: int
    size: float | None  # in the flag's unit
    cool_only: bool = False


@dataclass(frozen=True)
class System:
    name: str
    cases: tuple[Case, ...]
    cells: int | None = None  # None leaves the log as it is
    full_sun_a: float | None = None
    substrings: int | None = None
    half_cut: bool | None = None  # `cells` still counts those in series


def crack(percent: int, within_days: int, cool_only: bool = False) -> Case:
    name = f"{percent} % crack" + (", cool half" if cool_only else "")
    return Case(name, Fault(crack=percent / 100), (CRACK,), within_days, percent, cool_only)


def resistance(ohm: float, within_days: int, name: str = "") -> Case:
    fault = Fault(extra_rs=ohm)
    return Case(name or f"+{ohm:g} ohm", fault, (SERIES_RESISTANCE,), within_days, ohm)


SUBSTRING = Case("one substring lost", Fault(lost_substrings=1), (SUBSTRING_LOSS,), 3, 1)
# It must be flagged before it reaches 5 %.
DECLINE = Case("decline of 2 % a year", Fault(decline_per_year=0.02), (VOLTAGE_LOSS,), 913, None)

_MODULE_CASES = (
    crack(14, 7),
    crack(10, 14),
    crack(7, 30, cool_only=True),
    resistance(0.1, 7),
    resistance(0.05, 21),
    Case("probe reads 4 K warmer", Fault(probe_shift_k=4), (SENSOR,), 30, 4),
)
# On both modules, 0.1 Ω is 2.7 % of Vmp/Imp.
SCALED = (
    System("36-cell module", _MODULE_CASES, 36, 4.874),
    System("60-cell module", _MODULE_CASES, 60, 8.1),
    System("15 substrings", (SUBSTRING,), 288, 4.874, 15),
)
HALF_CUT = (
    System("108 half cells", (crack(30, 7), crack(20, 21), resistance(0.1, 7)), 54, 13, None, True),
)
_HALF_CURRENT = Case("half the current", Fault(current_loss=0.5), (CURRENT_LOSS,), 14, 50)
_OUTAGES = (
    Case("open circuit", Fault(outage="open"), (NO_OUTPUT,), 2, None),
    Case("0 V and 0 A", Fault(outage="zero"), (NO_OUTPUT,), 2, None),
    Case("no readings", Fault(outage="missing"), (NO_OUTPUT,), 3, None),
)
_OF_VOLTAGE = (SUBSTRING_LOSS, VOLTAGE_LOSS, SERIES_RESISTANCE)
# For siblings, and for a channel with no probe.
STRING_CASES = (
    Case("a dead string", Fault(outage="zero"), (NO_OUTPUT,), 3, None),
    Case("an open string", Fault(outage="open"), (NO_OUTPUT,), 3, None),
    Case("an open string, or snow", Fault(outage="open"), (NO_OUTPUT, SNOW), 3, None),
    Case("an open string, in the end", Fault(outage="open"), (NO_OUTPUT,), 21, None),
    _HALF_CURRENT,
    Case("15 % of the current", Fault(current_loss=0.15), (CURRENT_LOSS,), 14, 15),
    Case("a module lost", Fault(lost_modules=1), _OF_VOLTAGE, 14, None),
    Case("one substring lost", Fault(lost_substrings=1), _OF_VOLTAGE, 21, None),
)
SIBLING_MODULES = (
    System("60-cell modules", (crack(14, 7), crack(10, 14), resistance(0.1, 7)), 60, 8.1),
    System("108 half cells", (crack(20, 14),), 54, 13, None, True),
)
_CRACK_SIZES = tuple(crack(percent, 30) for percent in (7, 10, 14, 20, 30, 50))
STRING_LENGTHS = tuple(
    System(f"{modules} × 36 cells", _CRACK_SIZES, 36 * modules, 4.874, 2 * modules)
    for modules in (1, 2, 8, 14)
)


def as_logged(v_mp_over_i_mp: float) -> System:
    rise = resistance(0.027 * v_mp_over_i_mp, 7, "+2.7 % of Vmp/Imp")
    return System("as logged", (rise, SUBSTRING, DECLINE, *_OUTAGES, _HALF_CURRENT))
