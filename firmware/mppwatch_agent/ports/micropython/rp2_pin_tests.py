"""The Pico's AC hardware, with the tests of its pins that only a host asks for."""

import sys

from machine import ADC, Pin

from mppwatch_agent.ports.micropython.rp2_front_end import Rp2FrontEnd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Settings


def chip() -> str:
    return "RP2350" if "RP2350" in sys.implementation._machine else "RP2040"


class TestableFrontEnd(Rp2FrontEnd):
    def __init__(self, settings: "Settings") -> None:
        super().__init__(dict(settings, chip=chip()))
        self._inputs = (settings["voltage_adc"], settings["current_adc"])

    def pull_up(self, on: bool) -> None:
        """About 60 kΩ takes an open pin to 3.3 V, and hardly moves one that an amplifier drives."""
        for number in self._inputs:
            if on:
                Pin(number, Pin.IN, Pin.PULL_UP)
            else:
                ADC(Pin(number))  # which also takes the pull away

    def inject_is_high(self) -> bool:
        """Read the pad, not what was written to it."""
        return bool(self._pin.value())
