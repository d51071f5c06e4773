from machine import UART, Pin

from mppwatch_agent.sources.vedirect import BAUD, VeDirect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Settings


def open_source(settings: "Settings") -> VeDirect:
    rx, tx = Pin(settings["rx"]), Pin(settings["tx"])
    return VeDirect(UART(settings["uart"], BAUD, rx=rx, tx=tx, rxbuf=512, timeout=0))
