"""Build the files for a MicroPython board: the agent, compiled, with only the drivers that the
config uses, and its settings and certificates. The folder holds your passwords: keep it private.
From a config for Linux with AC of kind usb, it builds the small bundle for that Pico."""

import argparse
from pathlib import Path

from mppwatch_model.errors import InputError
from mppwatch_tools.config.boards import BOARDS, doubts
from mppwatch_tools.terminal.output import add_json_option, print_json, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", metavar="CONFIG", help="a TOML file; see docs/start/boards.md")
    add("--board", choices=BOARDS, help="default: the config's board")
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write")
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.bundling import bundle
    from mppwatch_tools.config import load_config

    config = load_config(args.config, args.board)
    board = config["board"]
    kinds = [channel["ac"]["kind"] for channel in config["channels"].values() if channel["ac"]]
    if not board and "usb" not in kinds:
        raise InputError(f"{args.config} is for Linux. Start from deploy/examples/pico_w.toml.")
    files = bundle.build(config) if board else bundle.build_front_end()
    bundle.write(files, args.output)
    for doubt in doubts(config) if board else ():
        warn(doubt)
    size = sum(map(len, files.values()))
    if args.json:
        print_json({"board": board or bundle.FRONT_END, "files": len(files), "bytes": size})
    else:
        print(f"Wrote {len(files)} files, {size / 1024:.0f} KiB, for {board or 'a Pico on USB'}.")
        print(f"Plug the board in, then run: mppwatch flash {args.output}")
