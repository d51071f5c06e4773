"""Real sockets, which reach only the test's own servers on loopback."""

import usocket
import world
from usocket import AF_INET, SOCK_DGRAM, socket  # noqa: F401


def getaddrinfo(host, port, family=AF_INET):
    if (host, port) in world.servers:
        host, port = "127.0.0.1", world.servers[host, port]
    assert host == "127.0.0.1"
    assert port > 1023
    return usocket.getaddrinfo(host, port, family)
