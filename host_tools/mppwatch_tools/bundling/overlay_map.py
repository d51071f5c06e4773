"""The code that a board leaves in flash until it is needed, by overlay.

Patterns match "package.module:Class.method". The first match counts, and a function that only
overlays use follows them.

Leave out what runs on each sample or state message, what runs in an interrupt, and what must work
with no memory left: closing a socket, and switching the injector off.

A call into an overlay takes one more frame of a Pico's 8 KB stack. After a change here, run
tests/agent/ports/test_stack.py and benchmarks/board_heap.py.
"""

OVERLAYS = {
    "migrating": ["*.migration:*"],
    "starting": [
        "*.board:Board.__init__",
        "*.saving:Keeper.restore",
        "*.saving:Keeper.resume",
        "*.retired:*",
        "*.detector:Detector.from_bytes",
        "mppwatch_model.*.resume",
        "*.groups:*",
        "*.system:System.__init__",
        "*.seeds:*",
        "*.model:Model.__init__",
        "*.ac.monitor:AcMonitor.__init__",
        "*.dialects.*.__init__",
        "*:Device.__init__",
        "*:Feed.__init__",
        "*:Watchdog.__init__",
        "*:SocketTransport.__init__",
        "*:FlashStorage.read",
    ],
    "making": [
        "*.channel:Channel.__init__",
        "*.channel:Channel.start",
        "*.curve.watch:CurveWatch.__init__",
        "*.curve.watch:CurveWatch._use",
        "*.ledger.book:Ledger.clear_all",
        "*.changes:ChangeFinder.__init__",
        "*.baseline:Baseline.__init__",
        "*.baseline:Baseline._widen",
        "*.causes:Causes.__init__",
        "*.learner:Learner.__init__",
        "*.warmth:WarmthMeter.__init__",
        "*.evidence.ac:AcEvidence.__init__",
        "*.roof:Roof.__init__",
        "*.clock:Clock.__init__",
    ],
    "opening": [
        "*.sensors.*:open_source",
        "*.sources.*.__init__",
        "*.rp2_front_end:*.__init__",
        "*.sweeper:Sweeper.__init__",
        "*:_Ina.__init__",
    ],
    "connecting": [
        "*.mqtt:SocketTransport.connect",
        "*.mqtt:SocketConnection._open",
        "*.time_sync:TimeSync._ask",
        "*.lookup:Lookup.poll",
        "*.udp:Exchange.poll",
        "*.wifi:Wifi._join",
        "*.time_sync:set_firmware_clock",
    ],
    "commanding": [
        "*.commands:obey",
        "*.detector:Detector._start",
        "*.roof:Roof.forget",
        "*.system:System.forget",
        "*.detector:Detector.why",
        "*:Plain._restore",
        "*.homeassistant:*._announce",
        "*.sparkplug:*._birth",
        "*.sparkplug:*._save_bd_seq",
    ],
    "saving": [
        "*.to_pieces",
        "*.to_bytes",
        "*.checked_json:seal*",
        "*.channel:Channel._plain_parts",
        "mppwatch_model.*state",
        "*.fields",
    ],
    "sweeping": [
        "*.sweeper:Sweeper._[!_]*",
        "*.lockin:correlate",
        "*.lockin:Spectra.*",
        "*.ac.monitor:AcMonitor.observe",
    ],
    "sweep_judging": ["*.ac.monitor:AcMonitor.close_day", "*.ac.reference:*"],
    "blaming": ["*.siblings.blame:*"],
    # At nightfall the first of these calls the others, one at a time.
    "closing": [
        "*.roof:Roof.[cjht]*",
        "*.system:System.[cht_]*",
        "*.curve.watch:CurveWatch.close_day",
        "*.curve.watch:CurveWatch.begin_day",
        "*.clock:Clock.begin_day",
        "*.shading:Dips.close_day",
        "*.channel:Channel.sizing_model",
        "*.model:Model.rough",
        "*.evidence.ac:AcEvidence.hints",
        "*.priors:Hints.__init__",
    ],
    "screening": [
        "*.read_day",
        "*.summary:*",
        "*.screening:*",
        "*.clipping:unlimited_slots",
        "*.dropouts:DropoutWatch.add_day",
        "*.scale:Scale.add_day",
        "*.warmth:WarmthMeter.add_day",
        "*.sensors:SensorWatch.close_day",
        "*.evidence.ac:AcEvidence.close_day",
        "*.output:OutputWatch.close_day",
    ],
    "posting": [
        "*.post",
        "*.ledger.*.close_day",
        "*.signs",
        "*.ledger.book:Ledger._[a-z]*",
        "*.ledger.book:_rank",
        "*.ledger.costs:*charge*",
    ],
    "voting": [
        "*.siblings.watch:*",
        "*.siblings.peer:Peer.*",
        "*.siblings.memory:Memory.*",
        "*.siblings.vote:tally",
    ],
    "learning": ["*.learner:Learner.add_day", "*.learner:Learner._keep", "*.fit:*"],
    "condensing": ["*.bands:condense"],
    "judging": [
        "*.curve.watch:CurveWatch._prepare",
        "*.baseline:*",
        # Not what the vote and the ledger call, which would load all this again and again.
        "*.causes:Cause.[es]*",
        "*.causes:Causes.[!o]*",
        "*.changes:*",
        # Not PendingDay.points, for which saving would load all this once for each day.
        "*.pending_days:[!P]*",
        "*.sensitivity:*",
        "*.roof:Roof.find_limits",
        "*.limits:*",
        "*.linear:solve",
    ],
    "wording": ["*.messages:*", "*.losses:*", "*.reasons:*"],
}
