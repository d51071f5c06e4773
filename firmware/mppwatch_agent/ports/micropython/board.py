"""The board's main loop. Its log goes to the USB serial port."""

import gc
import json
import sys

import machine

from mppwatch_agent.agent import Agent
from mppwatch_agent.ports.micropython.clock import BoardClock
from mppwatch_agent.ports.micropython.mqtt import SocketTransport
from mppwatch_agent.ports.micropython.native import time
from mppwatch_agent.ports.micropython.storage import FlashStorage
from mppwatch_agent.ports.micropython.time_sync import TimeSync, set_firmware_clock
from mppwatch_agent.ports.micropython.wifi import Wifi
from mppwatch_agent.sampling.feed import load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Settings

_SETTINGS_FILE = "mppwatch.json"
_STATE_FOLDER = "mppwatch_state"
_PAUSE_BEFORE_RESTART_MS = 10_000
_GARBAGE_BYTES = 12_000


class Board:
    def __init__(self, config: "Settings") -> None:
        # Objects never move. Collecting early keeps them together, and the rest in one piece.
        gc.threshold(_GARBAGE_BYTES)  # type: ignore[attr-defined]
        # Good enough to check certificates by, but never used as the time of a reading.
        set_firmware_clock(config["bundled_s"])
        self.clock = BoardClock()
        self._wifi = Wifi(config["wifi"], print)
        name_server = self._wifi.name_server
        server = config["time_server"]
        self._time_sync = TimeSync(server, self.clock, name_server, print) if server else None
        transport = SocketTransport(config["mqtt"], name_server) if config["mqtt"] else None
        self.agent = Agent(config, self.clock, FlashStorage(_STATE_FOLDER), transport)

    def keep_network(self) -> None:
        """Look after Wi-Fi and the clock. Call it before each of the agent's steps."""
        now_ms = self.clock.monotonic_ms()
        link = self.agent.link
        self._wifi.poll(now_ms, link.online if link else True)
        if self._time_sync:
            self._time_sync.poll(now_ms)


def run() -> None:
    """Run until Ctrl-C. Any other exception restarts the board."""
    with open(_SETTINGS_FILE) as file:
        config = json.load(file)
    watchdog = load(config["watchdog"]["open"])()
    board = None
    try:
        try:
            board = Board(config)
            del config  # frees what only the start needed, such as each channel's model
            while True:
                board.keep_network()
                time.sleep_ms(board.agent.step())  # called from here, to spare the stack
                watchdog.feed()
        except Exception as error:
            sys.print_exception(error)  # type: ignore[attr-defined]
        finally:
            if board:
                board.agent.stop()
        time.sleep_ms(_PAUSE_BEFORE_RESTART_MS)
        machine.reset()
    except KeyboardInterrupt:
        watchdog.release()
