"""For the 32-bit build: its socket is always ready."""

POLLOUT = 4


class poll:
    def register(self, socket, events):
        self.ready = [(socket, events)]

    def poll(self, timeout_ms):
        return self.ready
