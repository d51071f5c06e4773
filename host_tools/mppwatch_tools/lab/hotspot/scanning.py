"""Set up the scan that the options describe, and serve its page until it is finished."""

import argparse

from mppwatch_model.errors import InputError
from mppwatch_tools.lab.hotspot import defaults
from mppwatch_tools.lab.hotspot.bench import Bench
from mppwatch_tools.lab.hotspot.cells import HALVES, SIMULATED, ScannedCell, lay_out, read_scan
from mppwatch_tools.lab.hotspot.server import ScanServer
from mppwatch_tools.lab.hotspot.session import Session
from mppwatch_tools.lab.hotspot.voltmeter import Voltmeter, configured_source
from mppwatch_tools.terminal.options import note_assumed_layout
from mppwatch_tools.terminal.output import note
from mppwatch_tools.terminal.stopping import stop_on_signal


def scan(args: argparse.Namespace) -> list[ScannedCell]:
    cells = _new_or_resumed(args)
    if any(cell.source and (cell.source == SIMULATED) != args.simulate for cell in cells):
        raise InputError(f"{args.output} would mix real and simulated readings. Change -o.")
    if args.simulate:
        bench = _bench(args, cells)
        voltmeter = Voltmeter(lambda: bench, args.dwell)
        session = Session(args.output, cells, args.threshold, voltmeter, SIMULATED, bench.show)
    else:
        kind, open_source = configured_source(args.config, args.source)
        voltmeter = Voltmeter(open_source, args.dwell)
        session = Session(args.output, cells, args.threshold, voltmeter, kind)
    with ScanServer(session, args.host, args.port) as server, stop_on_signal() as stop:
        session.save()
        note(f"Open {server.url} on the projector. To finish, press Finish there or Ctrl-C here.")
        while not (server.finished or stop.requested):
            server.handle_request()
        server.one_at_a_time.acquire()  # lets a reading end, and no other begin
    voltmeter.close()
    return cells


def _new_or_resumed(args: argparse.Namespace) -> list[ScannedCell]:
    usual = defaults.SIMULATED_LAYOUT if args.simulate else defaults.USUAL_LAYOUT
    if args.half_cut:
        usual = usual | defaults.HALF_CUT_MODULE
    layout = {name: vars(args)[name] or default for name, default in usual.items()}
    fresh = lay_out(**layout, empty=set(args.empty or ()), half_cut=bool(args.half_cut))
    if not args.output.exists():
        note_assumed_layout(args.half_cut)
        return fresh
    stored = read_scan(args.output, layout["columns"], own_only=True)
    places = [[(c.module, c.cell, c.row, c.column) for c in cells] for cells in (fresh, stored)]
    sized = any(vars(args)[name] for name in (*layout, "empty"))
    if (sized and places[0] != places[1]) or args.half_cut not in (None, _in_halves(stored)):
        raise InputError(
            f"{args.output} has another layout. Leave out the layout to resume it, or change -o."
        )
    note(f"Resuming {args.output}.")
    return stored


def _in_halves(cells: list[ScannedCell]) -> bool:
    return all(cell.module[-1] in HALVES for cell in cells)


def _bench(args: argparse.Namespace, cells: list[ScannedCell]) -> Bench:
    half_cut = _in_halves(cells)
    numbered = [(cell.module[:-1] if half_cut else cell.module, cell.cell) for cell in cells]
    if not all(module.isdecimal() and int(module) <= 40 for module, _ in numbered):
        raise InputError(f"the modules of {args.output} are not numbered 1 to 40. Change -o.")
    places = {(int(module), cell) for module, cell in numbered}
    if not places.issuperset(args.leaky or ()):
        raise InputError("a --leaky cell lies outside the string. Check --modules and --cells.")
    leaky = places.intersection(args.leaky or defaults.SIMULATED_LEAKY)
    period_ms = min(round(1000 * args.dwell / 4), 1000)
    modules, count = max(places)
    larger = 1 if half_cut else max(count / defaults.MOST_CELLS_FOR_THAT_LOAD, 1)
    load_ohm = args.load_ohm or larger * defaults.SIMULATED_LOAD_OHM
    return Bench(modules, count, leaky, args.lux, load_ohm, period_ms, half_cut)
