"""Serve a read-only page that shows every channel on a broker, worst first, with its flags and its
report so far. /metrics is for Prometheus. The agent itself is 'mppwatch run'. Ctrl-C ends it."""

import argparse
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from pathlib import Path

from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError
from mppwatch_tools.config import load_config
from mppwatch_tools.mqtt.options import add_broker_options, broker_settings
from mppwatch_tools.terminal.options import add_number, number, whole_number
from mppwatch_tools.terminal.output import note, warn
from mppwatch_tools.terminal.stopping import stop_on_signal

_LOGIN_OPTIONS = ("username", "password_file", "ca_file", "cert_file", "key_file")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "config", nargs="?", metavar="CONFIG", help="an agent's config: its broker and its channels"
    )
    add(
        "--host",
        default="127.0.0.1",
        metavar="ADDRESS",
        help="to listen on; 0.0.0.0 lets in the whole network (default: this machine alone)",
    )
    add_number(parser, "--port", whole_number(0, 65535), "PORT", "0 is any free one", 8480)
    add(
        "--allow",
        type=_network,
        action="append",
        metavar="NETWORK",
        help="answer only this address or network, such as 192.168.1.0/24; may be repeated",
    )
    add(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="a further name by which the page is opened, such as a proxy's; may be repeated",
    )
    add(
        "--history",
        type=Path,
        metavar="DIR",
        help="the folder for the readings behind the reports (default: beside the agent's state)",
    )
    add_number(parser, "--history-mb", number(1, 1e6, "MB"), "MB", "the most that it holds", 500)
    add_broker_options(parser, required=False, purpose="instead of the config's:")


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.mqtt.subscriber import Subscriber
    from mppwatch_tools.mqtt.watching import TOPICS
    from mppwatch_tools.serving import server
    from mppwatch_tools.serving.history import sole_history
    from mppwatch_tools.serving.host_names import HostNames
    from mppwatch_tools.serving.overview import Overview
    from mppwatch_tools.serving.web import new_app

    config = load_config(args.config, on_missing_secret=warn) if args.config else None
    broker = _broker(args, config)
    folder = args.history or _default_folder(config, broker)
    overview = Overview()
    with (
        server.listening(args.host, args.port) as listener,
        sole_history(folder, int(args.history_mb * 1e6)) as history,
        stop_on_signal() as stop,
        Subscriber(broker, TOPICS) as subscriber,
    ):
        # The retained messages come first, so that the first answer is whole.
        while server.take_messages(subscriber, overview, history):
            pass
        on_a_network = not ip_address(listener.getsockname()[0]).is_loopback
        hosts = HostNames([args.host, *args.allow_host], on_a_network)
        app = new_app(overview, history, args.allow or (), config, hosts)
        url = server.start_answering(app, listener)
        note(f"Serving {url} and recording to {folder}. Ctrl-C ends it.")
        while not stop.requested:
            server.take_messages(subscriber, overview, history)


def _broker(args: argparse.Namespace, config: Settings | None) -> Settings:
    if args.broker:
        return broker_settings(args)
    if not config:
        raise InputError("name a config, or give --broker. See 'mppwatch serve --help'.")
    if any(getattr(args, option) for option in _LOGIN_OPTIONS):
        raise InputError("a login other than the config's needs --broker too. Add it.")
    if not config["mqtt"]:
        raise InputError(f"{args.config} has no [mqtt] table. Add one, or give --broker.")
    if config["mqtt"]["dialect"] == "sparkplug":
        warn(f"{config['device']} speaks Sparkplug, so the page will show only other devices.")
    return config["mqtt"]


def _default_folder(config: Settings | None, broker: Settings) -> Path:
    from mppwatch_agent.ports.linux.storage import default_folder

    if config and config.get("state_dir"):
        return Path(config["state_dir"], "history")
    # The dot keeps it apart from the devices' folders, and two brokers' devices may share a name.
    return default_folder(f"history.{broker['host'].replace(':', '-')}.{broker['port']}")


def _network(text: str) -> IPv4Network | IPv6Network:
    try:
        return ip_network(text, strict=False)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not an IP address or a network") from None
