from machine import Pin
from onewire import OneWire

from mppwatch_agent.sources.ds18b20 import Ds18b20

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Settings


def open_source(settings: "Settings") -> Ds18b20:
    return Ds18b20(OneWire(Pin(settings["pin"])), settings["id"])
