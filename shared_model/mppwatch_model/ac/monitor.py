"""Turns sweeps into evidence: is the converter tracking, is a cell cracked, has Rs risen?

A crack shows in up to three ways, and any one of them counts.

- Healthy cells share one time constant. A cracked cell works near its short-circuit current, where
  its shunt and its junction capacitance set the time constant in place of the carriers' lifetime.
  That moves the module's, up or down according to the cell.
- At lifetimes near 130 µs it does not move at all, but the curvature rises. A fall of curvature is
  no crack: rain that washes off uneven dirt makes one, and so does a large series resistance.
- In a half-cut module the other chain hides much of both, but the cracked chain adds a fast loop.

`point` says what is kept of a sweep, `reference` what is usual, and `rules` what a departure means.
"""

from mppwatch_model.ac import rules
from mppwatch_model.ac.circuit import fit_circuit
from mppwatch_model.ac.point import (
    CABLE,
    CURRENT,
    CURVATURE,
    PROBE_HEAT,
    RESISTANCE,
    STEPS_A_K,
    TAIL,
    TIME_CONSTANT,
    VOLTAGE_HEAT,
    measured,
    middle,
    point_of,
)
from mppwatch_model.ac.reference import QUIET_PERCENT, Departure, Reference
from mppwatch_model.ac.sweep import Sweep
from mppwatch_model.errors import InputError

_HEAD = 8  # values of the state before its lists
_ADDED_IN_2 = 3  # values after them, which version 1 lacks. Each is 0 while it is unknown

_BRIGHT_PERCENT = 45  # of the highest current lately; a dimmer sweep is mostly noise
_PEAK_FADING_DAYS = 256  # so that the highest current follows the seasons
_FEWEST_SWEEPS = 6  # that make a day sunny: three hours, at two sweeps an hour
_MOST_SWEEPS = 24  # kept of one day, for the board's heap
_LEARNING_DAYS = 4  # sunny ones, which span enough weather for the slopes
_MEMORY_DAYS = 16  # lifetime drifts with age; series resistance must not, so it never fades
_DRIFT_DAYS = 3  # a crack is a step: what creeps in faster than the surfaces follow is taken off
_LEAST_SHIFT_PPM = 6000  # of the time constant; weather that a surface misses moves it by half that
_LEAST_BEND_PM = 100  # of the curvature; a 7 % crack on a hot day raises it by twice that
_SUSPICIOUS_PERCENT = 75  # of the limit; such a day is not learned
_BIAS_STEP_PM = 10  # of the ADC's range; 50 can move the curvature by a quarter
_DAYS_TO_RAISE = 2  # shade or a leaf seldom lies on one cell for two whole days
_DAYS_TO_CLEAR = 3  # one more, so that a crack at the limit does not come and go
# Heat hides a crack, so a day this much warmer than any that showed it cannot clear it. In 0.1 K.
_WARMER_BY_PROBE = 50
_WARMER_BY_VOLTAGE = 150  # a repair itself lowers the voltage, by as much as 10 K would
_PLAIN_PERCENT, _WARMER_IF_PLAIN = 400, 250  # of the limit: so large a crack shows in any heat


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
        self._cable = 0  # the usual one
        # The ADC's bias that the curvature belongs to, and the sunny day on which it began.
        self._bias_pm = self._bias_day = 0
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
        self.tracking = rules.tracking(sweep, circuit, self._cracked, self._day)
        if self.tracking is False:
            return
        self._peak_ma = max(self._peak_ma, sweep.i_ma)
        if not self._is_bright(sweep.i_ma):
            return
        if sweep.bias_pm and not self._cracked:
            self._follow_bias(sweep.bias_pm)
        if not self.sunny_days and not self._day:
            self._origin = measured(sweep, circuit)
        self._keep(point_of(sweep, circuit, self._origin))

    def close_day(self) -> None:
        day = [point for point in self._day if self._is_bright(point[CURRENT])]
        self._day, self._seen_today = [], 0
        self._peak_ma -= self._peak_ma // _PEAK_FADING_DAYS
        self.shift_ppm = self.extra_rs_uohm = self.rs_limit_uohm = None
        if len(day) < _FEWEST_SWEEPS:
            return
        self.sunny_days += 1
        # Unlike a crack, resistance shows best in the brightest sweeps.
        bright = sorted(day)[: max(len(day) // 2, _FEWEST_SWEEPS)]
        resistance = self._resistance_of(bright, None, None)
        if rules.cells_dropped_out(resistance) and not self._resistance.uses_probe(bright):
            return  # the only thermometer is wrong
        cables = [point[CABLE] for point in day]
        blocked = rules.is_blocked_chain(resistance, self._cable, cables)
        shift, bend = self._judge_cells(day, resistance, blocked)
        resistance = self._resistance_of(bright, shift, bend)
        if resistance:
            self.extra_rs_uohm = resistance.size
            in_doubt = blocked or self.crack is not False
            chain_uohm = rules.most_chain_uohm(self._cable, cables) if in_doubt else 0
            self.rs_limit_uohm = max(resistance.limit, chain_uohm)
        if not resistance or (self.crack is False and abs(resistance.percent) < QUIET_PERCENT):
            self._resistance.learn(bright, resistance)
            change = middle(day, CABLE) - self._cable
            self._cable += change // _DRIFT_DAYS if self._cable else change

    def to_ints(self, verdicts: bool = True) -> list[int]:
        """Return the state, less the unfinished day. Without `verdicts`, the reference alone."""
        added = [self._cable, self._bias_pm, self._bias_day]
        state = [2 if any(added) else 1, self.sunny_days, self._peak_ma]
        state += [self._time_constant.drift, self._curvature.drift]
        state += [self._cracked, self._crack_heat, self._streak] if verdicts else [0, 0, 0]
        for part in self._lists():
            state += part
        return state + added if any(added) else state

    def _load(self, state: list[int]) -> None:
        whole = [value for value in state if isinstance(value, int)]
        rest = whole[_HEAD:] + [0] * (_ADDED_IN_2 if whole[:1] == [1] else 0)
        for part in self._lists():
            part[:], rest = rest[: len(part)], rest[len(part) :]
        if len(whole) != len(state) or len(rest) != _ADDED_IN_2 or state[0] not in (1, 2):
            raise InputError("the AC reference is damaged or too new. Calibrate again, or upgrade.")
        self.sunny_days, self._peak_ma = state[1:3]
        self._time_constant.drift, self._curvature.drift = state[3:5]
        self._cracked, self._crack_heat, self._streak = state[5:_HEAD]
        self._cable, self._bias_pm, self._bias_day = rest

    def _lists(self) -> list[list[int]]:
        cells = self._time_constant.sums + self._curvature.sums
        return [self._origin] + cells + self._resistance.sums

    def _is_taught(self) -> bool:
        return self.sunny_days > _LEARNING_DAYS

    def _is_bright(self, i_ma: int) -> bool:
        return 100 * i_ma >= _BRIGHT_PERCENT * self._peak_ma

    def _keep(self, point: list[int]) -> None:
        """Hold an even sample of the day, however often sweeps come."""
        stride = 1
        while stride * _MOST_SWEEPS <= self._seen_today:
            stride *= 2
        if self._seen_today % stride == 0:
            if len(self._day) == _MOST_SWEEPS:
                self._day = self._day[::2]
            self._day.append(point)
        self._seen_today += 1

    def _follow_bias(self, bias_pm: int) -> None:
        """The ADC's distortion is part of the curvature, so a new bias needs a new reference."""
        if not self._bias_pm:
            self._bias_pm = bias_pm
        elif abs(bias_pm - self._bias_pm) > _BIAS_STEP_PM:
            self._bias_pm, self._bias_day = bias_pm, self.sunny_days
            self._curvature.forget()
            for point in self._day:
                point[CURVATURE] = 0

    def _judge_cells(
        self, day: list[list[int]], resistance: Departure | None, blocked_chain: bool
    ) -> tuple[Departure | None, Departure | None]:
        """Count the day for or against a crack, and learn it if it was a usual one.

        Return how far the time constant and the curvature departed.
        """
        bent = [point for point in day if point[CURVATURE]]
        probed = self._time_constant.uses_probe(day)
        heat = middle(day, PROBE_HEAT if probed else VOLTAGE_HEAT)
        shift = bend = None
        if self._is_taught():
            shift = self._time_constant.judge(day, [_LEAST_SHIFT_PPM] * len(day))
        if len(bent) >= _FEWEST_SWEEPS and self.sunny_days > self._bias_day + _LEARNING_DAYS:
            bend = self._curvature.judge(bent, [_LEAST_BEND_PM] * len(bent))
        if shift and not self._cracked:
            usual = self._origin[TIME_CONSTANT] + middle(day, TIME_CONSTANT) - shift.size
            temp_c = (self._origin[PROBE_HEAT] + heat) // STEPS_A_K if probed else None
            reverse = bend and rules.is_below_even_cells(bend, middle(bent, CURVATURE), temp_c)
            if not reverse and rules.is_wash(shift, bend, resistance, usual):
                shift.percent = 0
        self._follow(self._curvature, bent, bend)
        self._follow(self._time_constant, day, shift)
        if shift:
            self.shift_ppm = shift.size
            signs = [shift, bend] if bend and bend.percent > 0 else [shift]
            if resistance and blocked_chain:
                signs.append(resistance)
            margin = _WARMER_BY_PROBE if probed else _WARMER_BY_VOLTAGE
            # A crack that showed in the curvature is not mended on a day without one.
            seen_whole = bend is not None or not self._curvature.is_ready()
            may_clear = seen_whole and heat <= self._crack_heat + margin
            self._count_day(signs, heat, may_clear)
        return shift, bend

    def _follow(
        self, reference: Reference, day: list[list[int]], departure: Departure | None
    ) -> None:
        """Let a reference learn the day, if it was a usual one."""
        suspicious = departure and abs(departure.percent) >= _SUSPICIOUS_PERCENT
        if len(day) >= _FEWEST_SWEEPS and not self._cracked and not suspicious:
            reference.drift += departure.size // _DRIFT_DAYS if departure else 0
            reference.learn(day, departure, _MEMORY_DAYS)

    def _count_day(self, changes: list[Departure], heat: int, may_clear: bool) -> None:
        if not self._cracked:
            self._streak = self._streak + 1 if any(each.is_sure() for each in changes) else 0
            if self._streak >= _DAYS_TO_RAISE:
                self._cracked, self._crack_heat, self._streak = 1, heat, 0
        elif any(abs(change.percent) >= QUIET_PERCENT for change in changes):
            plain = any(abs(change.percent) >= _PLAIN_PERCENT for change in changes)
            self._crack_heat = max(self._crack_heat, heat + (_WARMER_IF_PLAIN if plain else 0))
            self._streak = 0
        elif may_clear:
            self._streak += 1
            if self._streak >= _DAYS_TO_CLEAR:
                self._cracked = self._streak = 0

    def _resistance_of(
        self, day: list[list[int]], shift: Departure | None, bend: Departure | None
    ) -> Departure | None:
        """Return how far Rs departed, with a limit that allows for a crack of the size given."""
        rs_uohm = self._origin[RESISTANCE] + middle(day, RESISTANCE)
        shift_ppm = shift.size if shift and self.crack is not False else 0
        bend_pm = bend.size if bend else 0
        least = [rules.least_rs_uohm(rs_uohm, point[TAIL], bend_pm, shift_ppm) for point in day]
        return self._resistance.judge(day, least) if self._is_taught() else None
