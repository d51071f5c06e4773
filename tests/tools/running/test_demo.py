"""The demo, also as installed outside the checkout."""

import json
import re
import shutil
import subprocess
import sys
from importlib.metadata import distribution

import pytest

from mppwatch_tools.running import demo
from support.broker import wait_until
from support.listener import valid
from support.needs import ROOT, program


def shown_faults(output, crack_evidence):
    payloads = re.findall(r"^mppwatch/demo/\w+/event +(.*)", output, re.MULTILINE)
    events = [valid("event", json.loads(payload)) for payload in payloads]
    assert [(each["channel"], each["flag"], sorted(each["evidence"])) for each in events] == [
        ("string1", "no_output", ["siblings"]),
        ("pv1", "crack", crack_evidence),
    ]
    assert "simulated" in output
    assert "mppwatch replay" in output
    return events


def test_the_demo_on_another_broker_keeps_its_files(
    mppwatch, mosquitto, listener, tmp_path, monkeypatch
):
    # The sweeps take most of the time, and the test below has them.
    monkeypatch.setattr(demo, "_CONFIG", demo._CONFIG.partition("ac = ")[0])
    output = mppwatch("demo", "--broker", mosquitto.url, "--out", tmp_path / "out").out
    events = shown_faults(output, ["dc"])
    wait_until(lambda: listener.json("event") == events)
    assert list(map(json.loads, (tmp_path / "out/events.jsonl").read_text().splitlines())) == events
    assert "pv1  RAISED  no_output" in mppwatch("replay", tmp_path / "out/strings.csv").out
    assert mppwatch("check", tmp_path / "out/demo.toml").status == 0
    assert "RAISED  crack" in mppwatch("replay", tmp_path / "out/simulated.csv").out


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_demo(tmp_path, source):
    """From a wheel with the plain dependencies alone; from git with the embedded broker too."""

    def run(*words, cwd=tmp_path):
        done = subprocess.run(words, cwd=cwd, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    copy, site = tmp_path / "copy", tmp_path / "site"
    for folder in ("shared_model", "firmware", "host_tools"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, copy)
    pip = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
    offline = ("--no-index", "--no-deps", "--no-build-isolation")
    if source == "wheel":
        run(*pip, "wheel", *offline, copy)
        [package] = tmp_path.glob("*.whl")
    else:
        git = (program("git"), "-c", "user.name=test", "-c", "user.email=test@localhost")
        for words in (("init",), ("add", "."), ("commit", "--no-gpg-sign", "-m", "Test")):
            run(*git, *words, cwd=copy)
        package = f"git+{copy.as_uri()}"
    run(*pip, "install", *offline, "--no-compile", "--target", site, package)
    shutil.rmtree(copy)

    # -S leaves out this environment, and with it the checkout; dependencies are lent by path.
    lent = distribution("numpy").locate_file("")
    paths = [str(site)] if source == "wheel" else [str(site), str(lent)]
    for name in ("numpy", "numpy.libs", "paho") if source == "wheel" else ():
        (site / name).symlink_to(lent / name)
    start = [f"import sys; sys.path += {paths}; from mppwatch_tools import cli"]
    if source == "git":  # the sweeps take most of the time, and the wheel's run has them
        start.append("from mppwatch_tools.running import demo")
        start.append("demo._CONFIG = demo._CONFIG.partition('ac = ')[0]")
    output = run(
        sys.executable, "-I", "-S", "-c", "\n".join([*start, "sys.exit(cli.main())"]), "demo"
    )
    shown_faults(output, ["ac", "dc"] if source == "wheel" else ["dc"])
    assert ("printed instead" in output, "A subscriber" in output) == (
        source == "wheel",
        source == "git",
    )
