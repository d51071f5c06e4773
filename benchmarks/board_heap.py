"""Live heap of the Pico W example on 32-bit MicroPython, through simulated days.

The bundle runs whole, against the tests' models of the sensors, the AC hardware and a broker.
It learns its reference, and loses a substring after three quarters of the time.
"""

import argparse
import importlib
import sys
import tempfile
from pathlib import Path

TARGET_BYTES = 100_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--sweep-interval", type=int, default=14_400, help="seconds; 0 for no AC")
    args = parser.parse_args()
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    live_heap = importlib.import_module("support.board_heap").live_heap
    with tempfile.TemporaryDirectory() as folder:
        result = live_heap(Path(folder), args.days, args.sweep_interval, args.days * 3 // 4)
    daily = result["daily"]
    for first in range(0, args.days, 30):
        month = daily[first : first + 30]
        print(f"days {first + 1:3}-{first + len(month):3}: {min(month)} to {max(month)} bytes")
    print(f"{result['published']} messages; flags at the end: {result['state']['flags']}")
    print(f"largest: {max(daily) / TARGET_BYTES:.2f} times the target of {TARGET_BYTES} bytes")


if __name__ == "__main__":
    main()
