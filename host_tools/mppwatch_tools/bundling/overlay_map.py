"""The code that a board leaves in flash until it is needed, by overlay.

Patterns match "package.module:Class.method". The first match counts, and a function that only
one overlay uses follows it.

Leave out what runs on each sample or state message, what runs in an interrupt, and what must work
with no memory left: closing a socket, and switching the injector off.

A call into an overlay takes one more frame of a Pico's 8 KB stack. After a change here, run
tests/agent/ports/test_stack.py and benchmarks/board_heap.py.
"""

OVERLAYS = {
    "starting": [
        "*.board:Board.__init__",
        "*.saving:Keeper.restore",
        "*.saving:Keeper.resume",
        "*.retired:*",
        "*.detector:Detector.from_bytes",
        "*.migration:*",
        "mppwatch_model.*.resume",
        "*.groups:*",
        "*.system:System.__init__",
        "*.seeds:*",
        "*.model:Model.__init__",
        "*.ac.monitor:AcMonitor.__init__",
        "*.dialects.*.__init__",
    ],
    "opening": [
        "*.sensors.*:open_source",
        "*.sources.*.__init__",
        "*.rp2_front_end:*.__init__",
        "*.sweeper:Sweeper.__init__",
    ],
    "connecting": [
        "*.mqtt:SocketTransport.connect",
        "*.mqtt:SocketConnection._open",
        "*.time_sync:TimeSync._ask",
        "*.lookup:Lookup.poll",
        "*.udp:Exchange.poll",
        "*.wifi:Wifi._join",
    ],
    "commanding": [
        "*.commands:obey",
        "*.detector:Detector._start",
        "*.channel:Channel.start",
        "*.detector:Detector.why",
        "*.homeassistant:*._announce",
        "*.sparkplug:*._birth",
        "*.sparkplug:*._save_bd_seq",
    ],
    "saving": ["*.to_pieces", "*.checked_json:seal*", "mppwatch_model.*state", "*.fields"],
    "sweeping": [
        "*.sweeper:Sweeper._[!_]*",
        "*.lockin:correlate",
        "*.lockin:Spectra.*",
        "*.ac.monitor:AcMonitor.observe",
    ],
    "sweep_judging": ["*.ac.monitor:AcMonitor.close_day", "*.ac.reference:*"],
    "blaming": ["*.siblings.blame:*", "*.siblings.steps:[fmn]*", "*.siblings.steps:_*"],
    # At nightfall the first of these calls the others, one at a time.
    "closing": [
        "*.roof:Roof.[cjht]*",
        "*.system:System.[cht_]*",
        "*.curve.watch:CurveWatch.close_day",
        "*.curve.watch:CurveWatch.begin_day",
        "*.clock:Clock.begin_day",
        "*.evidence.ac:AcEvidence.hints",
        "*.priors:Hints.__init__",
    ],
    "screening": ["*.read_day", "*.summary:*", "*.screening:*", "*.clipping:unlimited_slots"],
    "posting": ["*.post", "*.signs", "*.ledger.book:Ledger.[_c][a-z]*", "*.ledger.costs:*charge*"],
    "voting": ["*.evidence.siblings.[mpsvw]*"],
    "learning": ["*.learner:Learner.add_day", "*.fit:*"],
    "condensing": ["*.bands:condense"],
    "judging": [
        "*.curve.watch:CurveWatch._prepare",
        "*.curve.watch:CurveWatch._use",
        "*.baseline:*",
        # Not Causes.of, for which posting each flag would load all this.
        "*.causes:Cause.*",
        "*.causes:Causes.[!o]*",
        "*.changes:*",
        # Not PendingDay.points, for which saving would load all this once for each day.
        "*.pending_days:[!P]*",
        "*.sensitivity:*",
        "*.roof:Roof.limits",
        "*.limits:*",
        "*.signatures:*",
        "*.linear:solve",
    ],
    "wording": ["*.messages:*", "*.losses:*", "*.reasons:*"],
}
