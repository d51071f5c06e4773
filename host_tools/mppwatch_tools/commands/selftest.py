"""Read each sensor, and check the AC hardware stage by stage. A failure names the likely part and
what to measure. A board is tested over USB, and needs only MicroPython. Use a USB isolator. With
--ohm, it also calibrates the AC hardware, and writes the result into the config."""

import argparse
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from mppwatch_model.errors import InputError, OperationError
from mppwatch_tools.config.boards import BOARDS
from mppwatch_tools.terminal.options import add_number, number
from mppwatch_tools.terminal.output import add_json_option, note, print_json, warn
from mppwatch_tools.terminal.plotting import add_plot_option

if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Settings
    from mppwatch_tools.selftest.checks import Check
    from mppwatch_tools.selftest.sitting import Sitting


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", type=Path, metavar="CONFIG", help="a TOML file; see docs/start/ac.md")
    add("--board", choices=BOARDS, help="default: the config's board")
    add("--port", help="a board's port, such as /dev/ttyACM0 or COM3 (default: the only USB one)")
    add("--channel", metavar="NAME", help="test only this channel")
    text = "calibrate with a resistor of this value, which is in place of the module"
    add_number(parser, "--ohm", number(0.01, 1e4, "ohm"), "OHM", text)
    add("--captures", type=Path, metavar="DIR", help="save the raw captures, as CSV files")
    add_plot_option(parser)
    add("--report", type=Path, metavar="FILE", help="save all for a bug report, with no secrets")
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.config import load_config
    from mppwatch_tools.selftest.machines import machine_of
    from mppwatch_tools.selftest.saving import summary
    from mppwatch_tools.selftest.sitting import Sitting

    config = load_config(args.config, args.board, on_missing_secret=warn)
    channels = _channels(config, args)
    if args.port and not config["board"]:
        raise InputError("--port is for a board. On Linux, each port is in the config.")
    for path in (args.report, args.plot):
        if path and path.exists() and path.samefile(args.config):
            raise InputError(f"{path} is the config. Name another file to write.")
    with _ending_in_order(), machine_of(config, args.port) as machine:
        sitting = Sitting(config, machine, (lambda *_: None) if args.json else _print)
        sitting.run(channels, args.ohm)
    if args.json:
        print_json(summary(sitting))
    if sitting.calibration:
        _keep_calibration(args.config, config, channels[0], sitting)
    _save(args, config, sitting)
    if failed := [f"{part} {check.name}" for part, check in sitting.checks if not check.passed]:
        raise OperationError(
            f"these failed: {', '.join(failed)}. Mend the first, and test again: "
            "the checks that depend on it were left out."
        )
    note(f"All {len(sitting.checks)} checks passed.")


def _channels(config: "Settings", args: argparse.Namespace) -> list[str]:
    names = list(config["channels"])
    if args.channel:
        if args.channel not in names:
            raise InputError(f"there is no channel {args.channel!r}. Use {', '.join(names)}.")
        names = [args.channel]
    if args.ohm:
        names = [name for name in names if config["channels"][name]["ac"]]
        if not names:
            raise InputError("--ohm calibrates AC hardware. Give the channel an ac table.")
        if len(names) > 1:
            raise InputError(f"say with --channel which has the resistor: {', '.join(names)}.")
        if config["channels"][names[0]]["ac"]["kind"] == "simulator":
            raise InputError("the simulator has a module, and not a resistor. Leave --ohm out.")
    return names


@contextmanager
def _ending_in_order() -> Iterator[None]:
    """Take SIGTERM as Ctrl-C, so that a board gets its own program back at once."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _print(part: str, check: "Check") -> None:
    print(f"{'pass' if check.passed else 'FAIL'}  {f'{part} {check.name}':18} {check.found}")
    if check.remedy:
        print(f"      {check.remedy}")


def _keep_calibration(path: Path, config: "Settings", channel: str, sitting: "Sitting") -> None:
    from mppwatch_tools.lab.impedance.bench import as_toml
    from mppwatch_tools.selftest.config_edit import write_calibration

    tones_hz = config["channels"][channel]["ac"]["tones_hz"]
    try:
        kept = write_calibration(path, channel, sitting.calibration, tones_hz)
    except (OSError, InputError) as error:
        note(as_toml(sitting.calibration))
        raise OperationError(
            f"cannot write to {path} ({error}). Put the lines above in [channels.{channel}.ac]."
        ) from None
    then = "Bundle and flash it" if config["board"] else "Restart the agent"
    note(f"Wrote the calibration to {path}. {then}.")
    if kept:
        note(f"The earlier one is in {kept}. If the agent has learned with it, send relearn.")


def _save(args: argparse.Namespace, config: "Settings", sitting: "Sitting") -> None:
    from mppwatch_tools.selftest import saving

    if args.report:
        saving.write_report(args.report, config, sitting)
    if not any(sitting.captures.values()):
        if args.captures or args.plot:
            warn("there are no captures to save or to draw, since no AC hardware gave any.")
        return
    if args.captures:
        saving.write_captures(args.captures, config, sitting)
    if args.plot:
        saving.plot(args.plot, sitting)
