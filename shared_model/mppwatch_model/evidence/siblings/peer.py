"""One channel among its siblings: its hours, its sums of evidence, and its standing losses."""

from array import array

from mppwatch_model.evidence.siblings import steps
from mppwatch_model.evidence.siblings.ballots import BALLOTS, FINE, LEAST_A_DAY
from mppwatch_model.evidence.siblings.memory import AMPS, RECENT_ROWS, VOLTS, Memory
from mppwatch_model.evidence.siblings.steps import light_of, shifts
from mppwatch_model.evidence.sign import A_GAIN, SIBLINGS, Sign
from mppwatch_model.faults import signatures
from mppwatch_model.faults.causes import Cause
from mppwatch_model.faults.hypotheses import CURRENT, FLAT, KNEE, SLOPE
from mppwatch_model.flags import CRACK, CURRENT_LOSS, SERIES_RESISTANCE, VOLTAGE_LOSS
from mppwatch_model.records import restore, stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mppwatch_model.evidence.siblings.vote import Rows, Tally, Trial

    Key = tuple[int, int, int]  # a ballot's number, a shape and a scale

MOST_CELLS_FOR_A_CRACK = 150  # in a longer string, what trades current for voltage is shade
UNIT = "in the sum of the votes"

_WIDTH_PART = 4  # a vote's tolerance is this part of the shift that is tried
_SURE_OF_A_CRACK_PM = 600  # in less light its knee may hide it, so that is no sign of a repair
BEYOND_THE_WEATHER_PM = 8000  # of the voltage, which a heat wave of 20 K would lower so far
_CRACK_SIZES = 5  # the largest; one under 10 % is lost in the wander of two trackers
_FLAGS = {FLAT: VOLTAGE_LOSS, SLOPE: SERIES_RESISTANCE, CURRENT: CURRENT_LOSS}


def is_a_rise(key: "Key") -> bool:
    """True for a repair or a gain. Of the losses, only a crack has a positive scale."""
    return (key[2] > 0) != (key[1] >= KNEE)


class Loss:
    """A standing cause, whose scale is a logarithm, and what it was measured against."""

    def __init__(self, flag: str, shape: int, scale_pm: int, witness: str, certain: bool) -> None:
        self.cause = Cause(flag, shape, scale_pm)
        self.witness = witness
        self.certain = certain  # that this channel fell, and not its sibling rose
        self.step = (
            0,
            0,
            0,
            False,
        )  # if it changed today: the sum, its bar, its days, and if sudden

    def fields(self) -> list[object]:
        return self.cause.fields()[:3] + [self.witness, self.certain]


class Peer:
    STORED = ("roughness", "idle_days", "seeds")

    def __init__(self, name: str) -> None:
        self.name = name
        self.cells, self.ln_full = 1, 0  # the system keeps these and the next three up to date
        self.half_cut: bool | None = None
        self.held = False  # its voltage, which then says nothing of the weather
        self.known: list[Cause] = []  # by its own curve
        self.forget()

    def forget(self) -> None:
        self.memory = Memory()
        self.losses: list[Loss] = []
        self.sums: dict[Key, list[int]] = {}  # the evidence, and the rows and days since its onset
        self.roughness: dict[str, list[int]] = {}  # of the ratios of V and I, by sibling
        self.idle_days = [999] * (FINE + 1)  # since each quick ballot could last be held
        self.seeds: dict[str, list[int]] = {}  # healthy ratios, from a state of an older version
        self.news: Sign | None = None

    def state(self) -> "dict[str, Any]":
        state = stored(self)
        state["memory"] = self.memory.state()
        state["losses"] = [loss.fields() for loss in self.losses]
        state["sums"] = [list(key) + self.sums[key] for key in sorted(self.sums)]
        return state

    def resume(self, state: "dict[str, Any]") -> None:
        restore(self, state)
        if state["memory"]:
            self.memory.resume(state["memory"])
        self.losses = [Loss(*fields) for fields in state["losses"]]
        self.sums = {(each[0], each[1], each[2]): each[3:] for each in state["sums"]}

    def add_rows(self, numbers: list[int]) -> None:
        for loss in self.losses:
            self.take_out(loss.cause, numbers, 0)
            loss.step = (0, 0, 0, False)
        self.memory.add(numbers, not self.losses)

    def take_out(self, cause: Cause, rows: "Any", first_row: int) -> None:
        """Make the rows from `first_row` on as they would be without the cause."""
        for at in range(3 * first_row, len(rows), 3):
            if rows[at + VOLTS]:
                light_pm = light_of(rows[at + AMPS], self.ln_full)
                shift_v, shift_i = shifts(cause.shape, cause.scale_pm, light_pm, self.cells)
                volts = max(min(abs(rows[at + VOLTS]) - shift_v, 32767), 1)
                rows[at + VOLTS] = volts if rows[at + VOLTS] > 0 else -volts
                rows[at + AMPS] = max(min(rows[at + AMPS] - shift_i, 32767), 1)

    def split(self, rows: int, slow: bool) -> "tuple[Rows, Rows]":
        """Return the newest rows, and those that vote on them."""
        recent, first = memoryview(self.memory.recent), 3 * (RECENT_ROWS - rows)
        return recent[first:], memoryview(self.memory.early) if slow else recent[:first]

    def vote(
        self, number: int, partners: "list[Peer]", rows: int, winter: bool, tally: "Tally"
    ) -> "list[Peer]":
        """Hold a ballot on today's rows. Return the partners that had a say."""
        ballot, keys = BALLOTS[number], self._hypotheses(number, partners[0].held)
        today, past = self.split(rows, ballot.slow)
        if ballot.dimmest:
            today = array("h", today)
            for at in range(0, len(today), 3):
                if today[at + AMPS] < self.ln_full + ballot.dimmest:
                    today[at + VOLTS] = 0
        trials = self._trials(keys, today, len(past) // 3)
        results, witnesses, first = [], [], self.memory.count % len(partners)
        open_sums = [key for key in self.sums if key[0] == number]
        for partner in partners[first:] + partners[:first] if keys else ():
            other_today, other_past = partner.split(rows, ballot.slow)
            result = tally(ballot, today, other_today, past, other_past, trials)
            if result:
                results.append(result)
                witnesses.append(partner)
                if len(results) == 1 and not open_sums and max(result) <= 0:
                    return witnesses  # as on most days. The partners take turns to be asked first
        most = ballot.most_in_winter if winter else ballot.most
        for key, each in zip(keys, zip(*results)):
            # The middle one of three and the lower of two, so that a sibling's gain blames nobody.
            evidence = sorted(each)[(len(each) - 1) // 2]
            # A flag that the early hours no longer bear out pays no toll to go.
            evidence -= 0 if ballot.slow and is_a_rise(key) else ballot.toll
            if evidence > 0 or key in self.sums:
                sums = self.sums.setdefault(key, [0, 0, 0])
                sums[0] += max(LEAST_A_DAY, min(evidence, most))
                if sums[0] <= 0:
                    del self.sums[key]
        return [partner for partner in partners if partner in witnesses]

    def cracks(self) -> list[int]:
        """Return the shapes that the fine ballot tries."""
        return signatures.typical_crack_shapes(self.half_cut)[-_CRACK_SIZES:]

    def is_mending(self) -> bool:
        """True if the last days speak for the repair of a standing loss."""
        repairs = [(loss.cause.shape, -loss.cause.scale_pm) for loss in self.losses]
        return any(key[1:] in repairs and not BALLOTS[key[0]].slow for key in self.sums)

    def leaders(self) -> "list[Key]":
        """Return the hypothesis of each ballot that is nearest to its bar, the nearest first."""
        ranked = sorted([(-1000 * s[0] // BALLOTS[k[0]].bar, k) for k, s in self.sums.items()])
        keys: list[Key] = []
        for _, key in ranked:
            if key[0] not in [each[0] for each in keys]:
                keys.append(key)
        return keys

    def signs(self) -> list[Sign]:
        signs = [self.news] if self.news else []
        for loss in self.losses:
            cause = steps.as_share(loss.cause)
            sign = Sign(SIBLINGS, cause.flag, -10 * cause.scale_pm, cause)
            sign.detail, sign.doubts = loss.witness, () if loss.certain else (A_GAIN,)
            total, bar, sign.days, sign.sudden = loss.step
            signs.append(sign.weighed(total // 100, bar // 100, UNIT))
        for key in self.leaders():
            if not is_a_rise(key):
                sign = Sign(SIBLINGS, _FLAGS.get(key[1], CRACK))
                total, _, sign.days = self.sums[key]
                bar, reason = BALLOTS[key[0]].bar, "more days must show it"
                signs.append(sign.weighed(total // 100, bar // 100, UNIT, reason))
        return signs

    def _hypotheses(self, number: int, beside_a_held_voltage: bool) -> "list[Key]":
        ballot = BALLOTS[number]
        keys = [(number, shape, 100 * size) for shape, sizes in ballot.changes for size in sizes]
        if number == FINE:
            keys += [(number, shape, 1000) for shape in self.cracks()]
        if ballot.v_width and beside_a_held_voltage:
            keys = [key for key in keys if abs(key[2]) >= BEYOND_THE_WEATHER_PM]
        for loss in self.losses:  # its repair
            shape = loss.cause.shape
            if ballot.v_width if shape in (FLAT, SLOPE) else ballot.i_width:
                keys.append((number, shape, -loss.cause.scale_pm))
        return sorted(set(keys))

    def _trials(self, keys: "list[Key]", today: "Rows", past_rows: int) -> "list[Trial]":
        trials, rows = [], len(today) // 3
        lights_pm: list[int] = []
        for key in keys:
            number, shape, scale_pm = key
            ballot = BALLOTS[number]
            most_v, most_i = shifts(shape, scale_pm, 800, self.cells)
            shifts_v, shifts_i = [most_v] * rows, [most_i] * rows
            if shape != FLAT and shape != CURRENT:
                lights_pm = lights_pm or [
                    light_of(today[3 * row + AMPS], self.ln_full) for row in range(rows)
                ]
                least_pm = _SURE_OF_A_CRACK_PM if ballot.slow and shape >= KNEE else 0
                for row, light_pm in enumerate(lights_pm):
                    scale = scale_pm if light_pm >= least_pm else 0
                    shifts_v[row], shifts_i[row] = shifts(shape, scale, light_pm, self.cells)
            v_width = ballot.v_width and max(ballot.v_width, abs(most_v) // _WIDTH_PART)
            i_width = ballot.i_width and max(ballot.i_width, abs(most_i) // _WIDTH_PART)
            since = self.sums[key][1] if key in self.sums and not ballot.slow else 0
            trials.append((shifts_v, shifts_i, v_width, i_width, past_rows - since))
        return trials
