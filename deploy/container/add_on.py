"""Prints the add-on's options as shell commands that set the container's variables.

It publishes to the broker that Home Assistant's Supervisor offers, and reads there too unless the
options name another. If the Supervisor offers none, the one in the options serves for both.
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
    with build_opener(ProxyHandler({})).open(request, timeout=10) as response:
        service = json.load(response)["data"]
    scheme = "mqtts" if service.get("ssl") else "mqtt"
    broker = f"{scheme}://{service['host']}:{service['port']}"
    return {"broker": broker, **{key: service.get(key) for key in ("username", "password")}}


def main() -> None:
    options_file, config = map(Path, sys.argv[1:])
    options = json.loads(options_file.read_text("utf-8"))
    variables = {name: options.get(name) for name in _OPTIONS}
    prefix = "publish_" if options.get("broker") else ""
    try:
        variables |= {prefix + name: value for name, value in supervisors_broker().items()}
    except (OSError, ValueError, KeyError) as error:
        if not prefix or (config.exists() and b"MPPWATCH_PUBLISH_PASSWORD" in config.read_bytes()):
            remedy = "" if prefix else ", or set this add-on's broker option"
            sys.exit(
                f"Home Assistant offers no MQTT broker ({error}). "
                f"Start the Mosquitto broker add-on{remedy}."
            )
        print(f"Home Assistant offers no MQTT broker ({error}).", file=sys.stderr)
    for name, value in variables.items():
        if value:
            print(f"export MPPWATCH_{name.upper()}={shlex.quote(value)}")


if __name__ == "__main__":
    main()
