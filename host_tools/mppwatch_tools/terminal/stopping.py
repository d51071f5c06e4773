"""Lets a long-running command finish its work when it is told to stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Stop:
    requested = False


@contextmanager
def stop_on_signal() -> Iterator[Stop]:
    """Note Ctrl-C or SIGTERM instead of dying of it. A second one ends the command at once."""
    stop = Stop()

    def handle(*_: object) -> None:
        if stop.requested:
            raise KeyboardInterrupt
        stop.requested = True

    in_main_thread = threading.current_thread() is threading.main_thread()
    signals = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    before = {number: signal.signal(number, handle) for number in signals}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
