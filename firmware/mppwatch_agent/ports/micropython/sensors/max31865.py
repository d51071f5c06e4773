from machine import Pin, SoftSPI

from mppwatch_agent.sources.max31865 import Max31865

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Settings


def open_source(settings: "Settings") -> Max31865:
    select = Pin(settings["cs"], Pin.OUT, value=1)
    pins = {name: Pin(settings[name]) for name in ("sck", "mosi", "miso")}
    bus = SoftSPI(baudrate=250_000, polarity=0, phase=1, **pins)

    def exchange(data: bytearray) -> None:
        select.value(0)
        try:
            bus.write_readinto(data, data)
        finally:
            select.value(1)

    return Max31865(exchange, settings)
