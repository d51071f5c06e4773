"""A Wi-Fi radio that, like the real ones, does not rejoin by itself."""

import world

STA_IF = 0
STAT_WRONG_PASSWORD = -3


def country(code):
    WLAN.country = code


class WLAN:
    PM_NONE = 16
    password = "secret"
    in_range = True
    wedged = False  # until the radio is switched off
    joined_ms = None
    restarts = 0

    def __init__(self, interface):
        self.on = self.refused = False

    def active(self, on):
        self.on = on
        if not on and not hasattr(self, "deinit"):
            self.power_off()

    def power_off(self):
        self.on = False
        WLAN.restarts += 1
        WLAN.wedged = False
        self.disconnect()

    deinit = power_off  # as on a Pico; an ESP32 has none, and active(False) does it

    def config(self, pm):
        assert self.on

    def connect(self, ssid, key):
        if not self.on or WLAN.wedged:
            raise OSError("Wifi Internal Error")
        self.refused = key != WLAN.password
        if WLAN.in_range and not self.refused:
            WLAN.joined_ms = world.bench.now_ms + 3000

    def disconnect(self):
        WLAN.joined_ms = None

    def isconnected(self):
        if not WLAN.in_range:
            self.disconnect()
        return WLAN.joined_ms is not None and world.bench.now_ms >= WLAN.joined_ms

    def status(self):
        return STAT_WRONG_PASSWORD if self.refused else -2

    def ifconfig(self):
        return ("127.0.0.1", "255.0.0.0", "127.0.0.1", "127.0.0.1")
