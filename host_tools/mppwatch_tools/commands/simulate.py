"""Simulate a module or a string, cell by cell. By default it is a 36-cell module at 25 °C."""

import argparse
from functools import partial
from typing import TYPE_CHECKING

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import add_log_options
from mppwatch_tools.terminal.options import add_cells_option, add_number, number, whole_number
from mppwatch_tools.terminal.output import add_json_option, note, print_json

if TYPE_CHECKING:
    from mppwatch_tools.simulation.string import String

_MAX_ROWS = 20_000_000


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


def _add_synthetic_options(parser: argparse.ArgumentParser) -> None:
    _add_output_option(parser)
    _add_string_options(parser)
    parser.add_argument("--onset", metavar="DATE", help="when faults begin (default: the start)")
    parser.add_argument("--start", default="2025-03-01", metavar="DATE", help="default: 2025-03-01")
    add = partial(add_number, parser)
    add("--days", whole_number(1, 11000), "DAYS", "the log's length", 60)
    add("--step", whole_number(1, 3600), "SECONDS", "between rows", 300)
    add("--seed", whole_number(0, 2**32), "N", "chooses the weather and the noise", 0)
    add("--noise", number(0, 10, "%"), "PERCENT", "of each reading", 0.25)


def _add_inject_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="files or folders of one channel")
    _add_output_option(parser)
    parser.add_argument("--onset", required=True, metavar="DATE", help="when the fault begins")
    add_cells_option(parser)
    _add_fault_options(parser)
    add_number(parser, "--decline", number(0, 50, "%"), "PERCENT", "of Vmp, lost each year", 0.0)
    add_log_options(parser)


def _add_output_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="FILE.csv", help="the new log")


def _add_fault_options(parser: argparse.ArgumentParser) -> None:
    add = partial(add_number, parser)
    add("--crack", number(0, 1), "FRACTION", "of one cell, cut off: 0.14 is 14 %%", 0.0)
    add("--extra-rs", number(0, 1000, "ohm"), "OHM", "resistance added in series", 0.0)
    add("--lost-substrings", whole_number(0, 200), "N", "bypassed", 0)


def _add_string_options(parser: argparse.ArgumentParser) -> None:
    add = partial(add_number, parser)
    add("--cells", whole_number(1, 200), "N", "in a module", 36)
    add("--diodes", whole_number(0, 200), "N", "in a module (default: one to 20 cells)")
    add("--modules", whole_number(1, 100), "N", "in series", 1)
    add("--photocurrent", number(0.01, 700, "A"), "A", "at one sun (default: 5.262)")
    _add_fault_options(parser)
    add("--shade", number(0, 1), "FRACTION", "of one cell's light, blocked", 0.0)


def _strings(args: argparse.Namespace) -> "tuple[String, String]":
    """Return the string as it is when healthy, and with the faults."""
    from dataclasses import replace

    from mppwatch_tools.simulation.cell import Cell
    from mppwatch_tools.simulation.faults import usual_substrings
    from mppwatch_tools.simulation.string import Defect, String

    healthy = String(
        cell=Cell().with_area((args.photocurrent or Cell.photocurrent) / Cell.photocurrent),
        cells_per_module=args.cells,
        diodes_per_module=usual_substrings(args.cells) if args.diodes is None else args.diodes,
        modules=args.modules,
    )
    return healthy, replace(
        healthy,
        defects=(Defect(crack=args.crack, shade=args.shade),),
        extra_rs=args.extra_rs,
        lost_substrings=args.lost_substrings,
    )


def _mpp(args: argparse.Namespace) -> None:
    import cmath
    import math

    _, string = _strings(args)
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
    from mppwatch_model.daily.day import DAY_S
    from mppwatch_tools.simulation.synthetic import synthetic_log
    from mppwatch_tools.simulation.weather import make_weather
    from mppwatch_tools.tables import parse_time, write_log

    if args.days * DAY_S // args.step > _MAX_ROWS:
        raise InputError(f"that would be over {_MAX_ROWS:,} rows. Use fewer days or a longer step")
    weather = make_weather(args.days, args.step, args.seed, parse_time(args.start))
    onset_s = parse_time(args.onset or args.start)
    if onset_s > weather.time_s[-1]:
        raise InputError("--onset is after the end of the log. Choose an earlier one, or more days")
    healthy, faulty = _strings(args)
    log = synthetic_log(healthy, weather, args.seed, args.noise, faulty, onset_s)
    write_log(log, args.output)
    note(f"Wrote {len(log)} simulated rows to {args.output}")
    if not args.onset and any((args.crack, args.shade, args.extra_rs, args.lost_substrings)):
        note("Without --onset the fault is there from the start, and would be learned as normal.")


def _inject(args: argparse.Namespace) -> None:
    from mppwatch_tools.analysis.calibration import calibrate
    from mppwatch_tools.analysis.log_span import refuse_to_replace_input, rows_between
    from mppwatch_tools.simulation.faults import Fault, equivalent_string, full_sun_current, inject
    from mppwatch_tools.tables import read_log_from_args, write_log

    fault = Fault(args.crack, args.extra_rs, args.lost_substrings, args.decline / 100)
    if fault == Fault():
        raise InputError("no fault given. Add --crack, --extra-rs, --lost-substrings or --decline")
    refuse_to_replace_input(args.output, args.logs)
    log = read_log_from_args(args.logs, args)
    onset_s = int(rows_between(log, args.onset, None, args.timezone).time_s[0])
    cells = args.cells or calibrate(log).model.cells
    write_log(
        inject(log, fault, onset_s, equivalent_string(cells, full_sun_current(log.i_mp))),
        args.output,
    )
    note(f"Wrote {args.output}: real readings, with a fault simulated for {cells} cells in series")
