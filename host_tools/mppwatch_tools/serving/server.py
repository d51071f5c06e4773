"""Runs the web server beside the subscriber."""

import logging
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from flask import Flask
from waitress import create_server

from mppwatch_model.errors import OperationError
from mppwatch_tools.mqtt.subscriber import Subscriber
from mppwatch_tools.serving.history import History
from mppwatch_tools.serving.overview import Overview

_TURN_S = 0.2
# A phone that leaves the network leaves its connections open. They must not keep others out.
_IDLE_S = 8  # Prometheus waits for 10 s
_MOST_CONNECTIONS = 200  # macOS allows 256 open files


@contextmanager
def listening(host: str, port: int) -> Iterator[socket.socket]:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (")[0]
        raise OperationError(
            f"cannot listen on {host}:{port} ({cause}). Change --host or --port."
        ) from None
    with listener:
        yield listener


def start_answering(app: Flask, listener: socket.socket) -> str:
    """Answer requests until the process ends. Return the page's address."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a short queue is no problem
    server = create_server(
        app,
        sockets=[listener.dup()],
        max_request_body_size=1024,
        connection_limit=_MOST_CONNECTIONS,
        channel_timeout=_IDLE_S,
        cleanup_interval=1,
    )
    threading.Thread(target=server.run, daemon=True).start()
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def take_messages(subscriber: Subscriber, overview: Overview, history: History) -> bool:
    """Pass on what arrives in a moment. Return whether any of it was retained."""
    messages = subscriber.messages(_TURN_S)
    now_s = time.time()
    overview.connected = subscriber.online
    history.write([each for each in messages if overview.take(each, now_s)], int(now_s))
    if not subscriber.online:
        overview.lose_broker(now_s)
    return any(retained for _, _, _, retained in messages)
