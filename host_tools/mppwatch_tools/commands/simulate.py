"""Simulate a module or a string, cell by cell. By default it is a 36-cell module at 25 °C."""

import argparse
import math
from functools import partial
from typing import TYPE_CHECKING

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import add_log_options
from mppwatch_tools.terminal.options import (
    add_cells_option,
    add_half_cut_option,
    add_number,
    cells_in_series,
    number,
    whole_number,
)
from mppwatch_tools.terminal.output import add_json_option, note, print_json

if TYPE_CHECKING:
    from mppwatch_tools.simulation.faults import Fault
    from mppwatch_tools.simulation.string import String

_MAX_ROWS = 20_000_000  # of one channel: about 700 MB of disk
_USUAL_CELL_V = 0.48  # Vmp of a warm cell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    for name, add_options, action, summary in (
        ("mpp", _add_mpp_options, _mpp, "find the maximum power point, and the impedance there"),
        (
            "log",
            _add_synthetic_options,
            _log,
            "write a synthetic log with seeded weather and noise",
        ),
        ("inject", _add_inject_options, _inject, "put a simulated fault into a real log"),
    ):
        subparser = actions.add_parser(name, help=summary, description=summary)
        subparser.set_defaults(simulate=action)
        add_options(subparser)


def run(args: argparse.Namespace) -> None:
    args.simulate(args)


def _add_mpp_options(parser: argparse.ArgumentParser) -> None:
    _add_string_options(parser)
    add = partial(add_number, parser)
    add("--suns", number(0, 2), "G", "irradiance in kW/m²", 1.0)
    add("--temp", number(-40, 100, "°C"), "C", "the cells' temperature", 25.0)
    add("--frequency", number(0, 1e7, "Hz"), "HZ", "also give the impedance")
    add_json_option(parser)
    parser.set_defaults(decline=0.0, current_loss=0.0, outage=None)  # these need a log


def _add_synthetic_options(parser: argparse.ArgumentParser) -> None:
    _add_output_option(parser)
    _add_string_options(parser)
    _add_reading_fault_options(parser)
    parser.add_argument("--onset", metavar="DATE", help="when faults begin (default: the start)")
    parser.add_argument("--start", default="2025-03-01", metavar="DATE", help="default: 2025-03-01")
    add = partial(add_number, parser)
    add("--days", whole_number(1, 11000), "DAYS", "the log's length", 60)
    add("--step", whole_number(1, 3600), "SECONDS", "between rows", 300)
    add("--seed", whole_number(0, 2**32), "N", "chooses the weather and the noise", 0)
    add("--noise", number(0, 10, "%"), "PERCENT", "of each reading", 0.25)
    add("--channels", whole_number(1, 24), "N", "under one sky; faults are in the first", 1)
    parser.add_argument("--no-probe", action="store_true", help="leave out the temperature")


def _add_inject_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="files or folders of one channel")
    _add_output_option(parser)
    parser.add_argument("--onset", required=True, metavar="DATE", help="when the fault begins")
    add_cells_option(parser)
    add_number(parser, "--modules", whole_number(1, 100), "N", "in the string (default: a guess)")
    _add_fault_options(parser)
    _add_reading_fault_options(parser)
    add_log_options(parser)


def _add_output_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="FILE.csv", help="the new log")


def _add_fault_options(parser: argparse.ArgumentParser) -> None:
    add = partial(add_number, parser)
    add("--crack", number(0, 1), "FRACTION", "of one cell, cut off: 0.14 is 14 %%", 0.0)
    add("--cracked-cells", whole_number(1, 20_000), "N", "how many cells have that crack", 1)
    add("--crack-ohm", number(0, 1e6, "ohm"), "OHM", "to the broken piece (default: a clean cut)")
    add("--shade", number(0, 1), "FRACTION", "of one cell's light, blocked", 0.0)
    add("--extra-rs", number(0, 1000, "ohm"), "OHM", "resistance added in series", 0.0)
    add("--lost-substrings", whole_number(0, 200), "N", "bypassed", 0)
    add("--lost-modules", whole_number(0, 99), "N", "bypassed", 0)


def _add_reading_fault_options(parser: argparse.ArgumentParser) -> None:
    add = partial(add_number, parser)
    add("--decline", number(0, 50, "%"), "PERCENT", "of Vmp, lost each year", 0.0)
    add("--current-loss", number(0, 1), "FRACTION", "of the current, with Vmp unchanged", 0.0)
    parser.add_argument(
        "--outage",
        choices=["open", "zero", "missing"],
        help="no output: an open circuit, 0 V and 0 A, or no readings",
    )


def _add_string_options(parser: argparse.ArgumentParser) -> None:
    add = partial(add_number, parser)
    add("--cells", whole_number(1, 200), "N", "in a module (default: 36, or 108 with --half-cut)")
    add_half_cut_option(parser)
    add("--diodes", whole_number(0, 200), "N", "in a module (default: one to 20 cells)")
    add("--modules", whole_number(1, 100), "N", "in series", 1)
    add("--photocurrent", number(0.01, 700, "A"), "A", "at one sun (default: 5.262)")
    add("--breakdown", number(1, 100, "V"), "VOLTS", "of a cell in reverse (default: 30)")
    _add_fault_options(parser)


def _healthy(args: argparse.Namespace) -> "String":
    from mppwatch_tools.simulation.cell import Cell
    from mppwatch_tools.simulation.faults import usual_substrings
    from mppwatch_tools.simulation.string import String

    half_cut = bool(args.half_cut)
    cells = args.cells or (108 if half_cut else 36)
    cell = Cell(breakdown_voltage=-args.breakdown) if args.breakdown else Cell()
    return String(
        cell=cell.with_area((args.photocurrent or Cell.photocurrent) / Cell.photocurrent),
        cells_per_module=cells,
        diodes_per_module=usual_substrings(cells, half_cut) if args.diodes is None else args.diodes,
        modules=args.modules,
        half_cut=half_cut,
    )


def _fault(args: argparse.Namespace) -> "Fault":
    from mppwatch_tools.simulation.faults import Fault

    if not args.crack and (args.cracked_cells > 1 or args.crack_ohm is not None):
        raise InputError("--cracked-cells and --crack-ohm describe a crack. Add --crack FRACTION")
    return Fault(
        crack=args.crack,
        cracked_cells=args.cracked_cells,
        crack_ohm=math.inf if args.crack_ohm is None else args.crack_ohm,
        shade=args.shade,
        extra_rs=args.extra_rs,
        lost_substrings=args.lost_substrings,
        lost_modules=args.lost_modules,
        decline_per_year=args.decline / 100,
        current_loss=args.current_loss,
        outage=args.outage,
    )


def _mpp(args: argparse.Namespace) -> None:
    import cmath

    string = _fault(args).applied_to(_healthy(args))
    v_mp, i_mp = map(float, string.mpp(args.suns, args.temp))
    result = {"v_mp": v_mp, "i_mp": i_mp, "p_mp": v_mp * i_mp}
    text = f"Vmp {v_mp:.3f} V, Imp {i_mp:.3f} A, Pmp {v_mp * i_mp:.2f} W"
    if args.frequency is not None:
        ohm, angle = cmath.polar(
            string.impedance(args.frequency, i_mp, args.suns, args.temp).item()
        )
        result |= {"magnitude_ohm": ohm, "phase_deg": math.degrees(angle)}
        text += f", Z {ohm:.4g} ohm at {math.degrees(angle):+.1f}°"
    if args.json:
        print_json({name: round(value, 6) for name, value in result.items()})
    else:
        print(text)


def _log(args: argparse.Namespace) -> None:
    from mppwatch_model.day.clock import DAY_S
    from mppwatch_tools.simulation.faults import Fault
    from mppwatch_tools.simulation.siblings import sibling_parts, write_siblings
    from mppwatch_tools.simulation.weather import spells
    from mppwatch_tools.tables import parse_time

    start_s = parse_time(args.start)
    times_s = range(start_s, start_s + args.days * DAY_S, args.step)
    if len(times_s) * args.channels > _MAX_ROWS:
        raise InputError(
            f"that would be over {_MAX_ROWS:,} readings. Use fewer days or a longer step"
        )
    onset_s = parse_time(args.onset or args.start)
    if onset_s > times_s[-1]:
        raise InputError("--onset is after the end of the log. Choose an earlier one, or more days")
    strings, fault = [_healthy(args)] * args.channels, _fault(args)
    weather = spells(times_s, args.seed)
    write_siblings(
        sibling_parts(strings, weather, args.seed, fault, onset_s, not args.no_probe, args.noise),
        args.output,
    )
    note(f"Wrote {len(times_s)} simulated rows to {args.output}")
    if not args.onset and fault != Fault(decline_per_year=fault.decline_per_year):
        note("Without --onset the fault is there from the start, and would be learned as normal.")


def _inject(args: argparse.Namespace) -> None:
    import numpy as np

    from mppwatch_tools.analysis.calibration import calibrate
    from mppwatch_tools.analysis.log_span import refuse_to_replace_input, rows_between
    from mppwatch_tools.log import full_sun_current
    from mppwatch_tools.simulation.faults import Fault, equivalent_string, inject
    from mppwatch_tools.tables import read_log_from_args, write_log

    fault, half_cut = _fault(args), bool(args.half_cut)
    if fault == Fault():
        raise InputError("no fault given. Add one, such as --crack, --extra-rs or --outage")
    cells = cells_in_series(args.cells, half_cut)
    refuse_to_replace_input(args.output, args.logs)
    log = read_log_from_args(args.logs, args)
    onset_s = int(rows_between(log, args.onset, None, args.timezone).time_s[0])
    full_sun_a = full_sun_current(log.i_mp)
    if not cells and np.isnan(log.temp_module).all():
        bright_v = log.v_mp[(log.i_mp > full_sun_a / 2) & (log.v_mp > 0)]
        if not len(bright_v):
            raise InputError("the log never shows a voltage in sun. Check the voltage column")
        cells = max(round(float(np.median(bright_v)) / _USUAL_CELL_V), 1)
        note(f"With no temperature, {cells} cells in series is a guess. Give --cells if you can.")
    cells = cells or calibrate(log).model.cells
    healthy = equivalent_string(
        cells * (2 if half_cut else 1), full_sun_a, half_cut=half_cut, modules=args.modules or 1
    )
    write_log(inject(log, fault, onset_s, healthy), args.output)
    note(f"Wrote {args.output}: real readings, with a fault simulated for {cells} cells in series")
