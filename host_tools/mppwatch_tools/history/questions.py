"""What `learn` asks, and the option that answers it where there is no terminal."""

from collections.abc import Sequence

from mppwatch_model.errors import InputError
from mppwatch_tools.analysis.daylight import in_sun
from mppwatch_tools.history.matching import NO_HISTORY, Match
from mppwatch_tools.log import Log
from mppwatch_tools.terminal.output import note


def describe(log: Log) -> str:
    reading = in_sun(log)
    return f"{log.name} ({reading[0]:.1f} V, {reading[1]:.1f} A)" if reading else log.name


def ask_for_match(channel: str, about: str, logs: Sequence[Log]) -> Match:
    note(f"Which of the log's channels is {channel}{f' ({about})' if about else ''}?")
    answers: dict[str, Log | None] = {NO_HISTORY: None}
    for number, log in enumerate(logs, 1):
        note(f"  {number}: {describe(log)}")
        answers[str(number)] = log
    answers |= {log.name: log for log in logs if log.name not in answers}
    unanswered = (
        f"it is not plain which of the log's channels is {channel}, so nothing was changed. "
        f"Add --match {channel}=NAME, with one of {', '.join(log.name for log in logs)} "
        f"or {NO_HISTORY}."
    )
    while (answer := _ask(f"Give its number, or {NO_HISTORY}:", unanswered)) not in answers:
        pass
    return Match(answers[answer], "as you said")


def require_consent(at_stake: Sequence[str]) -> None:
    holds = "; ".join(at_stake)
    refusal = f"{holds}. Nothing was changed. To replace that with the history, add --force."
    question = f"{holds}. Replace that with the history? A copy is kept. [y/N]"
    if _ask(question, refusal).lower() not in ("y", "yes"):
        raise InputError(refusal)


def _ask(question: str, unanswered: str) -> str:
    note(question)
    try:
        return input().strip()
    except EOFError:
        raise InputError(unanswered) from None
