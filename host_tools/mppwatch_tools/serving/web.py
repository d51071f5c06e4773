"""The addresses that are served. Every link is relative, so a proxy may put them under a path."""

import time
from collections.abc import Sequence
from http import HTTPStatus
from ipaddress import IPv4Network, IPv6Network, ip_address

from flask import Flask, Response, abort, render_template, request
from jinja2 import StrictUndefined
from prometheus_client.exposition import choose_encoder

from mppwatch_agent.interfaces import Settings
from mppwatch_tools.serving import wording
from mppwatch_tools.serving.history import History
from mppwatch_tools.serving.host_names import HostNames, name_in
from mppwatch_tools.serving.metrics import new_registry
from mppwatch_tools.serving.overview import MOST_NAMES, Overview
from mppwatch_tools.serving.reports import Reports
from mppwatch_tools.terminal.events import iso_time
from mppwatch_tools.verdict import words

Network = IPv4Network | IPv6Network

_HEADERS = {
    # Templates escape all text. Should one ever fail to, the browser still runs none of it.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data:; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def new_app(
    overview: Overview,
    history: History,
    allowed: Sequence[Network] = (),
    config: Settings | None = None,
    hosts: HostNames | None = None,
) -> Flask:
    """With `allowed`, only those networks get an answer. `config` guides its device's report."""
    app = Flask(__name__)
    app.jinja_options = {"undefined": StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.globals.update(page=wording, words=words, iso_time=iso_time)
    registry, reports = new_registry(overview, history), Reports(config)

    @app.before_request
    def check_client() -> None:
        if allowed and not any(ip_address(request.remote_addr or 0) in net for net in allowed):
            abort(HTTPStatus.FORBIDDEN, f"Add --allow {request.remote_addr} to 'mppwatch serve'.")
        name = name_in(request.headers.get("Host", "localhost"))  # a browser always sends it
        if not (hosts or HostNames()).has(name):
            abort(
                HTTPStatus.FORBIDDEN,
                f"This page was opened as {name}, which is not known as a name of this machine. "
                f"If it is one, add --allow-host {name} to 'mppwatch serve'.",
            )

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.get("/")
    def page() -> str:
        return render_template(
            "channels.html",
            views=overview.channels(time.time()),
            overview=overview,
            history=history,
            most_names=MOST_NAMES,
        )

    @app.get("/metrics")
    def metrics() -> Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return Response(encode(registry), content_type=content_type)

    @app.get("/report/<device>")
    def report(device: str) -> tuple[str, HTTPStatus]:
        # Only its present channels: the log of one that was removed would read as lost output.
        views = [view for view in overview.channels(time.time()) if view.device == device]
        if not views:
            abort(HTTPStatus.NOT_FOUND, "No device of that name is on the broker.")
        flagged = {view.channel: view.findings for view in views}
        files = {name: paths for name in sorted(flagged) if (paths := history.files(device, name))}
        made = reports.get(device, files, flagged)
        if made and made.page:
            return made.page, HTTPStatus.OK
        refusal = made and made.refusal
        page = render_template("no_report.html", device=device, views=views, refusal=refusal)
        return page, HTTPStatus.OK if made else HTTPStatus.ACCEPTED

    return app
