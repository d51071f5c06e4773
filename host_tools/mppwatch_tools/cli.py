"""The `mppwatch` command. Only the chosen command's module is imported, to keep start-up short."""

import argparse
import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from mppwatch_model.errors import InputError, OperationError
from mppwatch_tools.terminal.escapes import text_only_output

COMMANDS = {
    "demo": "watch simulated faults become MQTT flags",
    "calibrate": "fit a system's reference curve to a healthy stretch of its log",
    "replay": "run the agent's detector on a log and print its events",
    "why": "say in figures why each flag of a log rose, and why others did not",
    "report": "write one HTML page that shows what happened in a log",
    "fleet": "calibrate and replay a folder of channels, worst first",
    "benchmark": "measure false alarms and hit rates on field logs",
    "init": "find the PV inputs on a broker, an inverter or this machine, and write a config",
    "learn": "teach a config's channels from their history, before the agent starts",
    "run": "run the agent",
    "check": "check a config file",
    "selftest": "test the sensors and the AC hardware, and calibrate it",
    "bundle": "build the files for a MicroPython board",
    "flash": "copy a bundle to a board",
    "watch": "show a live table of a fleet, worst first",
    "serve": "serve a live page of all channels, and Prometheus metrics",
    "record": "write what devices publish to logs",
    "send": "send a device a command or a new model",
    "simulate": "simulate a module or string, write a log, or put a fault into one",
    "impedance": "estimate impedance from a capture, or fit a spectrum",
    "iv": "analyse an I-V sweep",
    "hotspot": "find cells at risk of hot spots, with a projector",
    "ribbons": "work out what broken ribbons cost, or how many explain a flag",
    "reliability": "estimate a module's remaining life",
}

# Optional packages by import name, and the extra that installs each.
_EXTRAS = {
    "host": (
        "scipy",
        "xlrd",
        "matplotlib",
        "jinja2",
        "rich",
        "pyarrow",
        "openpyxl",
        "python_calamine",
        "mpy_cross",
        "mpremote",
        "flask",
        "waitress",
        "prometheus_client",
    ),
    "pi": ("pymodbus", "serial", "periphery"),
    "dask": ("distributed",),
}
_MOST_OPTIONS_SHOWN = 4
_OBJECTS_A_COLLECTION = 50_000


class _ShortUsage(argparse.HelpFormatter):
    """Leaves the optional options out of the usage line: a log's would fill nine lines."""

    def add_usage(self, usage: str | None, actions: Any, groups: Any, prefix: Any = None) -> None:
        one_of = [action for group in groups if group.required for action in group._group_actions]
        shown = [
            each for each in actions if each.required or not each.option_strings or each in one_of
        ]
        if len(actions) - len(shown) > _MOST_OPTIONS_SHOWN:
            actions = [argparse.Action(["options"], "", nargs=0), *shown]
            groups = [group for group in groups if group.required]
        super().add_usage(usage, actions, groups, prefix)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(formatter_class=_ShortUsage, **keywords)
        self.color = False  # from Python 3.14 on, FORCE_COLOR would add codes that we spell out

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from importlib.metadata import version

        print("mppwatch", version("mppwatch"))
        parser.exit()


def build_parser(command: str | None) -> argparse.ArgumentParser:
    """Return the parser, with the options of `command` alone filled in."""
    parser = _Parser(
        prog="mppwatch",
        description="Find cracked cells and failing joints in working PV modules.",
        epilog="Exit status: 0 done (even with flags raised), 1 failed, 2 bad input.",
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary)
        if name == command:
            module = importlib.import_module(f"mppwatch_tools.commands.{name}")
            subparser.description = module.__doc__
            module.add_arguments(subparser)
            subparser.set_defaults(run_command=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if argv is None:
        _start_quickly()
    with text_only_output():
        return _run(list(sys.argv[1:] if argv is None else argv))


def _start_quickly() -> None:
    """Imports take half of a short command's time. This is only for a process of our own."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are tiny
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    atexit.register(gc.freeze)  # what is left need not be searched for cycles


def _run(words: list[str]) -> int:
    if not words:
        build_parser(None).print_help(sys.stderr)
        return 2
    try:
        _check_command(words[0])
        args = build_parser(words[0]).parse_args(words)
        status: int | None = args.run_command(args)
        sys.stdout.flush()
        return status or 0
    except InputError as error:
        return _fail(str(error), 2)
    except OperationError as error:
        return _fail(str(error), 1)
    except ModuleNotFoundError as error:
        return _fail(_install_hint(error), 1)
    except BrokenPipeError:
        # The reader has gone, as with `| head`; keep the exit-time flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        return _fail(f"{error.filename}: {error.strerror}. Check the path and its permissions.", 2)
    except OSError as error:
        return _fail(str(error), 1)
    except KeyboardInterrupt:
        return 130


def _check_command(word: str) -> None:
    if word not in COMMANDS and not word.startswith("-"):
        from difflib import get_close_matches

        hint = "".join(f" Did you mean {name}?" for name in get_close_matches(word, COMMANDS, 1))
        raise InputError(f"there is no command {word!r}.{hint} See 'mppwatch --help'.")


def _install_hint(error: ModuleNotFoundError) -> str:
    package = (error.name or "").partition(".")[0]
    for extra, packages in _EXTRAS.items():
        if package in packages:
            return (
                f"this needs {package}, which comes with the [{extra}] extra. "
                f"In a clone of mppwatch, run: pip install '.[{extra}]'"
            )
    raise error


def _fail(message: str, status: int) -> int:
    print("mppwatch:", message, file=sys.stderr)
    return status
