"""Write what was found as a short config with comments."""

from collections.abc import Iterator
from textwrap import wrap

from mppwatch_agent.interfaces import Settings
from mppwatch_tools.discovery.naming import Names, names_for
from mppwatch_tools.discovery.survey import Found, Survey
from mppwatch_tools.terminal.escapes import as_text

_REMOTE_SAMPLE_S = 5
_CHANNELS = """\
# A channel is one module, or one string, on one tracker. Channels are compared with each other.
# Remove an input that has no module. Rename them now: a new name starts to learn again.
[channels]"""


def config_text(
    top: Settings,
    mqtt: Settings | None,
    survey: Survey,
    probes: dict[int, Found],
    names: Names | None = None,
) -> str:
    """`probes` has the probe of a source, by that source's place in `survey.found`.

    A source with open questions is written as a comment, so that no guess is ever measured with.
    """
    names = names or names_for(survey.found, {}, ())
    if not any(found.is_local and not found.questions for found in survey.found):
        top = top | {"sample_s": _REMOTE_SAMPLE_S}
    parts = [["# Written by mppwatch init. Every key is explained in docs/reference/config.md."]]
    parts.append([*_pairs(top)])
    parts.append(["[mqtt]", *_pairs(mqtt)] if mqtt else _no_broker())
    if mqtt and "dialect" in mqtt:
        parts[-1].append(
            "# commands = true  # gives each channel a button to relearn after a repair"
        )
    for name, found in zip(names.sources, survey.found, strict=True):
        table = [f"[sources.{name}]", *_pairs(found.keys)]
        remarks = [found.what + "."]
        if found.questions:
            asked = ", ".join(dict.fromkeys(question.key for question in found.questions))
            remarks.append(f"To use it, correct {asked}, and remove each # below.")
            table = [f"# {line}" for line in table]
        if not found.inputs and found not in probes.values():
            remarks.append(
                f'If it is on the back of a module, give that channel temperature = "{name}".'
            )
        parts.append([*_comment(" ".join(remarks)), *table])
    parts.append([_CHANNELS, *_channels(survey.found, names, probes)])
    return "\n\n".join("\n".join(lines) for lines in parts) + "\n"


def _no_broker() -> list[str]:
    return [
        "# Events are only printed. To publish them too:",
        "# [mqtt]",
        '# broker = "mqtt://localhost:1883"',
        "# all_flags = true",
    ]


def _channels(found: list[Found], names: Names, probes: dict[int, Found]) -> Iterator[str]:
    for place, (name, source) in enumerate(zip(names.sources, found, strict=True)):
        for number, remark in source.inputs.items():
            keys: Settings = {"source": name} | ({} if number is None else {"input": number})
            if place in probes:
                keys["temperature"] = names.sources[found.index(probes[place])]
            line = f"{names.channels[place, number]} = {_toml(keys)}"
            line += f"  # {_one_line(remark)}" if remark else ""
            yield f"# {line}" if source.questions else line


def _pairs(table: Settings) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, dict) and list(value) == ["topic"]:
            value = value["topic"]
        yield f"{key} = {f'{value:#x}' if key == 'address' else _toml(value)}"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pairs(value)) + " }"
    if isinstance(value, str):
        escaped = value.replace("\\", "\\\\").replace('"', '\\"')
        return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped) + '"'
    return str(value).lower()


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in wrap(_one_line(text), 98)]


def _one_line(text: str) -> str:
    return as_text(" ".join(text.split()))
