"""What a search has found."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mppwatch_agent.interfaces import Settings


class Question(NamedTuple):
    """A number that only the user knows. Until it is answered, `table[key]` is an example."""

    table: Settings
    key: str
    text: str


@dataclass
class Found:
    """One source."""

    name: str  # any text; the config makes a valid and unique name of it
    what: str
    keys: Settings  # its table, as a user would write it
    # A remark on each input by its number, which is None if it is the only one. A probe has none.
    inputs: dict[int | None, str]
    is_local: bool = False
    questions: list[Question] = field(default_factory=list)


@dataclass
class Survey:
    found: list[Found] = field(default_factory=list)
    asleep: list[str] = field(default_factory=list)  # seen, but with no input to be seen yet
    left_out: list[str] = field(default_factory=list)  # each with the reason
    warnings: list[str] = field(default_factory=list)
    searched: list[str] = field(default_factory=list)
    has_home_assistant: bool = False
    awaits_readings: bool = False  # which would settle a warning

    def add(self, other: "Survey") -> None:
        self.found += other.found
        self.asleep += other.asleep
        self.left_out += other.left_out
        self.warnings += other.warnings
        self.searched += other.searched
        self.has_home_assistant |= other.has_home_assistant
        self.awaits_readings |= other.awaits_readings
