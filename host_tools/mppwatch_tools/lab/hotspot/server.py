"""Serve the projector page. Its address holds a random word, so no other site can drive it."""

import json
import secrets
import sys
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from typing import Any

from mppwatch_model.errors import InputError, OperationError
from mppwatch_tools.lab.hotspot.session import Session

_PAGE = {
    "": ("index.html", "text/html"),
    "page.css": ("page.css", "text/css"),
    "page.js": ("page.js", "text/javascript"),
    "projection.js": ("projection.js", "text/javascript"),
}
_LARGEST_BODY_BYTES = 4096


class ScanServer(ThreadingHTTPServer):
    timeout = 0.2  # how soon a request to stop is noticed

    def __init__(self, session: Session, host: str, port: int) -> None:
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            cause = f"cannot listen on {host}:{port} ({error.strerror})"
            raise OperationError(f"{cause}. Change --host or --port.") from None
        self.prefix = f"/{secrets.token_urlsafe(9)}/"
        name = self.server_name if host == "0.0.0.0" else host
        self.url = f"http://{name}:{self.server_port}{self.prefix}"
        self.finished = False
        self.one_at_a_time = threading.Lock()
        self.actions: dict[str, Callable[..., dict[str, Any]]] = {
            "state": session.state,
            "place": session.place,
            "start": session.start,
            "shown": session.shown,
            "finish": dict,
        }

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # a page may close at any moment
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: ScanServer
    timeout = 30

    def do_GET(self) -> None:
        if (name := self._name()) not in _PAGE:
            return self.send_error(HTTPStatus.NOT_FOUND, "Use the whole address that was printed")
        file, kind = _PAGE[name]
        return self._reply(HTTPStatus.OK, kind, (files(__package__) / "page" / file).read_bytes())

    def do_POST(self) -> None:
        status = HTTPStatus.OK
        try:
            answer = self._act()
        except (InputError, ValueError, TypeError, OSError) as error:
            status, answer = HTTPStatus.BAD_REQUEST, {"error": str(error)}
        self._reply(status, "application/json", json.dumps(answer).encode())
        self.server.finished |= self._name() == "finish"

    def log_message(self, format: str, *args: Any) -> None:
        """Hundreds of requests would bury the progress notes."""

    def _act(self) -> dict[str, Any]:
        size = int(self.headers.get("Content-Length", 0))
        if not 0 < size <= _LARGEST_BODY_BYTES:
            raise InputError("the request is empty or too large. Reload the page.")
        arguments = json.loads(self.rfile.read(size))
        if (name := self._name()) not in self.server.actions:
            raise InputError("this page is from an earlier run. Open the address that was printed.")
        with self.server.one_at_a_time:
            return self.server.actions[name](**arguments)

    def _name(self) -> str:
        """Return what follows the random word, or something that names nothing."""
        length = len(self.server.prefix)
        ours = secrets.compare_digest(self.path[:length].encode(), self.server.prefix.encode())
        return self.path[length:] if ours else "/"

    def _reply(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", "default-src 'self'; img-src data:")
        self.end_headers()
        self.wfile.write(body)
