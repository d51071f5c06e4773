"""Tell files and sheets that continue one another from those of different devices."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.errors import InputError
from mppwatch_tools.tables.columns.roles import ELECTRICAL
from mppwatch_tools.tables.reading import Signal
from mppwatch_tools.tables.system.timing import Label, Piece
from mppwatch_tools.tables.table import Origin
from mppwatch_tools.tables.values.series import stacked

Groups = dict[tuple[Label, Origin], list[Piece]]

_YEAR, _MONTH, _DAY = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"[0-3]\d"
_DATE = re.compile(
    rf"(?<!\d)(?:{_YEAR}[-_. ]?{_MONTH}(?:[-_. ]?{_DAY}(?:[-_ T]?\d\d(?:[-_.:]?\d\d){{1,2}})?)?"
    rf"|{_DAY}[-_.]?{_DAY}[-_.]?{_YEAR}|\d\d[-_.]?{_MONTH}[-_.]?\d\d|{_DAY}[-_.]{_DAY}"
    rf"|{_MONTH}[-_.]{_YEAR}|(?<![a-z]){_YEAR}|1\d{{9}}(?:\d{{3}})?)(?!\d)"
    r"|(?<![a-z])(?:jan|feb|mar|mär|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])"
    r"(?:uary?|ruary?|ch|z|il|[eiy]|ust|t?ember|ober)?(?![a-z])",
    re.IGNORECASE,
)
_PORTION = re.compile(r"\(\d+\)|part[ _-]?\d+|voltage|current|spannung|strom", re.IGNORECASE)
# Which of folder, file and sheet may name a device; the fewest first.
_FIELDS = ((2,), (0,), (1,), (0, 1), (1, 2), (0, 1, 2))


def by_device(pieces: list[Piece], origins: Sequence[Origin]) -> Groups:
    """Group pieces by their label, and by as little of their origin as keeps devices apart."""
    groups = _grouped(pieces, [Origin()] * len(origins))
    clashes: set[tuple[int, int]] = set()
    namings = _namings(origins)
    while found := {pair for group in groups.values() for pair in _clashes(group, origins)}:
        clashes |= found
        names = next((n for n in namings if all(n[a] != n[b] for a, b in clashes)), None)
        if names:
            groups = _grouped(pieces, names)
        if not names or len(groups) > 2 * _most_at_once(groups):
            raise InputError(
                "the files cover the same times with different values, so they are not one "
                "channel, and their names do not show which belong together. Put each "
                "inverter's files in a folder of its own."
            )
    return groups


def continuing(pieces: Sequence[Piece]) -> list[list[Piece]]:
    """Sort pieces into those that share a quantity, and so follow one another."""
    runs: list[tuple[set[Signal], list[int]]] = []
    for number, piece in enumerate(pieces):
        own = set(piece.series.values)
        signals = {signal for signal in own if signal.role in ELECTRICAL} or own
        joining = [run for run in runs if run[0] & signals]
        runs = [run for run in runs if not run[0] & signals]
        numbers = [number, *(each for _, run in joining for each in run)]
        runs.append((signals.union(*(run[0] for run in joining)), sorted(numbers)))
    return [[pieces[number] for number in run] for run in sorted(run for _, run in runs)]


def _namings(origins: Sequence[Origin]) -> Iterator[list[Origin]]:
    for patterns in ((_DATE, _PORTION), (_DATE,), ()):
        cleaned = [list(origin) for origin in origins]
        for pattern in patterns:
            cleaned = [[pattern.sub("", text) for text in origin] for origin in cleaned]
        for fields in _FIELDS:
            yield [
                Origin(*(text.strip("-_. ") * (at in fields) for at, text in enumerate(origin)))
                for origin in cleaned
            ]


def _grouped(pieces: Sequence[Piece], names: Sequence[Origin]) -> Groups:
    distinct = {name: number for number, name in enumerate(dict.fromkeys(names))}
    numbers = np.array([distinct[name] for name in names], np.int32)
    groups: Groups = defaultdict(list)
    for piece in pieces:
        own = numbers[piece.origins]
        if (own == own[0]).all():
            groups[piece.label, names[piece.origins[0]]].append(piece)
            continue
        order = np.argsort(own, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(own[order])) + 1):
            part = replace(piece, series=piece.series.rows(rows), origins=piece.origins[rows])
            groups[piece.label, names[part.origins[0]]].append(part)
    return groups


def _clashes(pieces: Sequence[Piece], origins: Sequence[Origin]) -> Iterator[tuple[int, int]]:
    """Yield pairs of origins that differ at the same times, or whose rows alternate."""
    for run in continuing(pieces):
        origin = np.concatenate([piece.origins for piece in run])
        sizes = np.bincount(origin)
        time_s = np.concatenate([piece.series.time_s for piece in run])
        order = np.argsort(time_s, kind="stable")
        origin, ties = origin[order], np.diff(time_s[order]) == 0
        changes = np.diff(origin) != 0
        if changes.sum() < np.count_nonzero(sizes) and not (ties & changes).any():
            continue
        [rows] = np.nonzero(ties & changes)
        differ = np.zeros(len(rows), bool)
        for signal, values in stacked([piece.series for piece in run]).values.items():
            if signal.role in ELECTRICAL or not run[0].is_electrical:
                first, second = values[order[rows]], values[order[rows + 1]]
                differ |= np.abs(first - second) > 0.002 * np.abs(first) + 1e-6
        for a, b, count in _pairs(origin, rows[differ]):
            smaller = min(sizes[a], sizes[b])
            if count > max(0.05 * smaller, 5) or count >= smaller > 1:
                yield a, b
        for a, b, count in _pairs(origin, rows):  # a workbook does not hold one device twice
            sheets = origins[a][:2] == origins[b][:2] and origins[a].sheet != origins[b].sheet
            if sheets and count > max(min(sizes[a], sizes[b]) / 2, 1):
                yield a, b
        alone = origin[~(np.append(ties, False) | np.append(False, ties))]
        for a, b, count in _pairs(alone, np.flatnonzero(np.diff(alone))):
            if count > max(min(sizes[a], sizes[b]) / 2, 5):
                yield a, b


def _pairs(origin: NDArray[np.integer], rows: NDArray[np.intp]) -> list[tuple[int, int, int]]:
    """Count how often each two origins meet, at these rows and the ones after them."""
    met = np.sort(np.column_stack([origin[rows], origin[rows + 1]]), axis=1)
    pairs, counts = np.unique(met, axis=0, return_counts=True)
    return [(a, b, count) for (a, b), count in zip(pairs.tolist(), counts.tolist(), strict=True)]


def _most_at_once(groups: Groups) -> int:
    times = [[piece.series.time_s for piece in group] for group in groups.values()]
    starts = np.array([min(each.min() for each in group) for group in times])
    ends = np.array([max(each.max() for each in group) for group in times])
    return max(int(((starts <= start) & (start <= ends)).sum()) for start in starts)
