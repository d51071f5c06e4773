"""Victron's VE.Direct text protocol.

A block is a run of `CR LF label TAB value`. Its last label is `Checksum`, whose value is the one
byte that brings the block's sum to 0 mod 256. Anywhere but in that byte, `:` starts a HEX frame,
which is no part of the block and may lack its closing LF.
"""

from mppwatch_model.numeric.fixed import mul_div

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from mppwatch_agent.interfaces import Put

    class Serial(Protocol):
        def readinto(self, into: bytearray) -> int | None: ...


BAUD = 19200

_TAB, _LF, _CR, _COLON = 9, 10, 13, 58
_LINE_ENDS = (_CR, _LF)
_LABEL, _VALUE, _CHECKSUM = range(3)
_LARGEST_VALUE = 999_999


def _hashed(so_far: int, byte: int) -> int:
    return (so_far * 127 + byte) % 8_388_593


def _label(text: bytes) -> int:
    """Labels are kept as numbers, so that parsing allocates nothing."""
    result = 0
    for byte in text:
        result = _hashed(result, byte)
    return result


_FIELDS = (_label(b"VPV"), _label(b"PPV"), _label(b"MPPT"), _label(b"CS"))
_CHECKSUM_LABEL = _label(b"Checksum")
_TRACKING = 2  # of MPPT
_FAULT = 2  # of CS
_MAY_BE_TRACKING = (None, 3)  # of CS: unknown, or bulk


class Parser:
    """Once `feed` has returned True, `values` holds VPV, PPV, MPPT and CS, or None for each."""

    def __init__(self) -> None:
        self.values: list[int | None] = [None] * len(_FIELDS)
        self._state = _LABEL
        self._in_hex = False
        self._ended = False
        self._sound = True  # the sum has only 8 bits, so the block's form is checked too
        self._sum = self._label = 0
        self._field = -1

    def feed(self, byte: int) -> bool:
        """Take one byte, and return whether it ends an undamaged block."""
        if self._ended:
            self._ended = False
            for field in range(len(_FIELDS)):
                self.values[field] = None
        if self._state != _CHECKSUM and self._belongs_to_hex(byte):
            return False
        self._sum = (self._sum + byte) & 0xFF
        if self._state == _CHECKSUM:
            whole = self._sound and not self._sum
            self._sum = self._label = 0
            self._state = _LABEL
            self._ended = self._sound = True
            return whole
        if byte in _LINE_ENDS:
            self._state = _LABEL
            self._label = 0
        elif byte == _TAB and self._state == _LABEL:
            self._state = _CHECKSUM if self._label == _CHECKSUM_LABEL else _VALUE
            self._field = _FIELDS.index(self._label) if self._label in _FIELDS else -1
            if self._field >= 0 and self.values[self._field] is not None:
                self._sound = False  # two blocks spliced, as when a UART's buffer overflows
        elif not 32 <= byte < 127:
            self._sound = False
        elif self._state == _LABEL:
            self._label = _hashed(self._label, byte)
        elif self._field >= 0:
            self._add_digit(byte - 48)
        return False

    def _belongs_to_hex(self, byte: int) -> bool:
        if byte == _COLON:
            self._in_hex = True
            return True
        if not self._in_hex:
            return False
        self._in_hex = 48 <= byte <= 57 or 65 <= byte <= 70
        return self._in_hex or byte == _LF

    def _add_digit(self, digit: int) -> None:
        value = (self.values[self._field] or 0) * 10 + digit
        if 0 <= digit <= 9 and value <= _LARGEST_VALUE:
            self.values[self._field] = value
        else:
            self._sound = False


_POLL_MS = 250
_PATIENCE_POLLS = 20
_READS_A_POLL = 8


class VeDirect:
    """A solar charger on a serial port. Nothing is ever sent to it."""

    def __init__(self, serial: "Serial") -> None:
        self._serial = serial
        self._parser = Parser()
        self._buffer = bytearray(128)
        self._start_waiting()

    def poll(self, now_ms: int, put: "Put") -> int:
        for _ in range(_READS_A_POLL):
            count = self._serial.readinto(self._buffer)
            if not count:
                break
            self._heard_bytes = True
            for at in range(count):
                if self._parser.feed(self._buffer[at]):
                    self._take_block(put)
        self._idle_polls += 1
        if self._idle_polls <= _PATIENCE_POLLS:
            return _POLL_MS
        if self._heard_block:
            raise OSError("this Victron device reports no PV voltage. Connect a solar charger.")
        if self._heard_bytes:
            raise OSError("the data is not VE.Direct, or is damaged. Check the port and ground.")
        raise OSError("the charger is silent. Check the cable, and that its TX goes to RX.")

    def close(self) -> None:
        """The port that opened the serial line closes it."""

    def _start_waiting(self) -> None:
        self._idle_polls = 0
        self._heard_bytes = False
        self._heard_block = False

    def _take_block(self, put: "Put") -> None:
        self._heard_block = True
        v_mv, power_w, tracker, charge_state = self._parser.values
        if v_mv is None or power_w is None:
            return
        self._start_waiting()
        put("v_mv", v_mv)
        # The block's own current is the battery's.
        put("i_ma", mul_div(power_w * 1000, 1000, v_mv) if v_mv else 0)
        if charge_state == _FAULT and not power_w:  # "not tracking" would excuse its lack of output
            put("tracking", None)
        elif tracker is not None:
            put("tracking", tracker == _TRACKING)
        else:  # older firmware: bulk charging may still be limited by current
            put("tracking", None if charge_state in _MAY_BE_TRACKING else False)
