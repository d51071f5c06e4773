"""Judges several channels as one system, so that each is the others' thermometer and light meter.

    system = System({"pv1": Detector(), "pv2": Detector()})

After that, feed each detector as before. The system follows their samples by itself, and needs no
wall clock. Any sample may bring a change on any channel. Each detector saves its own part of the
system, so after a restart, make a new System from the restored detectors.
"""

from mppwatch_model.channel import Channel
from mppwatch_model.day.screening import PROBE as PROBE_SENSOR
from mppwatch_model.day.summary import Summary
from mppwatch_model.detector import Detector
from mppwatch_model.evidence.curve.priors import Hints
from mppwatch_model.evidence.limits import Limits
from mppwatch_model.evidence.siblings import seeds, vote
from mppwatch_model.evidence.siblings.memory import hours_of, ln
from mppwatch_model.evidence.siblings.peer import Peer
from mppwatch_model.evidence.siblings.swaps import swapped_pairs
from mppwatch_model.evidence.siblings.watch import SiblingWatch
from mppwatch_model.evidence.sign import SIBLINGS, SWAPPED, Sign
from mppwatch_model.flags import LOSS_FLAGS
from mppwatch_model.model import PROBE
from mppwatch_model.roof import Roof

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_model.day.slots import Row
    from mppwatch_model.evidence.siblings.memory import Hours


class System(Roof):
    def __init__(self, detectors: "dict[str, Detector]", tally: "vote.Tally | None" = None) -> None:
        """`tally` may be a faster back end for `vote.tally`, with exactly its results."""
        names = sorted(detectors)
        clocks = [detectors[name].roof.clock for name in names]
        clock = max(clocks, key=lambda each: each.now_s)
        Roof.__init__(self, [detectors[name].channel for name in names], clock)
        self._peers: dict[Channel, Peer] = {}
        self._hours: dict[str, Hours] = {}
        for name, channel, own_clock in zip(names, self.channels, clocks):
            channel.peer = self._peers[channel] = peer = channel.peer or Peer(name)
            peer.name = name
            if channel.saved_peer:
                peer.resume(channel.saved_peer)
            if own_clock.start_s != clock.start_s:
                channel.slots.count = 0  # it was saved on another day
            channel.saved_peer, detectors[name].roof = None, self
        peers = [self._peers[channel] for channel in self.channels]
        self._watch = SiblingWatch(peers, tally or vote.tally)
        seeds.plant(peers, [c.scale for c in self.channels], [c.curve.model for c in self.channels])
        self._watch.line_up()
        self._share_out()

    def take_hours(self, channel: Channel, rows: "list[Row]", day: Summary) -> None:
        peer, scale, model = self._peers[channel], channel.scale, channel.sizing_model()
        peer.cells, peer.half_cut, peer.ln_full = model.cells, model.half_cut, ln(scale.full_ma + 1)
        peer.held, peer.known = model.voltage_held, channel.curve.faults()
        sound = scale.is_in_use() and day.failed in (None, PROBE_SENSOR)
        hours = hours_of(rows, self.clock.start_s, day, scale) if sound else {}
        self._hours[peer.name] = hours

    def compare(self, days: list[Summary]) -> list[Channel]:
        for pair in swapped_pairs([channel.scale for channel in self.channels]):
            for at, other in (pair, (pair[1], pair[0])):
                channel, curve = self.channels[at], self.channels[at].curve
                channel.start(None, 0, curve.half_cut)
                self.forget(channel)
                self._hours[self._peers[channel].name], days[at].slots = {}, []
                channel.news = Sign(SIBLINGS, SWAPPED, 2)
                channel.news.detail = self._watch.peers[other].name
        compared = self._watch.close_day(self._hours, self.clock)
        self._hours = {}
        self._share_out()
        return [channel for channel in self.channels if self._peers[channel].name in compared]

    def hints(self, channel: Channel) -> Hints:
        hints, peer, changes = (
            Roof.hints(self, channel),
            self._peers[channel],
            channel.curve.changes,
        )
        hints.current_in_doubt = self._watch.doubts_the_current(peer)
        hints.has_siblings = channel.has_siblings and self._watch.sees_voltage(peer)
        if changes and changes.suspicious:
            hints.sibling_shift = self._watch.voltage_shift(peer, len(changes.pending))
        return hints

    def post(self, channel: Channel) -> None:
        findings, peer = channel.ledger.findings, self._peers[channel]
        unshared = [f for f in LOSS_FLAGS if f in findings and SIBLINGS not in findings[f].evidence]
        channel.post(self.clock, self.among_others(channel))  # directly, to spare the stack
        if unshared and not [flag for flag in LOSS_FLAGS if flag in findings]:
            self._watch.forget(peer)  # its hours had the fault in them, so the repair is no gain

    def sharpen(self, channel: Channel, limits: Limits) -> None:
        if channel.has_siblings:
            self._watch.sharpen(self._peers[channel], limits, channel.sizing_model())

    def forget(self, channel: Channel) -> None:
        self._watch.forget(self._peers[channel])

    def _share_out(self) -> None:
        """Leave to the siblings what they see better than a curve with no probe."""
        working = [c for c in self.channels if c.scale.is_in_use() and not c.output.stopped]
        for channel in self.channels:
            peer, curve = self._peers[channel], channel.curve
            channel.has_siblings = len(working) > (channel in working) and self._watch.is_ready(
                peer
            )
            weak = bool(curve.model and curve.model.thermometer != PROBE and not curve.faults())
            curve.resting = weak and channel.has_siblings and self._watch.sees_voltage(peer)
