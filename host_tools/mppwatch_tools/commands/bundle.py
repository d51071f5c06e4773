"""Build the files for a MicroPython board: the agent, compiled, with only the drivers that the
config uses, and its settings and certificates. The folder holds your passwords: keep it private."""

import argparse
from pathlib import Path

from mppwatch_model.errors import InputError
from mppwatch_tools.config.boards import BOARDS
from mppwatch_tools.output import add_json_option, print_json, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", metavar="CONFIG", help="a TOML file; see docs/boards.md")
    add("--board", choices=BOARDS, help="default: the config's board")
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write")
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.bundling import bundle
    from mppwatch_tools.config import load_config

    config = load_config(args.config, args.board)
    if not config["board"]:
        raise InputError(f"{args.config} is for Linux. Start from deploy/examples/pico_w.toml.")
    files = bundle.build(config)
    bundle.write(files, args.output)
    if not config["mqtt"]:
        warn("there is no [mqtt] table, so the board will only print its events.")
    elif config["mqtt"]["host"] in ("localhost", "127.0.0.1"):
        warn("to a board, localhost is the board. Set mqtt.broker to your broker's address.")
    if config["mqtt"] and config["mqtt"]["tls"]:
        has_ac = any(channel["ac"] for channel in config["channels"].values())
        if config["board"] == "pico_w" and has_ac:
            warn("AC and TLS together may not fit in a Pico W's memory. A Pico 2 W has room.")
        elif config["board"] == "esp32":
            warn("TLS may not fit in an ESP32's memory, unless it has PSRAM and firmware for that.")
    if not config["time_server"]:
        warn("there is no time_server, so the board's messages will have no time.")
    size = sum(map(len, files.values()))
    if args.json:
        print_json({"board": config["board"], "files": len(files), "bytes": size})
    else:
        print(f"Wrote {len(files)} files, {size / 1024:.0f} KiB, for {config['board']}.")
        print(f"Plug the board in, then run: mppwatch flash {args.output}")
