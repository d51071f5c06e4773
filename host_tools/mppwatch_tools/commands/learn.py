"""Give a config's channels the state that they would have after this history, so that the agent
judges from its first day. Faults that still stand keep their dates, and those that have ended are
not announced. Stop the agent first."""

import argparse
import shlex
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.errors import InputError
from mppwatch_tools.tables import add_log_options
from mppwatch_tools.terminal.events import iso_time
from mppwatch_tools.terminal.output import note, warn
from mppwatch_tools.terminal.progress import progress_lines

if TYPE_CHECKING:
    from mppwatch_agent.channel import Channel
    from mppwatch_agent.interfaces import Settings
    from mppwatch_tools.log import Log

_STALE_DAYS = 14
_CLOCK_ERROR_S = 600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", metavar="CONFIG", help="the agent's TOML file")
    add("logs", nargs="+", metavar="LOG", help="files or folders with the history of its channels")
    add(
        "--match",
        action="append",
        default=[],
        metavar="CHANNEL=NAME",
        help="a channel's name in the log, or 'none'; may be repeated",
    )
    add("--force", action="store_true", help="replace what the agent has learned, without asking")
    add(
        "--state-dir",
        metavar="FOLDER",
        help="where the agent keeps its state (default: where 'mppwatch run' would)",
    )
    add_log_options(parser)


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.config import load_config
    from mppwatch_tools.history.handover import Handover, claim
    from mppwatch_tools.history.questions import require_consent
    from mppwatch_tools.history.teaching import as_the_agent_reads, groups_with_history, teach
    from mppwatch_tools.tables import read_system_from_args

    config = load_config(args.config, on_missing_secret=lambda _: None)  # nothing connects
    with ExitStack() as cleanup:
        storage = claim(_state_folder(config, args))
        cleanup.callback(storage.release)
        handover = Handover(config, storage)
        logs = _match(config, read_system_from_args(args.logs, args), args.match, handover.seen_v())
        _check_the_end(max(int(log.time_s[-1]) for log in logs.values()))
        groups = groups_with_history(config, logs)
        at_stake = [held for names in groups for name in names if (held := handover.at_stake(name))]
        if at_stake and not args.force:
            require_consent(at_stake)
        for names in groups:
            readings = [
                as_the_agent_reads(name, config["channels"][name], logs[name], warn)
                for name in names
                if name in logs
            ]
            taught = teach(config, readings, progress_lines("learning", note))
            for name in names:
                handover.replace(name, taught.get(name))
        copies = handover.commit()
    for name, channel in handover.channels.items():
        if name in logs:
            print(f"{name}: {_outcome(channel)}")
        else:
            afresh = any(name in names for names in groups)
            print(
                f"{name}: It has no history, and {'starts afresh' if afresh else 'is unchanged'}."
            )
    print(f"The state is saved in {storage.folder}.")
    if copies:
        print(f"To undo this, copy the files of {copies} there.")
    print(f"Next, start the agent's service, or:\n  mppwatch run {shlex.quote(args.config)}")


def _state_folder(config: "Settings", args: argparse.Namespace) -> Path:
    from mppwatch_agent.ports.linux.storage import default_folder
    from mppwatch_tools.config.playback import is_playback

    if config["board"]:
        raise InputError(
            f"{args.config} is for a {config['board']}, which keeps its state itself. "
            "Fit a model to the log with 'mppwatch calibrate', and name it in the config."
        )
    if is_playback(config) and not config["state_dir"]:
        raise InputError(f"{args.config} plays a log or a simulation. Add a state_dir to it.")
    return Path(args.state_dir or config["state_dir"] or default_folder(config["device"]))


def _match(
    config: "Settings", logs: "list[Log]", pairs: list[str], seen_v: dict[str, float]
) -> "dict[str, Log]":
    """Show the match, and return the log of each channel that has one."""
    from mppwatch_tools.history.matching import plain_matches, stated_matches, unused
    from mppwatch_tools.history.questions import ask_for_match, describe

    channels = config["channels"]
    matches = stated_matches(pairs, list(channels), logs)
    for name, match in plain_matches(config, logs, seen_v).items():
        if name not in matches and match.log and unused([match.log], matches):
            matches[name] = match
    for name, settings in channels.items():
        if name not in matches and (left := unused(logs, matches)):
            facts = [settings.get("source_id"), name in seen_v and f"{seen_v[name]:.1f} V in sun"]
            matches[name] = ask_for_match(name, ", ".join(each for each in facts if each), left)
    matched = {}
    for name in channels:
        if name in matches and (log := matches[name].log):
            matched[name] = log
            print(f"{name} is the log's {describe(log)}: {matches[name].reason}.")
    for log in unused(logs, matches):
        print(f"The log's {describe(log)} is not used.")
    if not matched:
        raise InputError("no channel has a history, so nothing was changed. Match at least one.")
    return matched


def _check_the_end(end_s: int) -> None:
    age_s = int(time.time()) - end_s
    if age_s < -_CLOCK_ERROR_S:
        warn(f"the log ends in the future, at {iso_time(end_s)}. Check --timezone and the clock.")
    elif age_s > _STALE_DAYS * DAY_S:
        warn(
            f"the log ended {age_s // DAY_S} days ago. A fault that has ended since then is "
            "flagged until the agent sees that. If you can, export the history up to today."
        )


def _outcome(channel: "Channel") -> str:
    detector = channel.detector
    if detector.model:
        learned = f"It has a reference, which rests on: {', '.join(detector.rests_on)}."
    else:
        learned = f"It has {detector.learning_percent} % of a reference, and goes on learning."
    flags = [
        f"\n  {flag} since {iso_time(channel.raised_by(flag)[0] or 0)[:10]}: {finding.message}"
        for flag, finding in detector.findings.items()
    ]
    return learned + ("".join(flags) or " No flag stands.")
