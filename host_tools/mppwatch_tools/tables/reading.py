"""One reading of a log: its options, and what there is to say about it."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from mppwatch_tools.tables.columns.addresses import Address
from mppwatch_tools.tables.headers import Unit, listed
from mppwatch_tools.tables.options import LogOptions
from mppwatch_tools.tables.table import Dropped, Origin

_USUAL_UNITS = {"voltage": "V", "current": "A", "power": "W"}
_ORDER = ("voltage", "current", "power", "temperature", "air_temperature", "tracking")
_PROGRESS_S = 3
_MOST_NAMES = 6


class Signal(NamedTuple):
    """One quantity of one input, in whichever files and columns it stands."""

    role: str
    address: Address


@dataclass
class Account:
    """How a column was read."""

    name: str
    pick: str  # how an option names it
    how: str
    unitless: bool = False
    no_values: Counter[str] = field(default_factory=Counter)  # by reason

    @classmethod
    def of(cls, role: str, name: str, pick: str, unit: Unit | None) -> "Account":
        how = f"in {unit.symbol}" if unit else f"taken as {_USUAL_UNITS.get(role, '°C')}"
        return cls(name, pick, how, unitless=not unit)


class Reading:
    def __init__(self, options: LogOptions, progress: Callable[[str], None]) -> None:
        self.options = options
        self.in_use: Container[str] = ()  # channels to keep, even if they never carry current
        self.origins: list[Origin] = []
        self.times: dict[str, None] = {}
        self.accounts: dict[Signal, list[Account]] = defaultdict(list)
        self.used: dict[Signal, None] = {}
        self.dropped = Dropped()
        self.no_values: Counter[tuple[str, str]] = Counter()  # by quantity and reason
        self._notes: dict[str, None] = {}  # files of one kind say the same, once
        self._left: dict[str, dict[str, None]] = defaultdict(dict)
        self._progress = progress
        self._shown_at_s = time.monotonic()

    def note(self, line: str) -> None:
        self._notes[line] = None

    def leave(self, name: str, why: str) -> None:
        """Say that a column, a file or an input is not used. Those with one reason share a line."""
        self._left[why][name] = None

    def use(self, *signals: Signal) -> None:
        self.used.update(dict.fromkeys(signals))

    def named(self, signal: Signal) -> bool:
        return signal.role in _ORDER and bool(self.options.columns(signal.role))

    def unitless(self, signal: Signal) -> bool:
        return any(account.unitless for account in self.accounts[signal])

    def name(self, signal: Signal) -> str:
        return self.accounts[signal][0].name

    def pick(self, signal: Signal) -> str:
        return self.accounts[signal][0].pick

    def show_progress(self, rows: int) -> None:
        if time.monotonic() - self._shown_at_s >= _PROGRESS_S:
            self._shown_at_s = time.monotonic()
            self._progress(f"reading: {rows:,} rows so far")

    def lines(self) -> Iterator[str]:
        """Say what was chosen and dropped, in about as many lines for 100 channels as for one."""
        yield from (f"time: {names}" for names in self.times)
        chosen: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        blanks: dict[str, Counter[str]] = defaultdict(Counter)
        for role in _ORDER:
            for account in (a for s in self.used if s.role == role for a in self.accounts[s]):
                chosen[role.replace("_", " "), account.how][account.name] = None
                for reason, count in (+account.no_values).items():
                    blanks[reason][account.name] += count
        for (role, how), names in chosen.items():
            yield f"{role}: {listed(names, _MOST_NAMES)}, {how}"
        yield from self._notes
        for why, names in self._left.items():
            yield f"{listed(names, _MOST_NAMES)}: {why}"
        for reason, counts in blanks.items():
            yield f"no value in {listed(counts, _MOST_NAMES)}: {counts.total():,} {reason}"
        for (quantity, reason), count in (+self.no_values).items():
            yield f"no value in the {quantity.replace('_', ' ')}: {count:,} {reason}"
        for reason, count in (+self.dropped).items():
            yield f"dropped {count:,} {'row' if count == 1 else 'rows'} {reason}"
