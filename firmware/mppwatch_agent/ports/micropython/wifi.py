"""Keeps the board on its network. Nothing here waits for the access point."""

import network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mppwatch_agent.interfaces import Settings

_JOIN_MS = 30_000
_JOINS_BEFORE_RESTART = 4
_USELESS_MS = 600_000  # a radio can call itself connected and yet carry nothing


class Wifi:
    def __init__(self, settings: "Settings", log: "Callable[[str], None]") -> None:
        if settings["country"]:
            network.country(settings["country"])
        self._radio = network.WLAN(network.STA_IF)
        self._settings = settings
        self._log = log
        self._joins = 0  # since it was last connected
        self._join_due_ms = self._useful_ms = 0

    def name_server(self) -> str:
        if not self._radio.isconnected():
            raise OSError("Wi-Fi is not connected.")
        return self._radio.ifconfig()[3]

    def poll(self, now_ms: int, carries_traffic: bool) -> None:
        if carries_traffic:
            self._useful_ms = now_ms
        try:
            if not self._radio.isconnected():
                if now_ms >= self._join_due_ms:
                    self._join(now_ms, self._joins % _JOINS_BEFORE_RESTART == 0)
            elif self._joins:
                self._joins = 0
                self._useful_ms = now_ms
                self._log("joined Wi-Fi as %s" % self._radio.ifconfig()[0])
            elif now_ms - self._useful_ms > _USELESS_MS:
                self._useful_ms = now_ms
                self._join(now_ms, True)
        except (OSError, RuntimeError) as error:
            self._log("Wi-Fi failed (%s), and will be tried again" % error)

    def _join(self, now_ms: int, restart: bool) -> None:
        radio = self._radio
        self._join_due_ms = now_ms + _JOIN_MS
        self._joins += 1
        if self._joins == 2:
            refused = radio.status() == network.STAT_WRONG_PASSWORD
            remedy = "its password" if refused else "the name, and that it is on 2.4 GHz"
            self._log("cannot join Wi-Fi %s. Check %s." % (self._settings["ssid"], remedy))
        if restart:
            radio.active(False)
            if hasattr(radio, "deinit"):  # a Pico's radio stays powered, and hung, without this
                radio.deinit()
            radio.active(True)
            radio.config(pm=radio.PM_NONE)  # a dozing radio misses packets
        else:
            radio.disconnect()
        radio.connect(self._settings["ssid"], self._settings["password"] or "")
