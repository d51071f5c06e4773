"""What the Modbus decoders share. They are given a function that reads, and none that writes."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Read = Callable[[str, int, int], list[int]]  # (HOLDING or INPUT, address, count)

HOLDING = "holding"
INPUT = "input"


class Refused(OSError):
    """The device answered that it has no such registers."""


class Silent(OSError):
    """The device gave no answer, or said that it cannot give one now."""


def signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word
