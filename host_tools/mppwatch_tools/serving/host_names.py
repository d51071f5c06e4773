"""Which names the page answers to.

A web site can point its own name at this machine, and so have a visitor's browser read the page
for it (DNS rebinding). It cannot do that with an IP address, or with a name that is only local.
"""

import socket
from collections.abc import Sequence
from fnmatch import fnmatchcase
from ipaddress import ip_address
from typing import NamedTuple

_LOCAL_ENDINGS = (".local", ".lan", ".home.arpa", ".internal")


class HostNames(NamedTuple):
    patterns: Sequence[str] = ()
    on_a_network: bool = False  # it listens on more than loopback

    def has(self, name: str) -> bool:
        own = socket.gethostname()
        patterns = ("localhost", "*.localhost", own, f"{own}.local", *self.patterns)
        is_local = "." not in name or name.endswith(_LOCAL_ENDINGS)
        return (
            _is_address(name)
            or (self.on_a_network and is_local)
            or any(fnmatchcase(name, name_in(pattern)) for pattern in patterns)
        )


def name_in(host: str) -> str:
    """Return the name in a Host header, without its port."""
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    return name.lower().removesuffix(".")


def _is_address(name: str) -> bool:
    try:
        ip_address(name)
    except ValueError:
        return False
    return True
