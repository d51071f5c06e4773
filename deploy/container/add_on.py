"""Prints the add-on's options as shell commands that set the container's variables.

Unless the options name a broker, it is the one that Home Assistant's Supervisor offers.
"""

import json
import os
import shlex
import sys
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

_OPTIONS = ("device", "sunspec", "broker", "username", "password")


def supervisors_broker() -> dict[str, str | None]:
    address = os.environ.get("MPPWATCH_SUPERVISOR", "http://supervisor")
    login = {"Authorization": f"Bearer {os.environ['SUPERVISOR_TOKEN']}"}
    request = Request(f"{address}/services/mqtt", headers=login)
    try:
        with build_opener(ProxyHandler({})).open(request, timeout=10) as response:
            service = json.load(response)["data"]
        scheme = "mqtts" if service.get("ssl") else "mqtt"
        broker = f"{scheme}://{service['host']}:{service['port']}"
    except (OSError, ValueError, KeyError) as error:
        sys.exit(
            f"Home Assistant offers no MQTT broker ({error}). Start the Mosquitto broker add-on, "
            "or set this add-on's broker option."
        )
    return {"broker": broker, **{key: service.get(key) for key in ("username", "password")}}


def main() -> None:
    options = json.loads(Path(sys.argv[1]).read_text("utf-8"))
    if not options.get("broker"):
        options |= supervisors_broker()
    for name in _OPTIONS:
        if value := options.get(name):
            print(f"export MPPWATCH_{name.upper()}={shlex.quote(value)}")


if __name__ == "__main__":
    main()
