"""Chooses the siblings that a channel is voted against: those whose ratios to it are steadiest."""

from mppwatch_model.evidence.siblings.memory import AMPS, VOLTS
from mppwatch_model.evidence.siblings.peer import Peer
from mppwatch_model.numeric.fixed import median

# A ratio's roughness is its median change from one hour to the next, in sixteenths of the unit of
# the logarithms. A step of the ratio does not alter it.
ONE_PLANE = 1600  # of the currents: 5 %

_PARTNERS = 3
_NEIGHBOURS = 8  # on either side by name; time then grows in step with the channels
_FOLLOW_PART = 16  # days
_ALIKE_TIMES = 2  # a rougher sibling than this times the best would only water its votes down


def follow_roughness(peers: list[Peer], rows: int) -> None:
    today = [list(peer.split(rows, False)[0]) for peer in peers]
    for at, peer in enumerate(peers):
        own = today[at]
        for step in range(1, min(_NEIGHBOURS, len(peers) // 2) + 1):
            if 2 * step == len(peers) and at >= step:
                break  # that pair has been met from its other end
            sibling, other = peers[(at + step) % len(peers)], today[(at + step) % len(peers)]
            both = [k for k in range(0, len(own), 3) if own[k + VOLTS] and other[k + VOLTS]]
            if len(both) < 4:
                continue
            seen = []
            for field in (VOLTS, AMPS):
                ratios = [abs(own[k + field]) - abs(other[k + field]) for k in both]
                seen.append(16 * median([abs(a - b) for a, b in zip(ratios, ratios[1:])]))
            usual = peer.roughness.get(sibling.name, seen)
            usual = [a + (b - a) // _FOLLOW_PART for a, b in zip(usual, seen)]
            peer.roughness[sibling.name] = sibling.roughness[peer.name] = usual


def share_a_tracker(peer: Peer, sibling: Peer, rows: int) -> bool:
    """Two trackers never agree this well for a whole day."""
    own, other = peer.split(rows, False)[0], sibling.split(rows, False)[0]
    for at in range(VOLTS, len(own), 3):
        if own[at] > 0 and other[at] > 0 and abs(own[at] - other[at]) > 1:
            return False
    return peer.roughness[sibling.name][0] < 8


def choose(peer: Peer, lit: dict[str, Peer], rows: int) -> tuple[list[Peer], list[Peer]]:
    """Return the partners for the voltage and for the current, from those that are `lit` today.

    A fault of a whole tracker does not show between its own strings, so others come first.
    """
    ranked = sorted([(rough[1], name) for name, rough in peer.roughness.items() if name in lit])
    apart: list[tuple[int, Peer]] = []
    mates: list[tuple[int, Peer]] = []
    for rough, name in ranked:
        if len(apart) < _PARTNERS:
            (mates if share_a_tracker(peer, lit[name], rows) else apart).append((rough, lit[name]))
    for_volts = _alike(apart)
    if mates and not (apart and apart[0][0] <= max(_ALIKE_TIMES * mates[0][0], ONE_PLANE)):
        return for_volts, _alike(mates)
    return for_volts, for_volts


def _alike(ranked: list[tuple[int, Peer]]) -> list[Peer]:
    most = max(_ALIKE_TIMES * ranked[0][0], ONE_PLANE) if ranked else 0
    return [peer for rough, peer in ranked[:_PARTNERS] if rough <= most]
