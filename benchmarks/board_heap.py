"""The heap of a Pico W on 32-bit MicroPython, or its stack, through simulated days.

The bundle runs whole, against the tests' models of the sensors, the AC hardware and a broker.
It learns its reference. Halfway, the first string gains a resistance too slight to be named at
once, which makes the detector hold weeks of days. Later the broker is away for a sixth of the time.
"""

import argparse
import importlib
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

LIMIT_BYTES = 100_000
_AMPLE_BYTES = 400_000
_STEP_BYTES = 4000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--days", type=int, default=365)
    add("--strings", type=int, choices=(1, 2), default=1, help="each has an INA228 of its own")
    add("--no-probe", action="store_true", help="leave out the temperature probe")
    add("--sweep-interval", type=int, help="seconds; 0 for no AC (default: 5400 with one string)")
    add("--extra-rs", type=float, default=0.025, help="ohms that the first string gains")
    add("--current-share", type=float, default=1, help="of its current that it keeps; 0 if it dies")
    add("--stack", action="store_true", help="print the deepest chain of calls, not the heap")
    add("--i386", metavar="COMMAND", help="a MicroPython for 32-bit x86, in place of WebAssembly")
    add("--smallest", action="store_true", help="with --i386: find the smallest heap that will do")
    add("--tls", action="store_true", help="hold as much as TLS would, for each connection")
    args = parser.parse_args()
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    harness = importlib.import_module("support.board_heap")

    usual_interval_s = 5400 if args.strings == 1 else 0
    days = args.days
    roof = importlib.import_module("support.roof").Roof(
        days,
        strings=args.strings,
        probe=not args.no_probe,
        sweep_interval_s=usual_interval_s if args.sweep_interval is None else args.sweep_interval,
        fault_day=days // 2,
        extra_rs=args.extra_rs,
        current_share=args.current_share,
    )

    with tempfile.TemporaryDirectory() as folder:
        if args.stack:
            print(importlib.import_module("support.board_stack").deepest(Path(folder), roof))
            return
        board = roof.prepare(Path(folder), "x86" if args.i386 else None)

        def live(heap_bytes: int) -> Any:
            shutil.rmtree(board / "mppwatch_state", ignore_errors=True)
            run = partial(_run_i386, args.i386, heap_bytes) if args.i386 else harness.run_32_bit
            result = harness.live_heap(board, days, (days * 2 // 3, days * 5 // 6), run, args.tls)
            harness.live_heap(board, 1, (0, 0), run, args.tls)  # a restart, from the saved state
            return result

        result = live(_AMPLE_BYTES)
        _print(result)
        if args.i386 and args.smallest:
            size = _smallest_heap(live, max(result["daily"])) - result["harness_bytes"]
            print(f"smallest heap that ran it with no error: {size} bytes, less the test's own")


def _print(result: Any) -> None:
    daily = result["daily"]
    for first in range(0, len(daily), 30):
        month = daily[first : first + 30]
        print(f"days {first + 1:3}-{first + len(month):3}: {min(month)} to {max(month)} bytes")
    flags = {state["channel"]: state["flags"] for state in result["states"]}
    print(f"{result['published']} messages; flags at the end: {flags}")
    print(f"largest: {max(daily) / LIMIT_BYTES:.2f} times the limit of {LIMIT_BYTES} bytes")
    print(f"overlays add at most {result['overlay_bytes']} bytes, within a step")


def _smallest_heap(live: Callable[[int], Any], too_small: int) -> int:
    enough = too_small + _AMPLE_BYTES // 3
    live(enough)
    while enough - too_small > _STEP_BYTES:
        size = (too_small + enough) // 2
        try:
            live(size)
            enough = size
        except MemoryError:
            too_small = size
    return enough


def _run_i386(command: str, heap_bytes: int, script: Path, folders: list[Path]) -> str:
    words = [*shlex.split(command), "-X", f"heapsize={heap_bytes}", str(script)]
    path = {"MICROPYPATH": ":".join(map(str, folders))}
    done = subprocess.run(words, cwd=script.parent, env=path, capture_output=True, text=True)
    if "memory allocation" in done.stdout + done.stderr or "MemoryError" in done.stderr:
        raise MemoryError(f"a heap of {heap_bytes} bytes is too small")  # even if it went on
    done.check_returncode()
    return done.stdout


if __name__ == "__main__":
    main()
