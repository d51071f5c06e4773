"""Checks `fleet --state` on real logs against one run over each whole log, and times a week.

Each log is a CSV file with one header line and rows in time order. It is cut at random into
overlapping parts. The time is the processor's, for one system's job without start-up or report.
"""

import argparse
import gzip
import random
import statistics
import tempfile
import time
from pathlib import Path

from mppwatch_tools.fleet.jobs import Job, Outcome, run_job
from mppwatch_tools.tables import parse_time

DAY_S = 86400
PARTS = 4
MOST_OVERLAP_ROWS = 200


def run(folder: Path, lines: list[str], keeps_state: bool) -> tuple[Outcome, float]:
    log, state = folder / "home.csv", folder / "state"
    log.write_text("".join(lines))
    earlier = state if keeps_state and state.exists() else None
    started_s = time.process_time()
    outcome = run_job(Job("home", {"home": log}, {}, keeps_state=keeps_state, state_path=earlier))
    for data in outcome.states.values():
        state.write_bytes(data)
    return outcome, time.process_time() - started_s


def events(outcome: Outcome) -> dict[str, bytes]:
    return {name: data for name, data in outcome.files.items() if name.endswith(".events.jsonl")}


def compare(header: str, rows: list[str], chance: random.Random) -> tuple[bool, int]:
    """Return whether the parts give the whole log's events, and how many those are."""
    with tempfile.TemporaryDirectory() as name:
        whole, start = run(Path(name), [header, *rows], False)[0], 0
        for end in [*sorted(chance.sample(range(1, len(rows)), PARTS - 1)), len(rows)]:
            last = run(Path(name), [header, *rows[start:end]], True)[0]
            for row in last.rows:
                if row.status == "error":
                    print(f"  rows {start} to {end}: {row.message}")
            start = max(end - chance.randrange(MOST_OVERLAP_ROWS), 0)
    return events(last) == events(whole), b"".join(events(whole).values()).count(b"\n")


def share_of_a_week(header: str, rows: list[str]) -> float | None:
    """Return the cost of adding a week to a year, as a share of one run over both."""
    times_s = [parse_time(row.partition(",")[0]) for row in rows]
    days = [(time_s - times_s[0]) // DAY_S for time_s in times_s]
    year = [row for row, day in zip(rows, days, strict=True) if day < 365]
    week = [row for row, day in zip(rows, days, strict=True) if 365 <= day < 372]
    if not week:
        return None
    with tempfile.TemporaryDirectory() as name:
        whole_s = run(Path(name), [header, *year, *week], False)[1]
        run(Path(name), [header, *year], True)
        return run(Path(name), [header, *week], True)[1] / whole_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="+", type=Path, help="CSV files, packed with gzip")
    parser.add_argument("--time", action="store_true", help="time a week, and do not compare")
    args = parser.parse_args()
    shares = []
    for path in args.logs:
        header, *rows = gzip.decompress(path.read_bytes()).decode().splitlines(keepends=True)
        if not args.time:
            same, count = compare(header, rows, random.Random(path.name))
            print(f"{path.name}: {count} events, {'the same' if same else 'DIFFERENT'}", flush=True)
        elif share := share_of_a_week(header, rows):
            shares.append(share)
            print(f"{path.name}: a week costs {share:.1%} of the whole run", flush=True)
    if shares:
        print(f"Median {statistics.median(shares):.1%}, most {max(shares):.1%}")


if __name__ == "__main__":
    main()
