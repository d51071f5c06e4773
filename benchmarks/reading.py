"""Time `mppwatch calibrate` on simulated 1-minute logs of three lengths, beside pandas.

pandas only reads the file and parses its times. Each figure is of a whole process (Linux).
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

DAYS = (35, 347, 3473)  # 50 thousand to 5 million rows
MPPWATCH = [sys.executable, "-m", "mppwatch_tools"]
READ = "import sys; from mppwatch_tools.tables import read_log; read_log(sys.argv[1])"
PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1], parse_dates=['time'])"


def cost(command: list[str]) -> tuple[float, float]:
    """Return the CPU seconds and the peak memory in MiB."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        log, model = str(Path(folder, "log.csv")), str(Path(folder, "model.json"))
        shorter_s = None
        for days in DAYS:
            cost([*MPPWATCH, "simulate", "log", "-o", log, "--days", str(days), "--step", "60"])
            pandas_s, pandas_mib = cost([sys.executable, "-c", PANDAS, log])
            read_s, read_mib = cost([sys.executable, "-c", READ, log])
            seconds, mib = cost([*MPPWATCH, "calibrate", log, "-o", model])
            growth = f", {seconds / shorter_s:.1f} times the last" if shorter_s else ""
            print(
                f"{days * 1440:9,} rows: calibrate {seconds:.1f} s{growth}, {mib:.0f} MiB; reading "
                f"takes {read_s / pandas_s:.2f} times pandas' time, "
                f"{read_mib / pandas_mib:.2f} times its memory"
            )
            shorter_s = seconds


if __name__ == "__main__":
    main()
