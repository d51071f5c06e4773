"""Find the PV inputs on a broker, on this machine and at an inverter that you name, and write a
config for them. It only reads, and it never scans a network."""

import argparse
import getpass
import os
import re
import shlex
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError, OperationError
from mppwatch_tools.config import load_config
from mppwatch_tools.config.boards import HOST_NAME
from mppwatch_tools.config.broker import parse_broker
from mppwatch_tools.config.loading import SOURCE_KINDS
from mppwatch_tools.discovery import dialogue
from mppwatch_tools.discovery.config_text import config_text
from mppwatch_tools.discovery.naming import Names, earlier_channels, names_for
from mppwatch_tools.discovery.survey import Found, Survey
from mppwatch_tools.mqtt import options
from mppwatch_tools.terminal.options import add_number, add_timeout_option, whole_number
from mppwatch_tools.terminal.output import note, warn

_PUBLISH_PASSWORD_VARIABLE = "MPPWATCH_PUBLISH_PASSWORD"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", required=True, type=Path, metavar="CONFIG", help="the file to write")
    add("--yes", action="store_true", help="ask nothing, and take all that is found")
    add("--force", action="store_true", help="replace CONFIG if it exists")
    add(
        "--device",
        type=options.topic_name,
        default="roof",
        metavar="NAME",
        help="this device's name in its topics (default: roof)",
    )
    add("--state-dir", metavar="FOLDER", help="where the agent keeps what it has learned")
    add(
        "--home-assistant",
        action="store_true",
        help="make entities, even if Home Assistant is not seen on the broker",
    )
    add(
        "--host",
        action="append",
        default=[],
        type=_host,
        metavar="HOST[:PORT]",
        help="a SunSpec inverter; may be repeated",
    )
    add_number(parser, "--unit", whole_number(0, 255), "N", "its Modbus unit (default: 1, 126, 71)")
    add(
        "--port",
        action="append",
        default=[],
        metavar="PATH",
        help="a serial port with VE.Direct, other than Victron's USB cable",
    )
    add("--no-local", action="store_true", help="do not look for chips, probes and cables")
    add_timeout_option(parser, 20, "the broker's topics")
    options.add_broker_options(parser, required=False, purpose="listen and publish here:")
    add("--publish-broker", metavar="URL", help="publish here, and only listen to --broker")
    add(
        "--publish-username",
        metavar="NAME",
        help=f"the login there; its password is in {_PUBLISH_PASSWORD_VARIABLE}",
    )


def run(args: argparse.Namespace) -> None:
    if args.output.is_dir():
        raise InputError(f"{args.output} is a folder. Give -o a file, such as roof.toml.")
    if args.publish_broker:
        parse_broker(args.publish_broker)
    elif args.publish_username:
        raise InputError("--publish-username is for --publish-broker. Add that, or use --username.")
    if os.path.lexists(args.output) and not args.force:
        args.force = not args.yes and dialogue.confirm(f"{args.output} exists. Replace it?", False)
        if not args.force:
            raise InputError(f"{args.output} exists. Give -o a new name, or add --force.")
    typed_password = None if args.yes else _ask_for_broker(args)
    survey = _search(args, typed_password)
    _choose(survey, args)
    probes = dialogue.choose_probes(survey.found, not args.yes)
    top = {"device": args.device}
    if args.state_dir:
        top["state_dir"] = os.path.abspath(args.state_dir)
    args.output.parent.mkdir(parents=True, exist_ok=True)
    if typed_password:
        args.password_file = _store_password(args.output, typed_password)
    mqtt = _mqtt_table(args, args.home_assistant or survey.has_home_assistant)
    for found in survey.found if args.publish_broker else ():
        if "broker" in SOURCE_KINDS[found.keys["kind"]].keys:
            found.keys |= _connection(args)
    try:
        text_with = partial(config_text, top, mqtt, survey, probes)
        text = text_with(_names(survey.found, text_with, args))
        channels = _checked_channels(text)
        # In place, so that a config that is replaced keeps its owner and permissions.
        with open(args.output, "w" if args.force else "x", encoding="utf-8") as file:
            file.write(text)
    except (InputError, OSError):
        if typed_password:
            os.remove(args.password_file)
        raise
    print(f"Wrote {args.output}, with the channels {', '.join(channels)}.")
    if mqtt and "dialect" in mqtt:
        print(f"They will appear in Home Assistant, if it uses the broker {mqtt['broker']}.")
    tables = [mqtt or {}, *(found.keys for found in survey.found)]
    for variable in sorted({each["password_env"] for each in tables if "password_env" in each}):
        print(f"The password is not in it: keep {variable} set.")
    path = shlex.quote(str(args.output))
    print(f"If you have logs of these inputs, 'mppwatch learn {path} LOG' saves weeks of learning.")
    print(f"Next:\n  mppwatch check --probe {path}\n  mppwatch run {path}")


def _host(text: str) -> tuple[str, int]:
    match = re.fullmatch(rf"(?P<host>{HOST_NAME})(?::(?P<port>[0-9]{{1,5}}))?", text)
    if not match or not 0 < int(match["port"] or 502) < 65536:
        raise argparse.ArgumentTypeError(f"{text!r} is not one host, such as 192.168.1.40:502")
    return match["host"], int(match["port"] or 502)


def _ask_for_broker(args: argparse.Namespace) -> str | None:
    """Fill in the options that were left out. Return the password, if it had to be typed."""
    if not args.broker:
        answer = dialogue.ask("The MQTT broker, such as mqtt://192.168.1.10 (Enter for none):")
        args.broker = f"mqtt://{answer}" if answer and "://" not in answer else answer
        if args.broker and not args.username:
            args.username = dialogue.ask("The user name on it (Enter for none):") or None
    has_password = args.password_file or options.PASSWORD_VARIABLE in os.environ
    if args.broker and args.username and not has_password:
        return getpass.getpass("The password (Enter for none): ") or None
    return None


def _search(args: argparse.Namespace, typed_password: str | None) -> Survey:
    from mppwatch_tools.discovery.broker import survey_broker
    from mppwatch_tools.discovery.machine import survey_machine

    survey = Survey()
    if args.broker:
        settings = options.broker_settings(args)
        settings["password"] = typed_password or settings["password"]
        note(f"Listening to {args.broker}, for up to {args.timeout:g} s.")
        survey.add(survey_broker(settings, args.timeout))
    for host, port in dict.fromkeys(args.host):
        from mppwatch_tools.discovery.inverter import survey_inverter

        note(f"Asking {host}:{port}.")
        survey.add(survey_inverter(host, port, args.unit))
    survey.add(survey_machine(args.port, not args.no_local))
    return survey


def _choose(survey: Survey, args: argparse.Namespace) -> None:
    """Show what was found, and keep what the user wants. Raise if that leaves no channel."""
    for reason in survey.left_out:
        note(f"Left out: {reason}")
    for what in survey.asleep:
        note(f"Left out: {what} shows no input now. Run init again in daylight.")
    for warning in survey.warnings:
        warn(warning)
    if not any(found.inputs for found in survey.found):
        raise OperationError(_nothing_found(survey, args))
    wanted = []
    for found in survey.found:
        count = f", with {len(found.inputs)} inputs" if len(found.inputs) > 1 else ""
        print(f"Found: {found.what}{count}.")
        if args.yes or dialogue.confirm("  Use it?", True):
            wanted.append(found)
            if not args.yes:
                dialogue.answer_questions(found)
            if found.questions:
                note(f"  It is not used until you give its {found.questions[0].key}.")
    survey.found = wanted
    if not any(found.inputs and not found.questions for found in wanted):
        remedy = " Run init without --yes, and answer its questions." if args.yes else ""
        raise OperationError(f"no PV input is ready to use, so nothing was written.{remedy}")


def _nothing_found(survey: Survey, args: argparse.Namespace) -> str:
    lines = ["no PV input was found, so nothing was written."]
    lines += [f"It looked {where}." for where in survey.searched]
    if args.broker or args.host:
        lines.append("Many inverters are silent at night. If it is dark, try again in daylight.")
    lines.append(
        "Name a broker with --broker or an inverter with --host, or write the source yourself: "
        "see docs/reference/sources.md."
    )
    return "\n  ".join(lines)


def _mqtt_table(args: argparse.Namespace, for_home_assistant: bool) -> Settings | None:
    if args.publish_broker:
        table: Settings = {"broker": args.publish_broker}
        if args.publish_username:
            table["username"] = args.publish_username
            if _PUBLISH_PASSWORD_VARIABLE in os.environ:
                table["password_env"] = _PUBLISH_PASSWORD_VARIABLE
    elif args.broker:
        table = _connection(args)
    else:
        return None
    dialect = {"dialect": "homeassistant"} if for_home_assistant else {}
    return table | dialect | {"all_flags": True}


def _connection(args: argparse.Namespace) -> Settings:
    """Return the keys that reach --broker."""
    table: Settings = {"broker": args.broker}
    if args.username:
        table["username"] = args.username
        if not args.password_file and options.PASSWORD_VARIABLE in os.environ:
            table["password_env"] = options.PASSWORD_VARIABLE
    for key in ("password_file", "ca_file", "cert_file", "key_file"):
        if path := getattr(args, key):
            table[key] = os.path.abspath(path)
    return table


def _store_password(config: Path, password: str) -> str:
    """Put it in a new file beside the config, which only this user can read."""
    handle, path = tempfile.mkstemp(".password", f"{config.stem}-", config.parent)
    with open(handle, "w", encoding="utf-8") as file:
        file.write(password + "\n")
    return path


def _names(
    found: list[Found], text_with: Callable[[Names], str], args: argparse.Namespace
) -> Names:
    """Give each input the name that it had before, if any. A draft tells which input it is."""
    earlier = earlier_channels(args.output, args.device, args.state_dir)
    name_of = {source_id: name for name, source_id in earlier.items()}
    fresh = names_for(found, {}, ())
    draft = _checked_channels(text_with(fresh))
    kept = {
        own: name_of.pop(draft[name]["source_id"])
        for own, name in fresh.channels.items()
        if name in draft and draft[name]["source_id"] in name_of
    }
    for source_id, name in name_of.items():
        warn(f"the earlier channel {name} is left out. It read {source_id}.")
    return names_for(found, kept, earlier)


def _checked_channels(text: str) -> Settings:
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "draft.toml")
        draft.write_text(text, encoding="utf-8")
        try:
            return load_config(draft)["channels"]
        except InputError as error:
            cause = str(error).replace(str(draft), "the config")
            raise InputError(f"nothing was written, because of {cause}") from None
