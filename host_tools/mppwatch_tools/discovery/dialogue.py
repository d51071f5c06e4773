"""The questions that `init` asks when it is not given --yes."""

import math

from mppwatch_model.errors import InputError
from mppwatch_tools.discovery.survey import Found
from mppwatch_tools.terminal.escapes import as_text


def ask(question: str) -> str:
    try:
        return input(as_text(question) + " ").strip()
    except EOFError:
        raise InputError("there is nobody to answer. Add --yes, and nothing is asked.") from None


def confirm(question: str, default: bool) -> bool:
    while True:
        answer = ask(f"{question} [{'Y/n' if default else 'y/N'}]").lower()
        if answer in ("", "y", "yes", "n", "no"):
            return answer.startswith("y") if answer else default


def answer_questions(found: Found) -> None:
    """An empty answer leaves the source as a comment in the config."""
    while found.questions:
        table, key, text = found.questions[0]
        answer = ask(f"  {text}:")
        if not answer:
            return
        try:
            value = float(answer.replace(",", "."))
        except ValueError:
            value = math.nan
        if math.isfinite(value):
            table[key] = int(value) if value.is_integer() else value
            del found.questions[0]
        else:
            print(f"  Give a number, such as {table[key]}.")


def choose_probes(found: list[Found], may_ask: bool) -> dict[int, Found]:
    """Return each source's probe, by the source's place in the list.

    A probe in a room would mislead the detector. So without asking, only a lone probe is used, and
    only for a lone meter or charger that is wired to the same machine.
    """
    ready = {place: each for place, each in enumerate(found) if not each.questions}
    probes = [each for each in ready.values() if not each.inputs]
    meters = {place: each for place, each in ready.items() if each.inputs}
    if not may_ask:
        local = [place for place, each in meters.items() if each.is_local]
        return {local[0]: probes[0]} if len(local) == len(probes) == 1 else {}
    chosen = {}
    for place, meter in meters.items():
        for probe in probes:
            if confirm(f"{probe.what}: is it on the back of a module of '{meter.what}'?", False):
                chosen[place] = probe
                break
    return chosen
