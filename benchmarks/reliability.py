"""Time 100,000 lifetimes of `mppwatch reliability` beside one, each as a whole process."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

HEAVY_CRACKS = """cracked_cells = 20
crack_types = [{ weight = 1, area_percent = { kind = "uniform", low = 0, high = 100 } }]
"""


def seconds(*words: str) -> float:
    start = time.perf_counter()
    command = [sys.executable, "-m", "mppwatch_tools", "reliability", "--json", *words]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        heavy = Path(folder, "heavy.toml")
        heavy.write_text(HEAVY_CRACKS)
        start_up = seconds("--runs", "1")
        print(f"{'one lifetime':36}{start_up:6.2f} s")
        for name, words in {
            "3 diodes": [],
            "6 diodes": ["--diodes", "6"],
            "6 diodes, 20 damaged cells in each": ["--diodes", "6", "--inputs", str(heavy)],
        }.items():
            taken = seconds("--runs", "100000", *words)
            print(f"{name:36}{taken:6.2f} s  {taken / start_up:.1f} times one lifetime")


if __name__ == "__main__":
    main()
