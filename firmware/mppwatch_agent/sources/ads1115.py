"""Texas Instruments ADS1115, behind a voltage divider and a current sensor or shunt."""

from mppwatch_agent.sources.chip import PERIOD_MS, Chip
from mppwatch_model.numeric.fixed import mul_div

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Put, Settings
    from mppwatch_agent.sources.chip import I2c

# In the order of their codes in the config register.
INPUTS = ("A0-A1", "A0-A3", "A1-A3", "A2-A3", "A0", "A1", "A2", "A3")
RANGES_MV = (6144, 4096, 2048, 1024, 512, 256)

_CONVERSION = 0
_CONFIG = 1
_ONE_SHOT = 0x8123  # start now, then power down; 16 samples a second; no comparator
_CONVERSION_MS = 75


class Ads1115(Chip):
    def __init__(self, i2c: "I2c", settings: "Settings") -> None:
        super().__init__(i2c, settings["address"])
        self._inputs = [
            _Input(output, settings[key])
            for output, key in (("v_mv", "voltage"), ("i_ma", "current"))
            if settings[key]
        ]
        self._started = 0

    def poll(self, now_ms: int, put: "Put") -> int:
        inputs = self._inputs
        if self._started and not self._collect(inputs[self._started - 1]):
            return self._patience.wait_ms()
        self._patience.renew()
        if self._started < len(inputs):
            self._write(_CONFIG, inputs[self._started].config)
            self._started += 1
            return _CONVERSION_MS
        for at in range(self._started):
            put(inputs[at].output, inputs[at].value)
        self._started = 0
        return PERIOD_MS - _CONVERSION_MS * len(inputs)

    def _collect(self, source: "_Input") -> bool:
        # The chip has no ID. When it is done, its config reads back just as it was written.
        if self._read(_CONFIG) & 0xFFFF != source.config:
            return False
        counts = self._read(_CONVERSION)
        if abs(counts) >= 0x7FFF:
            raise OSError("input %s is out of range. Raise its range_v." % source.name)
        source.value = mul_div(source.full_scale, counts, 0x8000) - source.offset
        return True


class _Input:
    def __init__(self, output: str, settings: "Settings") -> None:
        self.output = output
        self.name = settings["input"]
        range_mv, scale_milli = settings["range_mv"], settings["scale_milli"]
        self.config = _ONE_SHOT | INPUTS.index(self.name) << 12 | RANGES_MV.index(range_mv) << 9
        self.full_scale = mul_div(range_mv, scale_milli, 1000)
        self.offset = mul_div(settings["zero_uv"], scale_milli, 1_000_000)
        self.value = 0
