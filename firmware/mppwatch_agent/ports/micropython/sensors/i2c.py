"""I2C in software, which works on any two pins and shares them between chips."""

from machine import Pin, SoftI2C

from mppwatch_agent.sampling.feed import load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Settings, Source


def open_source(settings: "Settings") -> "Source":
    bus = SoftI2C(scl=Pin(settings["scl"]), sda=Pin(settings["sda"]), freq=100_000)
    return load(settings["driver"])(bus, settings)
