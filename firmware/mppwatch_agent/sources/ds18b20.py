"""The DS18B20 temperature probe."""

from binascii import hexlify

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from mppwatch_agent.interfaces import Put

    class OneWire(Protocol):
        """The part of MicroPython's onewire.OneWire that the driver uses."""

        def scan(self) -> list[bytearray]: ...
        def select_rom(self, rom: bytearray) -> None: ...
        def writebyte(self, value: int) -> None: ...
        def readinto(self, into: bytearray) -> None: ...


REST_MS = 3000  # a probe that converts without a pause warms itself
_CONVERSION_MS = 1000  # 750 ms, and a margin: a probe cannot say that it is not ready
_CONVERT = 0x44
_READ_SCRATCHPAD = 0xBE


def temperature_cdeg(scratchpad: "bytes | bytearray") -> int:
    """Decode the nine bytes of a scratchpad. Raises OSError unless they hold a measurement."""
    # A line held low gives nine zeros, which pass the CRC; the config byte is never zero.
    if _crc8(scratchpad) or scratchpad[4] & 0x9F != 0x1F:
        raise OSError("no valid answer from the probe. Check its cable and 4.7 k pull-up.")
    sixteenths = (scratchpad[1] << 8 | scratchpad[0]) - (0x10000 if scratchpad[1] & 0x80 else 0)
    sixteenths &= -(8 >> (scratchpad[4] >> 5))  # below 12 bits, the lowest are undefined
    power_on_value = sixteenths == 85 * 16 and scratchpad[6] == 0x0C
    if power_on_value or not -55 * 16 <= sixteenths <= 125 * 16:
        raise OSError("the probe lost power while measuring. Connect its third wire to 3.3 V.")
    return (sixteenths * 25 + 2) >> 2


def choose(found: list[str], wanted: "str | None") -> str:
    """Return the id of the probe to read, among those on the wire."""
    if not found:
        raise OSError("no probe answers. Check its cable and 4.7 k pull-up.")
    if wanted in found or (not wanted and len(found) == 1):
        return wanted or found[0]
    raise OSError("set id to a probe that is on the wire: %s." % ", ".join(sorted(found)))


class Ds18b20:
    def __init__(self, bus: "OneWire", probe_id: "str | None") -> None:
        roms = {_id_of(rom): rom for rom in bus.scan() if rom[0] == 0x28 and not _crc8(rom)}
        self._rom = roms[choose(list(roms), probe_id)]
        self._bus = bus
        self._scratchpad = bytearray(9)
        self._converting: bool | None = None

    def poll(self, now_ms: int, put: "Put") -> int:
        if self._converting is None:  # opening took a while, which would cut the first wait short
            self._converting = False
            return 1
        self._converting = not self._converting
        self._bus.select_rom(self._rom)
        self._bus.writebyte(_CONVERT if self._converting else _READ_SCRATCHPAD)
        if self._converting:
            return _CONVERSION_MS
        self._bus.readinto(self._scratchpad)
        put("temp_cdeg", temperature_cdeg(self._scratchpad))
        return REST_MS

    def close(self) -> None:
        """The probe idles by itself."""


def _id_of(rom: bytearray) -> str:
    """Name a probe as Linux does, so that one id serves on both."""
    return "28-" + hexlify(bytes([rom[at] for at in range(6, 0, -1)])).decode()


def _crc8(data: "bytes | bytearray") -> int:
    crc = 0
    for at in range(len(data)):
        crc ^= data[at]
        for _ in range(8):
            crc = crc >> 1 ^ 0x8C if crc & 1 else crc >> 1
    return crc
