"""Puts a proved change of a ratio down to one channel, as a loss, a repair or a gain.

A ratio does not say which of two channels has moved. Repairs of known losses come first, and then
losses are likelier than gains, unless the channel that rose has plainly risen by itself.
"""

from mppwatch_model.evidence.siblings import steps
from mppwatch_model.evidence.siblings.ballots import BALLOTS, FINE, Ballot
from mppwatch_model.evidence.siblings.memory import AMPS, ONE, RECENT_ROWS, VOLTS
from mppwatch_model.evidence.siblings.partners import ONE_PLANE
from mppwatch_model.evidence.siblings.peer import (
    BEYOND_THE_WEATHER_PM,
    MOST_CELLS_FOR_A_CRACK,
    UNIT,
    Loss,
    Peer,
    is_a_rise,
)
from mppwatch_model.evidence.sign import CHANGED, SIBLINGS, Sign
from mppwatch_model.faults.causes import Cause
from mppwatch_model.faults.hypotheses import CURRENT, FLAT, KNEE, SLOPE, WHOLE_PM
from mppwatch_model.flags import SUBSTRING_LOSS
from mppwatch_model.numeric.fixed import median

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_model.evidence.siblings.peer import Key
    from mppwatch_model.evidence.siblings.steps import Offset

_MOST_PM = 4 * WHOLE_PM  # a logarithm goes past one
_SLOW_ROWS = 100  # that measure a slow change
_PART_REPAIRED_PM, _WHOLLY_REPAIRED_PM, _MORE_THAN_REPAIRED_PM = 300, 600, 1600
_LEAST_LEFT_PM = 1500
# How far the weather moves a channel's own voltage, and its peak current, from week to week.
_WEATHER = (ONE * 25 // 1000, ONE * 150 // 1000)
_PRESUMED_CHI2 = 7  # a loss is some 30 times likelier than a gain


class Change:
    """A hypothesis that has reached its bar, measured against its first witness."""

    def __init__(self, peer: Peer, key: "Key", witnesses: list[Peer]) -> None:
        self._peer, self._witnesses = peer, witnesses
        number, self._shape, self._scale_pm = key
        ballot, witness = BALLOTS[number], witnesses[0]
        total, rows, days = peer.sums[key]
        self._slow = ballot.slow
        self._step = (total, ballot.bar, days, not ballot.slow)
        self._rows = _SLOW_ROWS if ballot.slow else min(rows, RECENT_ROWS // 2)
        self._one_plane = peer.roughness[witness.name][1] <= ONE_PLANE
        self._few_cells = self._one_plane and peer.cells <= MOST_CELLS_FOR_A_CRACK
        # In a module, both ratios together name a fault, whichever of them proved it.
        both = self._few_cells and ballot.v_width and not ballot.slow
        self._ballot: Ballot = BALLOTS[FINE] if both else ballot
        own, own_past = peer.split(self._rows, ballot.slow)
        other, other_past = witness.split(self._rows, ballot.slow)
        self._offsets = steps.measure(ballot, own, other, own_past, other_past, peer.ln_full)

    def settle(self) -> None:
        peer, witness, offsets = self._peer, self._witnesses[0], self._offsets
        if not offsets:
            return
        shape, tried_pm = self._shape, self._scale_pm
        scale_pm = steps.fit(offsets, self._ballot, shape, peer.cells, -_MOST_PM, _MOST_PM)[0]
        if 2 * scale_pm * tried_pm < tried_pm * tried_pm:
            return  # a sibling's change has explained it meanwhile
        if is_a_rise((0, shape, tried_pm)):
            plain = len(self._witnesses) > 1 or self._has_risen(peer, scale_pm) > _PRESUMED_CHI2
            if not self._repair(peer, offsets, scale_pm) and shape == FLAT and plain:
                self._gain(peer, scale_pm)
            return
        if witness.held and shape == FLAT and -scale_pm < BEYOND_THE_WEATHER_PM:
            return
        mirror = steps.mirrored(offsets)
        if all(each.losses for each in self._witnesses) and self._repair(
            witness, mirror, -scale_pm
        ):
            return
        alone = len(self._witnesses) == 1
        for each, seen in ((witness, mirror), (peer, offsets)) if alone else ():
            undone_pm = [self._undone_pm(each, known, seen) for known in each.known]
            if not each.losses and max(undone_pm or [0]) >= _WHOLLY_REPAIRED_PM:
                each.memory.forget_early()  # the fault that its curve knows is older than the hours
                self._gain(each, 0)
                return
        if shape == CURRENT and self._one_plane and not self._slow and self._is_as_of_old(scale_pm):
            self._gain(peer, 0)
            return
        cost, cause = self._name(peer, offsets)
        if alone and self._ballot is BALLOTS[FINE]:
            # A crack raises the voltage, so it looks like a loss of the sibling's, and the reverse.
            other_cost, other = self._name(witness, mirror)
            if other_cost < cost:
                if not self._repair(peer, offsets, 0):
                    self._lose(witness, other, peer.name, other.shape >= KNEE)
                return
        risen = self._has_risen(witness, -scale_pm) if shape in (FLAT, CURRENT) else 0
        if alone and risen > _PRESUMED_CHI2:
            self._gain(witness, -scale_pm)
        else:
            certain = not alone or cause.shape >= KNEE or risen < -_PRESUMED_CHI2
            self._lose(peer, cause, witness.name, certain)

    def _is_as_of_old(self, step_pm: int) -> bool:
        """True if the step only brings back the early ratio, as washing the siblings does."""
        own, own_past = self._peer.split(self._rows, True)
        other, other_past = self._witnesses[0].split(self._rows, True)
        offsets = steps.measure(self._ballot, own, other, own_past, other_past, self._peer.ln_full)
        left_pm = (
            steps.fit(offsets, self._ballot, CURRENT, 1, -_MOST_PM, _MOST_PM)[0]
            if offsets
            else step_pm
        )
        return 4 * abs(left_pm) < -step_pm

    def _name(self, peer: Peer, offsets: "list[Offset]") -> tuple[int, Cause]:
        ballot = self._ballot
        shapes: tuple[int, ...] = (self._shape,)
        if ballot.v_width and ballot.i_width:
            shapes = (FLAT, SLOPE, CURRENT, KNEE)
        elif ballot.v_width and self._one_plane and not self._slow:
            shapes = (FLAT, SLOPE)
        return steps.name(offsets, ballot, shapes, peer.cells, peer.half_cut)

    def _has_risen(self, peer: Peer, scale_pm: int) -> int:
        """Return the chi-squared by which the channel's own readings favour a gain of this size."""
        recent, first = peer.memory.recent, 3 * (RECENT_ROWS - self._rows)
        if self._shape == FLAT:
            before = [v for v in list(recent[:first])[VOLTS::3] if v > 0][-_SLOW_ROWS:]
            since = [v for v in list(recent[first:])[VOLTS::3] if v > 0]
            moved = median(since) - median(before) if before and since else 0
        else:
            before = sorted((list(peer.memory.early) + list(recent[:first]))[AMPS::3])
            moved = sorted([0] + list(recent[first:])[AMPS::3])[-2] - before[-2]
        rise, weather = scale_pm * ONE // 100000, _WEATHER[self._shape != FLAT]
        return 0 if self._slow else (moved**2 - (moved - rise) ** 2) // weather**2

    def _repair(self, peer: Peer, offsets: "list[Offset]", rise_pm: int) -> bool:
        """Take the change off the standing loss that it would undo, if there is one."""
        if self._shape == FLAT and self._has_risen(peer, rise_pm) < -_PRESUMED_CHI2:
            return False  # its own voltage has stayed low, so its sibling has a fault as well
        for loss in peer.losses:
            cause, share_pm = loss.cause, self._undone_pm(peer, loss.cause, offsets)
            if share_pm >= _PART_REPAIRED_PM:
                whole = share_pm >= _WHOLLY_REPAIRED_PM or cause.shape >= KNEE
                if cause.shape == FLAT:  # which is measured far better than the others
                    whole = (
                        -cause.scale_pm * (1000 - share_pm) // 1000
                        < _LEAST_LEFT_PM - cause.scale_pm // 10
                    )
                undone_pm = cause.scale_pm if whole else cause.scale_pm * share_pm // 1000
                self._book(peer, Cause(cause.flag, cause.shape, -undone_pm))
                cause.scale_pm -= undone_pm
                if whole:
                    peer.losses.remove(loss)
                return True
        return False

    def _undone_pm(self, peer: Peer, cause: Cause, offsets: "list[Offset]") -> int:
        """Return how much of a cause the change undoes; 0 if it goes far beyond that."""
        seen_pm = steps.fit(offsets, self._ballot, cause.shape, peer.cells, -_MOST_PM, _MOST_PM)[0]
        share_pm = -1000 * seen_pm // (cause.scale_pm or 1)
        return share_pm if share_pm <= _MORE_THAN_REPAIRED_PM else 0

    def _lose(self, peer: Peer, cause: Cause, witness: str, certain: bool) -> None:
        self._book(peer, cause)
        peer.memory.forget_early(self._rows)
        for loss in peer.losses:
            known = loss.cause
            slight = known.shape in (FLAT, SLOPE) and 2 * cause.scale_pm > known.scale_pm
            if known.shape >= KNEE and cause.shape >= KNEE:
                peer.memory.forget_before(0)  # shapes do not add up, so the larger one stands
                if cause.shape > known.shape:
                    loss.cause = cause
                break
            if known.shape == cause.shape or (slight and cause.shape in (FLAT, SLOPE)):
                known.scale_pm += cause.scale_pm
                break
        else:
            if not self._slow and steps.as_share(cause).is_whole_substrings(peer.cells):
                cause.flag = SUBSTRING_LOSS
            loss = Loss(cause.flag, cause.shape, cause.scale_pm, witness, certain)
            peer.losses.append(loss)
        loss.step = self._step

    def _gain(self, peer: Peer, scale_pm: int) -> None:
        """A gain is no fault. It becomes the usual, in the early hours too if it has a size."""
        peer.memory.forget_before(self._rows)
        peer.sums = {}
        if scale_pm:
            peer.memory.forget_early()
        if self._shape == FLAT and scale_pm:
            rise_ppm = 10 * steps.as_share(Cause(CHANGED, FLAT, scale_pm)).scale_pm
            peer.news = Sign(SIBLINGS, CHANGED, rise_ppm)
            peer.news.weighed(self._step[0] // 100, self._step[1] // 100, UNIT)

    def _book(self, peer: Peer, cause: Cause) -> None:
        """Take a change out of the hours that it has touched, so that the vote goes on."""
        peer.take_out(cause, peer.memory.recent, 0 if self._slow else RECENT_ROWS - self._rows)
        if cause.shape not in (FLAT, CURRENT) and not self._slow:
            peer.memory.forget_before(self._rows)  # no such shape is exact
        peer.sums = {}
