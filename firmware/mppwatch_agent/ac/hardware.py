"""What the sweep needs of AC hardware. For type checking alone: a board never imports this."""

from array import array
from typing import Protocol


class FrontEnd(Protocol):
    """A tone generator and a two-channel ADC. Only the `Injector` may call it.

    Opening one must leave the tone off. Any method may raise OSError with the cause and remedy.
    The self-test also uses `pull_up` and `inject_is_high`, where a front end has them.
    """

    bits: int  # of a sample, 8 to 16
    max_rate_hz: int  # sample pairs a second
    skew_ns: int  # how long after its voltage sample each current sample was, in the last capture
    # True: an amplifier, whose amplitude follows `level_pm`. False: a switched series resistor,
    # driven by a square wave, for which `level_pm` is 0 or 1000.
    adjustable: bool

    def capture(
        self, frequency_hz: int, level_pm: int, rate_hz: int, settle_ms: int, samples: "array[int]"
    ) -> int:
        """Start the tone, wait `settle_ms`, fill `samples`, stop the tone, and return the rate.

        `level_pm` is in thousandths of full drive; at 0 the tone stays off. `samples` is an
        array("H"), or a view of one, for unsigned codes: voltage first, then current, in turn.
        Sample as near to `rate_hz` as the hardware can, averaging if it cannot go that slowly. The
        call blocks, and must give up once it has taken twice as long as it should.
        """

    def off(self) -> None:
        """Stop the tone at once. Safe to call at any time, and more than once."""

    def close(self) -> None:
        """Stop the tone and free the hardware."""
