"""Join each device's pieces in time."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.tables.columns.roles import TEMPERATURES
from mppwatch_tools.tables.reading import Reading, Signal
from mppwatch_tools.tables.system.origins import by_device, continuing
from mppwatch_tools.tables.system.timing import Label, Piece
from mppwatch_tools.tables.table import Dropped, Origin
from mppwatch_tools.tables.values.series import CONFLICTING, Column, Series, in_order, stacked

_STRAY_YEARS = 5
_DAY_S = 86_400


@dataclass(eq=False)
class Device:
    """An inverter or a weather station; or all that a table holds side by side."""

    label: Label
    origin: Origin  # as much of it as tells this device from the others
    columns: dict[Signal, Column] = field(default_factory=dict)

    def signals(self, *roles: str) -> list[Signal]:
        return [signal for signal in self.columns if signal.role in roles]


def devices_of(pieces: list[Piece], reading: Reading) -> list[Device]:
    """Empties `pieces`, to free their memory."""
    electrical = by_device([piece for piece in pieces if piece.is_electrical], reading.origins)
    sensors = by_device([piece for piece in pieces if not piece.is_electrical], reading.origins)
    pieces.clear()
    return [
        _device(*key, electrical.pop(key, []) + sensors.pop(key, []), reading)
        for key in list(electrical | sensors)
    ]


def _device(label: Label, origin: Origin, pieces: list[Piece], reading: Reading) -> Device:
    for piece in pieces:
        piece.series = _one_row_a_second(piece, reading)
    # A temperature may go on in another file than the voltage that it began beside.
    temperatures: dict[Signal, list[Series[Signal]]] = defaultdict(list)
    for series in (piece.series for piece in pieces):
        for signal in [each for each in series.values if each.role in TEMPERATURES]:
            temperatures[signal].append(Series(series.time_s, {signal: series.values.pop(signal)}))
    runs = continuing([piece for piece in pieces if piece.series.values])
    joined = [in_order(stacked([each.series for each in run]), reading.dropped) for run in runs]
    joined = [_without_strays(series, reading) for series in joined]
    joined += [in_order(stacked(run), Dropped()) for run in temperatures.values()]
    columns = {
        signal: Column(series.time_s, values)
        for series in joined
        for signal, values in series.values.items()
    }
    return Device(label, origin, columns)


def _one_row_a_second(piece: Piece, reading: Reading) -> Series[Signal]:
    dropped = Dropped()
    series = in_order(piece.series, dropped)
    many = dropped[CONFLICTING] > max(0.3 * len(series.time_s), 5)
    only_air = all(signal.role == "air_temperature" for signal in series.values)
    if many and not (piece.within_seconds or only_air) and reading.options.repeats != "first":
        raise InputError(
            f"{dropped[CONFLICTING]:,} rows share their time with a row of other values. If they "
            "are of several channels, choose one with --where COLUMN=TEXT, or save each as a file "
            "of its own. If the times have lost their seconds, add --repeats first."
        )
    reading.dropped += dropped
    return series


def _without_strays(series: Series[Signal], reading: Reading) -> Series[Signal]:
    """Drop the few rows that a clock, not yet set or misread, put in 2000 or in 2165."""
    breaks = np.flatnonzero(np.diff(series.time_s) > _STRAY_YEARS * 365 * _DAY_S) + 1
    if not len(breaks):
        return series
    runs = np.split(series.time_s, breaks)
    sizes = np.array([len(run) for run in runs])
    lasting = np.array([run[-1] - run[0] > 7 * _DAY_S for run in runs])
    kept = np.repeat(lasting | (sizes > 0.05 * sizes.max()), sizes)
    reading.dropped[f"dated over {_STRAY_YEARS} years from the rest"] += int((~kept).sum())
    return series.rows(kept)
