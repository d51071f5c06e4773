"""Holds each night's ballots for all the channels of a system."""

from mppwatch_model.day.clock import HOUR_S, Clock
from mppwatch_model.evidence.limits import Limits
from mppwatch_model.evidence.siblings import partners, steps
from mppwatch_model.evidence.siblings.ballots import BALLOTS, FINE, OF_VOLTAGE
from mppwatch_model.evidence.siblings.blame import Change
from mppwatch_model.evidence.siblings.memory import ONE, RECENT_ROWS, Memory, exp_ppm
from mppwatch_model.evidence.siblings.peer import MOST_CELLS_FOR_A_CRACK, Peer
from mppwatch_model.faults import signatures
from mppwatch_model.faults.hypotheses import CURRENT, SLOPE
from mppwatch_model.model import Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_model.evidence.siblings.memory import Hours
    from mppwatch_model.evidence.siblings.vote import Tally

_LIT_PM = 40  # on the brightest channel; in less light, a sensor's offset spoils the ratio
_SLOW_DAYS = 3  # between the slow ballots
_STALE_DAYS = 14  # with no ballot, the siblings are no longer evidence
_HOURS_A_DAY = 10
_ROUGHNESSES = 3  # a step that shows is about this many times a ratio's roughness
_LARGE_PM = -20000  # of the current: with such a loss, the curve is read at the wrong light


class SiblingWatch:
    def __init__(self, peers: list[Peer], tally: "Tally") -> None:
        self.peers = peers
        self._tally = tally
        self._witnesses: dict[str, Peer] = {}  # today's best of each channel, for its voltage

    def close_day(self, hours: "dict[str, Hours]", clock: Clock) -> list[str]:
        """Return the channels that could be compared."""
        rows = self._remember(hours, clock)
        lit = {peer.name: peer for peer in self.peers if hours[peer.name] and rows}
        if rows:
            partners.follow_roughness(self.peers, rows)
        ballots = len(BALLOTS) if clock.lit_days % _SLOW_DAYS == 0 else FINE + 1
        held: dict[tuple[str, int], list[Peer]] = {}
        self._witnesses, compared = {}, []
        for peer in self.peers:
            peer.news, peer.idle_days = None, [days + 1 for days in peer.idle_days]
            if peer.name not in lit:
                continue
            for_volts, for_amps = partners.choose(peer, lit, rows)
            compared += [peer.name] if for_amps else []
            for number in range(ballots):
                chosen = for_volts if BALLOTS[number].v_width else for_amps
                if number == FINE:
                    chosen = [p for p in chosen if peer.roughness[p.name][1] <= partners.ONE_PLANE]
                    chosen = chosen if peer.cells <= MOST_CELLS_FOR_A_CRACK else []
                witnesses = chosen and peer.vote(
                    number, chosen, rows, clock.is_winter(), self._tally
                )
                if witnesses:
                    held[peer.name, number] = witnesses
                    if number <= FINE:
                        peer.idle_days[number] = 0
            if not peer.idle_days[OF_VOLTAGE]:
                self._witnesses[peer.name] = held[peer.name, OF_VOLTAGE][0]
        for peer in self.peers:
            for sums in peer.sums.values():
                sums[1], sums[2] = sums[1] + rows, sums[2] + 1
        for peer in self.peers:
            for key in peer.leaders():
                witnesses = held.get((peer.name, key[0]), [])
                if witnesses and key in peer.sums and peer.sums[key][0] >= BALLOTS[key[0]].bar:
                    Change(peer, key, witnesses).settle()
                    peer.sums = {k: each for k, each in peer.sums.items() if k[0] != key[0]}
        return compared

    def line_up(self) -> None:
        count = max([peer.memory.count for peer in self.peers])
        for peer in self.peers:
            peer.memory.catch_up(count)

    def forget(self, peer: Peer) -> None:
        """Start a channel afresh. Of a pair, the other's hours are then of no use either."""
        memory, needed = peer.memory, [each for each in self.peers if each.losses]
        peer.forget()
        if needed and peer not in needed:
            peer.memory = memory  # its early hours are what will show the sibling's repair
            memory.forget_before(0)
            return
        self.line_up()
        if len([each for each in self.peers if each.roughness]) < 2:
            for each in self.peers:
                each.memory, each.sums = Memory(), {}

    def is_ready(self, peer: Peer) -> bool:
        return min(peer.idle_days) <= _STALE_DAYS

    def sees_voltage(self, peer: Peer) -> bool:
        return peer.idle_days[OF_VOLTAGE] <= _STALE_DAYS

    def doubts_the_current(self, peer: Peer) -> bool:
        """True if the last days speak for a large change of it."""
        return any(key[1] == CURRENT and abs(key[2]) > -_LARGE_PM for key in peer.sums)

    def voltage_shift(self, peer: Peer, days: int) -> tuple[int, int] | None:
        """Return the whole shift of the last days in their brightest light, and its doubt."""
        witness = self._witnesses.get(peer.name)
        if not witness:
            return None
        rows = min(days * _HOURS_A_DAY, RECENT_ROWS // 2)
        (own, own_past), (other, other_past) = peer.split(rows, False), witness.split(rows, False)
        offsets = steps.measure(BALLOTS[OF_VOLTAGE], own, other, own_past, other_past, peer.ln_full)
        if not offsets:
            return None
        _, light_pm, shift_ppm, _ = offsets[-1]
        for loss in peer.losses:
            unit_ppm = signatures.shifts_ppm(loss.cause.shape, light_pm, peer.cells)[0]
            shift_ppm += unit_ppm * loss.cause.scale_pm // 1000
        return shift_ppm, peer.roughness[witness.name][0] * 1000000 // (16 * ONE)

    def sharpen(self, peer: Peer, limits: Limits, model: Model) -> None:
        """Lower the smallest faults to those that the vote would show."""
        rough_v, rough_i = min(peer.roughness.values() or [[0, 0]], key=lambda each: each[1])
        for number, ballot in enumerate(BALLOTS[: FINE + 1]):
            for shape, sizes in ballot.changes if peer.idle_days[number] <= _STALE_DAYS else ():
                noise = _ROUGHNESSES * (rough_i if shape == CURRENT else rough_v) // 16
                least_ppm = 1000000 - exp_ppm(min(sizes[0] * ONE // 1000, -noise))
                if shape == CURRENT:
                    limits.sees_current(least_ppm)
                elif not model.voltage_held:
                    drop_ppm = least_ppm if shape == SLOPE else 2 * least_ppm
                    one_plane = rough_i <= partners.ONE_PLANE
                    limits.sees_voltage(least_ppm, drop_ppm if one_plane else None, model)
                    for crack in peer.cracks() if shape == SLOPE else ():
                        if -signatures.shifts_ppm(crack, 800, peer.cells)[1] > least_ppm:
                            limits.sees_crack(crack)

    def _remember(self, hours: "dict[str, Hours]", clock: Clock) -> int:
        """Give every channel a row for each hour that two of them can use. Return how many."""
        lights: dict[int, list[int]] = {}
        for each in hours.values():
            for number, hour in each.items():
                lights.setdefault(number, []).append(hour[0])
        chosen = sorted([n for n, each in lights.items() if len(each) > 1 and max(each) >= _LIT_PM])
        minutes = [clock.from_noon_s(number * HOUR_S) // 60 for number in chosen]
        for peer in self.peers if chosen else ():
            numbers: list[int] = []
            for number, minute in zip(chosen, minutes):
                own = hours[peer.name].get(number)
                numbers += (minute, own[1], own[2]) if own else (0, 0, 0)
            peer.add_rows(numbers)
        return len(chosen)
