"""Check a config file, and name every key that is wrong or unknown. With --probe, also read each
source once, and open the AC hardware."""

import argparse

from mppwatch_model.errors import InputError, OperationError
from mppwatch_tools.config import load_config
from mppwatch_tools.config.boards import BOARDS, doubts
from mppwatch_tools.config.broker import FEWER_FLAGS_NOTE
from mppwatch_tools.terminal.options import add_number, number
from mppwatch_tools.terminal.output import note, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", metavar="CONFIG", help="a TOML file; see docs/reference/config.md")
    add("--board", choices=BOARDS, help="check it for this board, whatever the file says")
    add("--probe", action="store_true", help="read each source once, and print what it gives")
    text = "how long to wait for a probed source (default: its max_age_s, and at least 30)"
    add_number(parser, "--timeout", number(0.1, 86_400, "s"), "SECONDS", text)


def run(args: argparse.Namespace) -> None:
    # A secret may exist only for the service, so its absence here is no error.
    config = load_config(args.config, args.board, on_missing_secret=warn)
    if args.probe and config["board"]:
        raise InputError("--probe reads this machine's sources. For a board, use selftest.")
    for doubt in doubts(config) if config["board"] else ():
        warn(doubt)
    mqtt = config["mqtt"]
    outlet = f"to {mqtt['host']}:{mqtt['port']} as {mqtt['dialect']}" if mqtt else "nowhere"
    print(
        f"{args.config} is valid: {config['device']} on {config['board'] or 'Linux'} watches "
        f"{', '.join(config['channels'])} and publishes {outlet}."
    )
    if mqtt and not mqtt["all_flags"]:
        print(FEWER_FLAGS_NOTE)
    if args.probe:
        from mppwatch_tools.running.polarity import explain_backwards, flows_backwards
        from mppwatch_tools.running.probing import dc_readings, longest_wait_s, probe

        timeout_s = args.timeout or longest_wait_s(config)
        note(f"Reading each source, for up to {timeout_s:g} s.")
        results = probe(config, timeout_s)
        for name, result in results.items():
            print(f"{name}: {result.text}")
        readings = dc_readings(config, results)
        for name, reading in readings.items():
            if flows_backwards(reading):
                warn(f"{name}: {explain_backwards(config, name, readings)}")
        if failed := [name for name, result in results.items() if not result.works]:
            raise OperationError(f"no usable reading from {', '.join(failed)}. The cause is above.")
