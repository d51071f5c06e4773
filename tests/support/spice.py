"""Run a circuit in ngspice."""

import subprocess

import numpy as np

from support.needs import program


def simulate(folder, circuit, analysis, vectors):
    """Return the swept quantity, then each vector, as columns."""
    # One thread: on a busy machine, several spend their time waiting for each other.
    options = "set num_threads=1\nset wr_singlescale\nset numdgt=10"
    control = f".control\n{options}\n{analysis}\nwrdata out.txt {vectors}"
    (folder / "deck.cir").write_text(f"{circuit}\n{control}\nquit\n.endc\n.end\n")
    (folder / "out.txt").unlink(missing_ok=True)
    command = [program("ngspice"), "-b", "deck.cir"]
    # A circuit that does not converge can keep it busy for hours.
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, check=True, timeout=120
    )
    # When it gives up halfway, it still writes what it has and exits with 0.
    assert "aborted" not in done.stderr, done.stderr[-400:]
    return np.loadtxt(folder / "out.txt").T
