"""Waits until a link has delivered its outbox and said farewell."""

import time

from mppwatch_agent.mqtt.link import Link
from mppwatch_agent.mqtt.outbox import EVENT, Outbox
from mppwatch_agent.ports.linux.mqtt import LoginRefused, PahoTransport
from mppwatch_model.errors import OperationError


def deliver(link: Link, transport: PahoTransport, timeout_s: float) -> None:
    """What is left in the outbox after this was not delivered. A refusal ends the wait early."""
    deadline = time.monotonic() + timeout_s
    link.leave()
    while not link.finished and time.monotonic() < deadline and not _refused(transport):
        pause(transport, min(link.poll(now_ms()), 20))
    link.close()


def require_delivery(
    link: Link, outbox: Outbox, transport: PahoTransport, timeout_s: float
) -> None:
    deliver(link, transport, timeout_s)
    if outbox.entries:
        events = sum(entry[1] == EVENT for entry in outbox.entries)
        waited = "" if _refused(transport) else f" within {timeout_s:g} s"
        cause = link.error or "did not confirm them. Check it, or allow more time"
        raise OperationError(
            f"{events} events and {len(outbox.entries) - events} states were not delivered"
            f"{waited}: the broker {cause}."
        )


def pause(transport: PahoTransport | None, wait_ms: float) -> None:
    """Sleep, but wake as soon as the broker sends something."""
    if transport and transport.latest:
        transport.latest.wait(wait_ms / 1000)
    else:
        time.sleep(wait_ms / 1000)


def _refused(transport: PahoTransport) -> bool:
    return transport.latest is not None and isinstance(transport.latest.failure, LoginRefused)


def now_ms() -> int:
    return time.monotonic_ns() // 1_000_000
