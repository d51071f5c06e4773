"""The MAX31865, with a Pt100 or Pt1000 probe."""

from mppwatch_agent.sources.patience import Patience
from mppwatch_model.numeric.fixed import divide, mul_div

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mppwatch_agent.interfaces import Put, Settings

    Exchange = Callable[[bytearray], None]  # sends the bytes, and puts the answer in their place

_WRITE_CONFIG = 0x80
_BIAS = 0x80
_CONVERTING = 0x20
_THREE_WIRES = 0x10
_MAINS_50_HZ = 0x01

# What to add to the config, and how long that takes. The bias is off between measurements,
# so that it does not warm the probe.
_STEPS = (
    (_BIAS | 0x02, 50),  # clear old faults, and let the input settle
    (_BIAS | 0x04, 50),  # test the wires
    (_BIAS | _CONVERTING, 70),  # convert once
)
_REST_MS = 2000

# The resistance of platinum at -60 and 150 °C, in millionths of that at 0 °C.
_LOWEST_PPM = 763_300
_HIGHEST_PPM = 1_573_300


class Max31865:
    def __init__(self, exchange: "Exchange", settings: "Settings") -> None:
        self._exchange = exchange
        self._idle = _THREE_WIRES if settings["wires"] == 3 else 0
        self._idle |= _MAINS_50_HZ if settings["mains_hz"] == 50 else 0
        self._full_scale_ppm = settings["reference_mohm"] * 1000 // settings["probe_ohm"]
        self._command = bytearray(2)
        self._registers = bytearray(9)  # the address, then registers 0 to 7
        self._step = 0
        self._patience = Patience()

    def poll(self, now_ms: int, put: "Put") -> int:
        if self._step < len(_STEPS):
            bits, wait_ms = _STEPS[self._step]
            self._step += 1
            self._configure(bits)
            return wait_ms
        registers = self._registers
        registers[0] = 0
        self._exchange(registers)
        if registers[1] == self._idle | _BIAS | _CONVERTING:
            return self._patience.wait_ms()
        self._patience.renew()
        self._step = 0
        self._configure(0)
        if registers[1] != self._idle | _BIAS:
            raise OSError("no MAX31865 answers. Check its power and its four SPI wires.")
        if registers[8]:
            raise OSError("the probe has fault 0x%02x. Check its cable, and wires." % registers[8])
        ratio_ppm = mul_div(self._full_scale_ppm, registers[2] << 7 | registers[3] >> 1, 0x8000)
        if not _LOWEST_PPM <= ratio_ppm <= _HIGHEST_PPM:
            raise OSError("the probe is cut or shorted. Check it, probe_ohm and reference_ohm.")
        put("temp_cdeg", _platinum_cdeg(ratio_ppm))
        return _REST_MS

    def close(self) -> None:
        self._configure(0)

    def _configure(self, bits: int) -> None:
        self._command[0] = _WRITE_CONFIG
        self._command[1] = self._idle | bits
        self._exchange(self._command)


def _platinum_cdeg(ratio_ppm: int) -> int:
    """Solve R/R0 = 1 + A·T + B·T² of IEC 60751. Its term for frost is 0.01 °C at -40 °C."""
    temp_cdeg = 0
    for _ in range(4):
        temp_cdeg = divide((ratio_ppm - 1_000_000) * 1000, 39083 - temp_cdeg * 231 // 4000)
    return temp_cdeg
