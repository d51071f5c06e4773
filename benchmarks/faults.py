"""Events through a real mosquitto, across 1,000 faults of the link, the broker and the agent.

A hundred events are made during each fault. They are put in directly: this measures delivery.
"""

import argparse
import importlib
import sys
import tempfile
from pathlib import Path

FAULTS_IN_100 = {"cut": 55, "lost acks": 18, "stall": 2, "broker": 15, "agent": 10}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hundreds", type=int, default=10, help="of faults (default: 10)")
    parser.add_argument("--interpreter", choices=("cpython", "micropython"), default="cpython")
    args = parser.parse_args()
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
    carry_events = importlib.import_module("support.fault_run").carry_events
    counts = {fault: args.hundreds * count for fault, count in FAULTS_IN_100.items()}
    with tempfile.TemporaryDirectory() as folder:
        sent, repeats = carry_events(args.interpreter, Path(folder), counts)
    print(f"{sum(counts.values())} faults on {args.interpreter}: {counts}")
    print(f"All {sent} events arrived in order, with {repeats} repeats under their first id.")


if __name__ == "__main__":
    main()
