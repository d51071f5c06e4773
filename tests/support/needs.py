"""What a test needs from outside the project, and how to get it where it is missing."""

import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("MPPWATCH_TEST_DATA", ROOT.parent / "shared" / "data"))


def data_file(name):
    """Return the path of a real measurement, or skip: they are not ours to distribute."""
    skip_if_quick()
    if not (DATA / name).exists():
        pytest.skip(f"real data {name} is absent; set MPPWATCH_TEST_DATA to the folder that has it")
    return DATA / name


def program(name, hint=None):
    """Return the path of a program."""
    skip_if_quick()
    folders = [str(Path(sys.executable).parent), os.environ.get("PATH", ""), "/usr/sbin"]
    path = shutil.which(name, path=os.pathsep.join(folders))
    return path or _missing(name, hint or f"sudo apt-get install {name}")


def node_package(name):
    """Return the folder of a package from package.json."""
    skip_if_quick()
    path = ROOT / "node_modules" / name
    return path if path.is_dir() else _missing(name, "npm install")


def skip_if_quick():
    """`scripts/test --quick` leaves out what needs another program or real data."""
    if os.environ.get("MPPWATCH_QUICK"):
        pytest.skip("left out by --quick")


def _missing(name, hint):
    stop = pytest.fail if os.environ.get("CI") else pytest.skip
    stop(f"{name} is not installed. To install it: {hint}")
