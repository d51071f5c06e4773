"""The 16- and 24-bit registers of an I2C chip."""

from mppwatch_agent.sources.patience import Patience

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class I2c(Protocol):
        """The part of machine.I2C that the drivers use."""

        def readfrom_mem_into(self, address: int, register: int, into: bytearray) -> None: ...
        def writeto_mem(self, address: int, register: int, data: bytearray) -> None: ...


# Chips measure this often whatever the sample interval, so that the values of a channel with
# several of them belong to the same moment.
PERIOD_MS = 1000


class Chip:
    def __init__(self, i2c: "I2c", address: int) -> None:
        self._i2c = i2c
        self._address = address
        self._patience = Patience()
        self._two = bytearray(2)
        self._three = bytearray(3)

    def close(self) -> None:
        """The chip powers down by itself after each measurement."""

    def _write(self, register: int, value: int) -> None:
        self._two[0] = value >> 8
        self._two[1] = value & 0xFF
        try:
            self._i2c.writeto_mem(self._address, register, self._two)
        except OSError as error:
            raise self._silent(error)

    def _read(self, register: int, size: int = 2) -> int:
        """Return a register as a signed number."""
        data = self._two if size == 2 else self._three
        try:
            self._i2c.readfrom_mem_into(self._address, register, data)
        except OSError as error:
            raise self._silent(error)
        value = -1 if data[0] & 0x80 else 0
        for at in range(size):
            value = value * 256 + data[at]
        return value

    def _silent(self, error: OSError) -> OSError:
        return OSError(
            "nothing answers at I2C address 0x%02x (%s). Check its power, SDA, SCL and address."
            % (self._address, error)
        )
