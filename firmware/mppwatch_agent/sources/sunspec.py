"""One DC input of a SunSpec inverter: from model 160 if it has that, else from 101 to 103."""

from mppwatch_agent.sources.registers import HOLDING, Refused, signed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Put
    from mppwatch_agent.sources.registers import Read

_BASES = (40000, 0, 50000)
_MARKER = [0x5375, 0x6E53]  # "SunS"
_MOST_MODELS = 200
_LONGEST_READ = 125
_NOT_IMPLEMENTED = 0xFFFF
_TRACKING = 4
_LARGEST_MILLI = 5_000_000

# Offsets count from a model's id.
_INVERTERS = (101, 102, 103)
_DCA, _DCA_SF, _DCV, _DCV_SF, _STATE = 27, 28, 29, 30, 38
_TRACKERS = 160
_TRACKERS_DCA_SF, _TRACKERS_DCV_SF, _FIRST_BLOCK = 2, 3, 10
_BLOCK_DCA, _BLOCK_DCV, _BLOCK_STATE, _BLOCK_SIZE = 9, 10, 17, 20


class SunSpec:
    def __init__(self, read: "Read", dc_input: int) -> None:
        self._read = read
        self._models = _find_models(read)
        self._inverter = next((model for model in _INVERTERS if model in self._models), 0)
        self._block = _FIRST_BLOCK + _BLOCK_SIZE * (dc_input - 1)
        if _TRACKERS in self._models:
            inputs = (self._models[_TRACKERS][1] + 2 - _FIRST_BLOCK) // _BLOCK_SIZE
        elif self._inverter:
            inputs = 1
        else:
            raise OSError("it has none of the SunSpec models 101-103 and 160. Check the unit.")
        if dc_input > inputs:
            raise OSError("the inverter reports %d DC inputs. Lower input." % inputs)

    def measure(self, put: "Put") -> None:
        if _TRACKERS in self._models:
            head, block = self._tracker()
            v_mv = _milli(block[_BLOCK_DCV], head[_TRACKERS_DCV_SF])
            i_ma = _milli(block[_BLOCK_DCA], head[_TRACKERS_DCA_SF])
            state = block[_BLOCK_STATE]
            # An input may call itself tracking while the inverter as a whole is throttled.
            if self._inverter and state in (_NOT_IMPLEMENTED, _TRACKING):
                overall = self._model(self._inverter, _STATE + 1)[_STATE]
                state = state if overall == _NOT_IMPLEMENTED else overall
        else:
            words = self._model(self._inverter, _STATE + 1)
            v_mv = _milli(words[_DCV], words[_DCV_SF])
            i_ma = _milli(words[_DCA], words[_DCA_SF])
            state = words[_STATE]
        put("tracking", state == _TRACKING if 0 < state < _NOT_IMPLEMENTED else None)
        put("v_mv", v_mv)
        put("i_ma", i_ma)

    def _tracker(self) -> tuple[list[int], list[int]]:
        """Return model 160's head and the input's block, with scale factors that belong to it."""
        size = _BLOCK_STATE + 1
        if self._block + size <= _LONGEST_READ:
            words = self._model(_TRACKERS, self._block + size)
            return words, words[self._block :]
        head = self._model(_TRACKERS, _TRACKERS_DCV_SF + 1)
        block = self._read(HOLDING, self._models[_TRACKERS][0] + self._block, size)
        if head != self._model(_TRACKERS, len(head)):
            block = [_NOT_IMPLEMENTED] * size
        return head, block

    def _model(self, model: int, count: int) -> list[int]:
        words = self._read(HOLDING, self._models[model][0], count)
        if words[0] != model:
            raise OSError("its SunSpec models have moved, and will be looked up again.")
        return words


def _find_models(read: "Read") -> dict[int, tuple[int, int]]:
    """Return each model's address and length."""
    for base in _BASES:
        if _pair(read, base) == _MARKER:
            break
    else:
        raise OSError("no SunSpec map found. Switch SunSpec on in the inverter; check the unit.")
    models: dict[int, tuple[int, int]] = {}
    address = base + 2
    for _ in range(_MOST_MODELS):
        model, length = _pair(read, address)
        if model in (0, _NOT_IMPLEMENTED) or address + 2 + length > 0xFFFF:
            break
        models.setdefault(model, (address, length))
        address += 2 + length
    return models


def _pair(read: "Read", address: int) -> list[int]:
    try:
        return read(HOLDING, address, 2)
    except Refused:  # not every inverter ends its chain with a marker
        return [_NOT_IMPLEMENTED, 0]


def _milli(value: int, scale_factor: int) -> "int | None":
    exponent = signed(scale_factor) + 3
    if value == _NOT_IMPLEMENTED or not -7 <= exponent <= 13:
        return None
    milli = value * 10**exponent if exponent >= 0 else value // 10**-exponent
    return milli if milli <= _LARGEST_MILLI else None
