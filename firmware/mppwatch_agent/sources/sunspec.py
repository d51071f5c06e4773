"""The PV inputs of a SunSpec inverter. Offsets count from a model's id, or from a block's start.

Models 160 and 714 have a block for each DC input. Without them, the inverter's own model (101 to
103, or 111 to 113 with floats) gives one input.
"""

from struct import pack, unpack

from mppwatch_agent.sources.registers import HOLDING, Refused, signed
from mppwatch_agent.sources.sunspec_map import find_models, text_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Put
    from mppwatch_agent.sources.registers import Read

_LONGEST_READ = 125
_NOT_IMPLEMENTED = 0xFFFF
_LARGEST_MILLI = 5_000_000  # of a volt or an ampere

_UNSIGNED, _SIGNED, _FLOAT = range(3)
# For each model that has DC values: its voltage, current and power as (offset, type, offset of
# the scale factor); where its first block starts; a block's size; how much of a block is read.
_SCALED = (((29, _UNSIGNED, 30), (27, _UNSIGNED, 28), (31, _SIGNED, 32)), 0, 0, 33)
_FLOATS = (((36, _FLOAT, 0), (34, _FLOAT, 0), (38, _FLOAT, 0)), 0, 0, 40)
_LAYOUTS = (  # the first that the device has is used
    (160, (((10, _UNSIGNED, 3), (9, _UNSIGNED, 2), (11, _UNSIGNED, 4)), 10, 20, 18)),
    (714, (((11, _UNSIGNED, 16), (10, _SIGNED, 15), (12, _SIGNED, 17)), 20, 25, 23)),
    (101, _SCALED),
    (102, _SCALED),
    (103, _SCALED),
    (111, _FLOATS),
    (112, _FLOATS),
    (113, _FLOATS),
)
# What each value of a state says. It is held back when throttled or in standby; it has stopped
# when off, asleep, starting, shutting down or in a fault.
_TRACKING, _HELD_BACK, _STOPPED = range(3)
_USUAL_STATES = {**dict.fromkeys((1, 2, 3, 6, 7), _STOPPED), 4: _TRACKING}
_DER_STATES = {**dict.fromkeys((0, 1, 2, 5, 6), _STOPPED), 3: _TRACKING}
# The state of the whole inverter: its offset, and its values.
_STATES = {
    **dict.fromkeys((101, 102, 103), (38, _USUAL_STATES)),
    **dict.fromkeys((111, 112, 113), (48, _USUAL_STATES)),
    701: (4, _DER_STATES),
}
_NO_CURRENT_MA = 50
_COMMON = 1
# Parts of a label, in small letters and with a space in front. The first two are Fronius's.
_BATTERY_LABELS = ("stcha", "discha", "bat", "storage", "akku", "speicher", " ess", " bess")
_OPTIMISER_MAKER = "solaredge"

OPTIMISERS = (
    "this SolarEdge inverter has power optimisers, which hold its DC voltage fixed. Its readings "
    "do not show the modules' working point, so module faults cannot be found in them."
)


class Input:
    """What one DC input gives at one moment. Each value is None if the inverter has none."""

    def __init__(self) -> None:
        self.label = ""
        self.is_pv = True
        self.v_mv: int | None = None
        self.i_ma: int | None = None
        self.tracking: bool | None = None


class Inverter:
    def __init__(self, read: "Read") -> None:
        self._read = read
        self.models = find_models(read)
        self.maker, self.product = self._names()
        self.has_optimisers = _OPTIMISER_MAKER in self.maker.lower()
        for self._model, layout in _LAYOUTS:
            self._points, self._first, self._step, self._used = layout
            size = self.models.get(self._model, (0, 0))[1] + 2 - self._first
            self.inputs = size // self._step if self._step else int(size >= self._used)
            if self.inputs > 0:
                return
        listed = ", ".join([str(model) for model in sorted(self.models)]) or "none"
        raise Refused(
            "this SunSpec device reports no DC input; its models are: %s. "
            "It may be a meter, or an inverter that is asleep." % listed
        )

    def read_input(self, number: int) -> Input:
        """Inputs count from 1, in the order of the inverter's blocks."""
        head, block = self._block(self._first + self._step * (number - 1))
        found = Input()
        found.v_mv, found.i_ma, p_mw = [_milli(head, block, *point) for point in self._points]
        if found.i_ma is None and found.v_mv is not None and p_mw is not None:
            found.i_ma = 1000 * p_mw // found.v_mv if found.v_mv else (None if p_mw else 0)
        found.v_mv, found.i_ma = _plausible(found.v_mv), _plausible(found.i_ma)
        states = self._states()
        if self._model == 160:
            found.label = text_of(block[1:9])
            found.is_pv = not any(word in " " + found.label.lower() for word in _BATTERY_LABELS)
            states.append(_meaning(block[17], _USUAL_STATES))
        elif self._model == 714:
            found.label = text_of(block[2:10])
            found.is_pv = block[0] in (0, _NOT_IMPLEMENTED)
            states.append(_STOPPED if block[22] in (0, 3) else None)  # off, or in error
        # An input may call itself tracking while the inverter as a whole is throttled.
        state = max([each for each in states if each is not None], default=None)
        # "Not tracking" excuses a lack of output. An inverter that stands in the sun has no excuse.
        idle = found.v_mv and found.i_ma is not None and found.i_ma < _NO_CURRENT_MA
        if state is not None and not (idle and state == _STOPPED and _HELD_BACK not in states):
            found.tracking = state == _TRACKING
        return found

    def _names(self) -> tuple[str, str]:
        try:
            words = self._words(_COMMON, 34) if self.models.get(_COMMON, (0, 0))[1] >= 32 else []
        except Refused:
            words = []
        return text_of(words[2:18]), text_of(words[18:34])

    def _states(self) -> "list[int | None]":
        return [
            _meaning(self._words(model, offset + 1)[offset], values)
            for model, (offset, values) in _STATES.items()
            if self.models.get(model, (0, 0))[1] + 2 > offset
        ]

    def _block(self, start: int) -> tuple[list[int], list[int]]:
        """Return the model's head and one block. Scale factors change, so they are read with it."""
        if start + self._used <= _LONGEST_READ:
            words = self._words(self._model, start + self._used)
            return words, words[start:]
        head = self._words(self._model, self._first)
        block = self._read(HOLDING, self.models[self._model][0] + start, self._used)
        again = self._words(self._model, self._first)
        for _, _, scale in self._points:
            if head[scale] != again[scale]:
                head[scale] = 0x8000  # not implemented
        return head, block

    def _words(self, model: int, count: int) -> list[int]:
        address, length = self.models[model]
        try:
            words = self._read(HOLDING, address, count)
        except Refused:
            raise Refused(
                "it lists SunSpec model %d, but refuses to send it. "
                "It may be starting up, or need newer firmware." % model
            )
        if words[:2] != [model, length]:
            raise OSError("its SunSpec models have moved, and will be looked up again.")
        return words


class SunSpec:
    """One input, as a source."""

    def __init__(self, read: "Read", dc_input: int) -> None:
        self.problem: str | None = None
        self.excused = False
        self._inverter = Inverter(read)
        self._number = dc_input
        if dc_input > self._inverter.inputs:
            raise OSError("the inverter reports %d DC inputs. Lower input." % self._inverter.inputs)

    def measure(self, put: "Put") -> None:
        found = self._inverter.read_input(self._number)
        if not found.is_pv:
            raise OSError(self._not_pv(found))
        self.problem, self.excused = None, False
        if self._inverter.has_optimisers:
            found.tracking, self.problem = False, OPTIMISERS
        elif found.v_mv is None or found.i_ma is None:
            self.excused = not found.tracking
            self.problem = "the inverter gives no valid %s for input %d. %s" % (
                "voltage" if found.v_mv is None else "current",
                self._number,
                "That is usual at night." if self.excused else "That input may not be fitted.",
            )
        put("tracking", found.tracking)
        put("v_mv", found.v_mv)
        put("i_ma", found.i_ma)

    def _not_pv(self, found: Input) -> str:
        numbers = range(1, self._inverter.inputs + 1)
        others = [str(number) for number in numbers if self._inverter.read_input(number).is_pv]
        remedy = "The PV inputs are: %s." % ", ".join(others) if others else "It has no PV input."
        what = "input %d%s" % (self._number, " (%s)" % found.label if found.label else "")
        return "%s is a battery or another port that is not PV. %s" % (what, remedy)


def _meaning(state: int, values: dict[int, int]) -> "int | None":
    return values.get(state, None if state in (0, _NOT_IMPLEMENTED) else _HELD_BACK)


def _milli(head: list[int], block: list[int], offset: int, kind: int, scale: int) -> "int | None":
    word = block[offset]
    if kind == _FLOAT:
        value = unpack(">f", pack(">HH", word, block[offset + 1]))[0]
        return round(1000 * value) if -1e9 < value < 1e9 else None  # NaN is "not implemented"
    exponent = signed(head[scale]) + 3
    if word == (0x8000 if kind == _SIGNED else _NOT_IMPLEMENTED) or not -7 <= exponent <= 13:
        return None
    word = signed(word) if kind == _SIGNED else word
    return word * 10**exponent if exponent >= 0 else word // 10**-exponent


def _plausible(milli: "int | None") -> "int | None":
    return milli if milli is not None and abs(milli) <= _LARGEST_MILLI else None
