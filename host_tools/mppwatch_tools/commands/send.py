"""Send a device a command, and print its reply. The device needs `commands = true` under [mqtt].

sweep: measure impedance now. relearn: forget the reference and the flags, after a repair.
install MODEL: use a model from 'mppwatch calibrate'. why: say in figures why flags are up or not.
"""

import argparse
import json
import os
import time
from typing import Any

from mppwatch_model.errors import InputError, OperationError
from mppwatch_tools.model_file import read_model
from mppwatch_tools.mqtt.options import add_broker_options, broker_settings, topic_name
from mppwatch_tools.mqtt.payloads import parse_object, printable
from mppwatch_tools.terminal.options import add_timeout_option
from mppwatch_tools.terminal.output import add_json_option, print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("device", type=topic_name, metavar="DEVICE", help="its name, as in its config")
    add("action", choices=("sweep", "relearn", "install", "why"), help="what it is to do")
    add("model", nargs="?", metavar="MODEL", help="the file to install")
    add("--channel", type=topic_name, metavar="NAME", help="needed if the device has several")
    add_timeout_option(parser, 15, "the reply")
    add_json_option(parser)
    add_broker_options(parser, required=True)


def run(args: argparse.Namespace) -> None:
    if (args.action == "install") != bool(args.model):
        raise InputError("a model file goes with install, and only with it. See --help.")
    request: dict[str, Any] = {"id": os.urandom(8).hex(), "command": args.action}
    if args.channel:
        request["channel"] = args.channel
    if args.model:
        request["model"] = json.loads(read_model(args.model, args.channel or "").to_bytes())
    reply = _ask(args, request)
    message = printable(reply.get("message"))
    if args.json:
        print_json(reply)
    if reply.get("ok") is not True:
        raise OperationError(f"{args.device} refused: {message}")
    if not args.json:
        lines = reply.get("lines")
        for line in map(printable, lines if isinstance(lines, list) else [message]):
            print(f"{args.device}: {line}")


def _ask(args: argparse.Namespace, request: dict[str, Any]) -> dict[str, Any]:
    from mppwatch_tools.mqtt.subscriber import Subscriber

    root = f"mppwatch/{args.device}/"
    cause = "the broker knows no such device. Check its name, and this login's rights"
    with Subscriber(broker_settings(args), [root + "status", root + "reply"]) as subscriber:
        subscriber.publish(root + "command", json.dumps(request, separators=(",", ":")).encode())
        deadline = time.monotonic() + args.timeout
        while time.monotonic() < deadline:
            for topic, payload, _, _ in subscriber.messages(0.1):
                if topic == root + "status":
                    cause = (
                        "it is online. Set commands = true in its config, and check the ACL"
                        if payload == b"online"
                        else "it is offline. Send the command again when it is back"
                    )
                elif (reply := parse_object(payload)).get("id") == request["id"]:
                    return reply
    raise OperationError(f"no reply from {args.device} in {args.timeout:g} s: {cause}.")
