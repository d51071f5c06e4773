"""Messages that the broker has not yet acknowledged, oldest first.

When it is full the oldest state goes, and the oldest event only if there is no state to drop.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Entry

EVENT = "event"
STATE = "state"


class Outbox:
    def __init__(self, capacity: int, run_id: str, most_states: int = 0) -> None:
        """With `most_states`, states get only so much of the room: they are the larger kind."""
        self.entries: list[Entry] = []
        self.serial = 0  # of the newest entry
        self.dropped = {EVENT: 0, STATE: 0}
        self.changed: set[str] = set()  # channels that have lost an event since they were saved
        self.capacity = capacity
        self._most_states = most_states
        self._run_id = run_id
        self._events = 0

    def next_event_id(self) -> str:
        """`run_id` differs on every start, so an id is unique even where nothing can be saved."""
        self._events += 1
        return "%s-%d" % (self._run_id, self._events)

    def add(self, kind: str, channel: str, time_s: "int | None", text: str) -> None:
        self.serial += 1
        self.entries.append((self.serial, kind, channel, time_s, text))
        self._trim()

    def restore(self, entries: "list[Entry]") -> None:
        """Take back the saved events of one channel, before anything is added."""
        self.entries += entries
        self.entries.sort(key=lambda entry: entry[0])
        self.serial = 0
        # Files from different runs may share a serial, and then one answer would remove both.
        for index, entry in enumerate(self.entries):
            self.serial = max(self.serial + 1, entry[0])
            self.entries[index] = (self.serial,) + entry[1:]
        self._trim()

    def events_of(self, channel: str) -> "list[Entry]":
        return [entry for entry in self.entries if entry[1] == EVENT and entry[2] == channel]

    def acknowledge(self, serial: int) -> None:
        """Forget the entries up to and including `serial`."""
        while self.entries and self.entries[0][0] <= serial:
            self._remove(0)

    def _trim(self) -> None:
        while len(self.entries) > self.capacity or self._has_too_many_states():
            victim = 0
            for index, entry in enumerate(self.entries):
                if entry[1] == STATE:
                    victim = index
                    break
            self.dropped[self._remove(victim)] += 1

    def _has_too_many_states(self) -> bool:
        most = self._most_states
        return most > 0 and sum([entry[1] == STATE for entry in self.entries]) > most

    def _remove(self, index: int) -> str:
        _, kind, channel, _, _ = self.entries.pop(index)
        if kind == EVENT:
            self.changed.add(channel)
        return kind
