"""The link's rules, under any order of what a network, a broker and a dialect can do."""

from hypothesis import given, settings
from hypothesis import strategies as st

from mppwatch_agent.mqtt.link import Dismissed, Link
from mppwatch_agent.mqtt.outbox import EVENT, Outbox

STEPS = ["event", "wait", "dial", "accept", "confirm", "lose", "dismiss", "leave", "silence"]


class Connection:
    """It does nothing until a step says so."""

    def __init__(self, will):
        self.will, self.waiting, self.incoming, self.farewells = will, [], [], 0
        self.sent_connect = self.accepted = self.lost = self.closed = False

    def poll(self):
        if self.lost:
            raise OSError("lost")
        return self.accepted

    def unacknowledged(self):
        return len(self.waiting)

    def receive(self):
        return self.incoming.pop() if self.incoming else None

    def close(self, clean):
        assert not self.closed
        assert not clean or (self.farewells, self.waiting) == (1, []), "rule 5"
        self.closed = True


class World:
    """The transport and the dialect."""

    start = settle = staticmethod(lambda connection: True)

    def __init__(self):
        self.outbox = Outbox(100, "run")
        self.link = Link(self, self, self.outbox, lambda _: None)
        self.connections, self.confirmed = [], set()
        self.wills = self.now_ms = 0

    def connect(self, will):
        assert all(each.closed for each in self.connections), "rule 1"
        assert will == 1 + sum(each.sent_connect for each in self.connections), "rule 2"
        self.connections.append(Connection(will))
        return self.connections[-1]

    def will(self):
        self.wills += 1
        return self.wills

    def receive(self, connection, message):
        raise Dismissed(message)

    def send(self, connection, batch):
        assert not connection.farewells, "rule 3"
        connection.waiting += [entry[0] for entry in batch]

    def farewell(self, connection):
        connection.farewells += 1
        connection.waiting.append("farewell")

    def take(self, step):
        live = [each for each in self.connections if not each.closed]
        connection = live[0] if live else Connection(None)
        connection.sent_connect |= step in ("dial", "accept")
        connection.accepted |= step == "accept"
        connection.lost |= step == "lose"
        connection.incoming += ["dismissed"] * (step == "dismiss")
        self.now_ms += {"wait": 2000, "silence": 61_000}.get(step, 1)
        if step == "confirm":
            self.confirmed.update(connection.waiting)
            connection.waiting = []
        if step == "event":
            self.outbox.add(EVENT, "pv1", None, "")
        if step == "leave":
            self.link.leave()
        self.link.poll(self.now_ms)


@settings(max_examples=50)
@given(st.lists(st.sampled_from(STEPS), min_size=20, max_size=60))
def test_the_rules_hold_and_a_sound_network_then_ends_every_wait(steps):
    world = World()
    for step in ["wait", "accept", *steps, "leave", *["silence", "accept", *["confirm"] * 6] * 4]:
        world.take(step)
        waiting = {entry[0] for entry in world.outbox.entries}
        assert waiting | world.confirmed >= set(range(1, world.outbox.serial + 1)), "rule 3"
    assert world.link.finished
    assert "leave" in steps or not world.outbox.entries, "rule 7"
