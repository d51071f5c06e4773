"""Turns sweeps into evidence: is the converter tracking, is a cell cracked, has Rs risen?

Healthy cells share one time constant. A cracked cell works near its short-circuit current, where
its shunt and its junction capacitance set the time constant in place of the carriers' lifetime.
That moves the module's, up or down according to the cell, so either direction counts. At lifetimes
near 130 µs it does not move at all, but the curvature rises. A fall of curvature is no crack: rain
that washes off uneven dirt makes one, and so does a large series resistance. Such rain moves the
time constant too, which is then excused. A crack that drives its cell into reverse also lowers the
curvature, but moves one of the two much further.
"""

from mppwatch_model.ac.circuit import fit_circuit
from mppwatch_model.ac.reference import (
    CURVATURE,
    HEAT,
    QUIET_PERCENT,
    RESISTANCE,
    TIME_CONSTANT,
    Departure,
    Reference,
)
from mppwatch_model.ac.sweep import Sweep
from mppwatch_model.errors import InputError
from mppwatch_model.numeric.fixed import ln_q16, median

_VERSION = 1
_TAIL, _CURRENT = CURVATURE + 1, CURVATURE + 2  # further places in a sweep's list
# At the peak of power Z(0)·I/V is 1. It falls to 0.7 with the voltage 2 % high, and to 0.53 with
# the current 5 % low. These bound it, and its inverse. A crack's sharp knee makes it swing more.
_TRACKING_PM, _UNTRACKED_PM, _UNTRACKED_IF_CRACKED_PM = 700, 600, 300
_KNEE_PM = 35_000  # a curvature that no module has when its current is held well below the peak
_BRIGHT_PERCENT = 45  # of the highest current lately
_FEWEST_SWEEPS = 6  # that make a day sunny
_MOST_SWEEPS = 32  # kept of one day
_LEARNING_DAYS = 4
_MEMORY_DAYS = 16  # lifetime drifts with age; series resistance must not, so it never fades
_DRIFT_DAYS = 3  # a crack is a step: what creeps in faster than the surfaces follow is taken off
_LEAST_SHIFT_PPM = 6000
_LEAST_BEND_PM = 100
_MOST_WASH_PPM, _MOST_WASH_PM = 50_000, 700  # of the time constant, and of the curvature
_LEAST_RS_PPM = 40_000
_RS_PPM_A_BEND_PM = 100
_SUSPICIOUS_PERCENT = 75  # of the limit; such a day is not learned
_DAYS_TO_RAISE = 2
_DAYS_TO_CLEAR = 3
_WARMER = 50  # heat hides a crack, so a day 5 K warmer than any that showed it cannot clear it


class AcMonitor:
    """Feed it each sweep, and call `close_day` at nightfall. None means that it cannot tell."""

    def __init__(self, state: list[int] | None = None) -> None:
        self.tracking: bool | None = None  # by the last sweep
        # These three are of the day last closed, and None if that was not sunny.
        self.shift_ppm: int | None = None  # of the time constant
        self.extra_rs_uohm: int | None = None
        self.rs_limit_uohm: int | None = None  # the smallest rise that it would be sure of
        self._time_constant = Reference(TIME_CONSTANT, 6)
        self._curvature = Reference(CURVATURE, 4)
        self._resistance = Reference(RESISTANCE, 3)
        self._day: list[list[int]] = []
        self._seen_today = 0
        self.sunny_days = self._peak_ma = 0
        self._cracked = self._crack_heat = 0
        self._streak = 0  # days in a row that speak against `_cracked`
        self._origin = [0] * (RESISTANCE + 1)
        if state is not None:
            self._load(state)

    @property
    def crack(self) -> bool | None:
        """False means only that AC sees no change: in some cells a crack makes none."""
        if self._cracked:
            return True
        return False if self._is_taught() and not self._streak else None

    def observe(self, sweep: Sweep) -> None:
        circuit = fit_circuit(sweep.tones)
        self.tracking = None
        if not circuit or sweep.v_mv <= 0 or sweep.i_ma <= 0:
            return
        ratio_pm = (circuit.rs_uohm + circuit.rp_uohm) * sweep.i_ma // (1000 * sweep.v_mv)
        nearness_pm = min(ratio_pm, 1_000_000 // max(ratio_pm, 1))
        if nearness_pm >= _TRACKING_PM:
            self.tracking = True
        elif ratio_pm < 1000 and (sweep.curvature_pm or 0) > _KNEE_PM:
            pass  # at a large crack's knee the tone itself halves the ratio, so it cannot tell
        elif nearness_pm < (_UNTRACKED_IF_CRACKED_PM if self._cracked else _UNTRACKED_PM):
            self.tracking = False
        if self.tracking is False or sweep.temp_cdeg is None:
            return
        self._peak_ma = max(self._peak_ma, sweep.i_ma)
        if not self._is_bright(sweep.i_ma):
            return
        junction_mv = sweep.v_mv + sweep.i_ma * max(circuit.rs_uohm, 0) // 1_000_000
        values = [
            ln_q16(sweep.i_ma) * -1000 >> 16,  # steps of 0.1 %
            sweep.temp_cdeg // 10,
            ln_q16(junction_mv) * -2500 >> 16,  # also about 0.1 K a step
            circuit.rp_uohm * sweep.i_ma // (25_000 * junction_mv),  # steps of 2.5 %
            ln_q16(circuit.corner_mhz) * -15625 >> 10,  # ppm
            circuit.rs_uohm,
        ]
        if not self.sunny_days and not self._day:
            self._origin = values  # keeps the stored sums short
        about_origin = [value - origin for value, origin in zip(values, self._origin)]
        # As a logarithm; 0 stands for unknown.
        bend_pm = ln_q16(sweep.curvature_pm) * 1000 >> 16 if sweep.curvature_pm else 0
        self._keep(about_origin + [bend_pm, circuit.tail_uohm, sweep.i_ma])

    def close_day(self) -> None:
        day = [sweep for sweep in self._day if self._is_bright(sweep[_CURRENT])]
        self._day, self._seen_today = [], 0
        self._peak_ma -= self._peak_ma >> 8
        self.shift_ppm = self.extra_rs_uohm = self.rs_limit_uohm = None
        if len(day) >= _FEWEST_SWEEPS:
            self.sunny_days += 1
            bent = [sweep for sweep in day if sweep[CURVATURE]]
            bend = self._follow(self._curvature, bent, _LEAST_BEND_PM, 0)
            washed = bend and bend.percent <= -_SUSPICIOUS_PERCENT and bend.size > -_MOST_WASH_PM
            excused_ppm = _MOST_WASH_PPM if washed and not self._cracked else 0
            shift = self._follow(self._time_constant, day, _LEAST_SHIFT_PPM, excused_ppm)
            if shift:
                self.shift_ppm = shift.size
                self._count_day(shift, bend, median([sweep[HEAT] for sweep in day]))
            self._judge_resistance(day, max(bend.size, 0) if bend else 0)

    def to_ints(self, verdicts: bool = True) -> list[int]:
        """Return the state, less the unfinished day. Without `verdicts`, the reference alone."""
        state = [_VERSION, self.sunny_days, self._peak_ma]
        state += [self._time_constant.drift, self._curvature.drift]
        state += [self._cracked, self._crack_heat, self._streak] if verdicts else [0, 0, 0]
        for part in self._lists():
            state += part
        return state

    def _load(self, state: list[int]) -> None:
        whole = [value for value in state if isinstance(value, int)]
        if not len(whole) == len(state) == len(self.to_ints()) or state[0] != _VERSION:
            raise InputError("the AC reference is damaged or too new. Calibrate again, or upgrade.")
        self.sunny_days, self._peak_ma = state[1:3]
        self._time_constant.drift, self._curvature.drift = state[3:5]
        self._cracked, self._crack_heat, self._streak = state[5:8]
        rest = state[8:]
        for part in self._lists():
            part[:], rest = rest[: len(part)], rest[len(part) :]

    def _lists(self) -> list[list[int]]:
        cells = self._time_constant.sums + self._curvature.sums
        return [self._origin] + cells + self._resistance.sums

    def _is_taught(self) -> bool:
        return self.sunny_days > _LEARNING_DAYS

    def _is_bright(self, i_ma: int) -> bool:
        return 100 * i_ma >= _BRIGHT_PERCENT * self._peak_ma

    def _keep(self, sweep: list[int]) -> None:
        """Hold an even sample of the day, however often sweeps come."""
        stride = 1
        while stride * _MOST_SWEEPS <= self._seen_today:
            stride *= 2
        if self._seen_today % stride == 0:
            if len(self._day) == _MOST_SWEEPS:
                self._day = self._day[::2]
            self._day.append(sweep)
        self._seen_today += 1

    def _count_day(self, shift: Departure, bend: Departure | None, heat: int) -> None:
        changes = [shift, bend] if bend and bend.percent > 0 else [shift]
        if not self._cracked:
            sure = any(abs(change.percent) >= 100 and change.lasted() for change in changes)
            self._streak = self._streak + 1 if sure else 0
            if self._streak >= _DAYS_TO_RAISE:
                self._cracked, self._crack_heat, self._streak = 1, heat, 0
        elif any(abs(change.percent) >= QUIET_PERCENT for change in changes):
            self._crack_heat, self._streak = max(self._crack_heat, heat), 0
        elif heat <= self._crack_heat + _WARMER and (bend or not self._curvature.is_ready()):
            self._streak += 1
            if self._streak >= _DAYS_TO_CLEAR:
                self._cracked = self._streak = 0

    def _follow(
        self, reference: Reference, day: list[list[int]], least: int, excused: int
    ) -> Departure | None:
        """Return how far a day departs from a reference, which learns the day if it is usual."""
        if len(day) < _FEWEST_SWEEPS:
            return None
        departure = reference.judge(day, [least] * len(day)) if self._is_taught() else None
        if departure and abs(departure.size) < excused:
            departure.percent = 0
        if not self._cracked and not (departure and abs(departure.percent) >= _SUSPICIOUS_PERCENT):
            reference.drift += departure.size // _DRIFT_DAYS if departure else 0
            reference.learn(day, departure, _MEMORY_DAYS)
        return departure

    def _judge_resistance(self, day: list[list[int]], bend_pm: int) -> None:
        # Unlike a crack, resistance shows best in the brightest sweeps.
        day = sorted(day)[: max(len(day) // 2, _FEWEST_SWEEPS)]
        rs_uohm = self._origin[RESISTANCE] + median([sweep[RESISTANCE] for sweep in day])
        # A crack adds a second loop, part of which the fit takes for series resistance.
        leak_ppm = 0 if self.crack is False else 3 * abs(self.shift_ppm or 0)
        # It also turns part of a tone into harmonics, and that loss reads as resistance too.
        least_ppm = _LEAST_RS_PPM + _RS_PPM_A_BEND_PM * bend_pm
        least_uohm = [
            (abs(rs_uohm) * least_ppm + sweep[_TAIL] * leak_ppm) // 1_000_000 for sweep in day
        ]
        departure = self._resistance.judge(day, least_uohm) if self._is_taught() else None
        if departure:
            self.extra_rs_uohm, self.rs_limit_uohm = departure.size, departure.limit
        if not departure or (self.crack is False and abs(departure.percent) < QUIET_PERCENT):
            self._resistance.learn(day, departure)
