"""Texas Instruments INA228 and INA226: voltage, and current through a shunt.

Each measurement is triggered anew, with all its settings, so a chip that has lost power heals
and one that has stopped converting is noticed. It averages 128 pairs of voltage and current.
The current comes from the shunt's voltage, which needs no calibration register.
"""

from mppwatch_agent.sources.chip import PERIOD_MS, Chip
from mppwatch_model.numeric.fixed import mul_div

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Put, Settings
    from mppwatch_agent.sources.chip import I2c

_CONVERSION_MS = 330  # 128 pairs at 1.1 ms each, and the tolerance of the chip's clock


class _Ina(Chip):
    PART: int  # the top 12 bits of the ID register
    ID: int
    TRIGGER: tuple[int, int]  # register, value
    READY: tuple[int, int]  # register, bit
    SHUNT: int  # the bus voltage is in the next register
    SIZE: int  # of those two, in bytes
    UNUSED_BITS: int
    SHUNT_NV: tuple[int, int]  # of one count, as a fraction
    BUS_MV: tuple[int, int]
    HIGHEST_V: int

    def __init__(self, i2c: "I2c", settings: "Settings") -> None:
        super().__init__(i2c, settings["address"])
        self._shunt_uohm = settings["shunt_uohm"]
        self._sign = -1 if settings["invert_current"] else 1
        self._converting = False
        if self._read(self.ID) >> 4 != self.PART:
            raise OSError("this chip is not an INA%x. Check kind and address." % self.PART)
        self._write(0, 0x8000)  # reset, to undo another program's range

    def poll(self, now_ms: int, put: "Put") -> int:
        if not self._converting:
            self._converting = True
            self._patience.renew()
            self._write(self.TRIGGER[0], self.TRIGGER[1])
            return _CONVERSION_MS
        if not self._read(self.READY[0]) & self.READY[1]:
            return self._patience.wait_ms()
        self._converting = False
        shunt = self._read(self.SHUNT, self.SIZE) >> self.UNUSED_BITS
        bus = self._read(self.SHUNT + 1, self.SIZE) >> self.UNUSED_BITS
        v_mv = mul_div(bus, self.BUS_MV[0], self.BUS_MV[1])
        if v_mv > self.HIGHEST_V * 1000:
            raise OSError("over the chip's limit of %d V. Disconnect it." % self.HIGHEST_V)
        if abs(shunt) >= (1 << (8 * self.SIZE - self.UNUSED_BITS - 1)) - 1:
            raise OSError("the shunt's voltage is out of range. Fit a smaller shunt.")
        put("v_mv", v_mv)
        i_ma = mul_div(shunt, self.SHUNT_NV[0], self.SHUNT_NV[1] * self._shunt_uohm)
        put("i_ma", self._sign * i_ma)
        return PERIOD_MS - _CONVERSION_MS


class Ina228(_Ina):
    PART = 0x228
    ID = 0x3F
    TRIGGER = (0x01, 0x3B44)  # ADC_CONFIG: shunt and bus once, 1052 µs each, 128 averages
    READY = (0x0B, 0x0002)  # DIAG_ALRT, CNVRF
    SHUNT = 0x04
    SIZE = 3
    UNUSED_BITS = 4
    SHUNT_NV = (625, 2)
    BUS_MV = (25, 128)
    HIGHEST_V = 85


class Ina226(_Ina):
    PART = 0x226
    ID = 0xFF
    TRIGGER = (0x00, 0x4923)  # Configuration: 128 averages, 1.1 ms each, shunt and bus once
    READY = (0x06, 0x0008)  # Mask/Enable, CVRF
    SHUNT = 0x01
    SIZE = 2
    UNUSED_BITS = 0
    SHUNT_NV = (2500, 1)
    BUS_MV = (5, 4)
    HIGHEST_V = 36
