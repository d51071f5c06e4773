"""The unit, checked offline, and the install script with stand-ins for the system's tools."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from support.needs import ROOT, program

UNIT = ROOT / "deploy/pi/mppwatch.service"
EXAMPLES = ROOT / "deploy/examples"

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="systemd and GNU tools")


def analyse(*words):
    command = [program("systemd-analyze", "sudo apt-get install systemd"), *words]
    return subprocess.run(command, capture_output=True, text=True)


def test_systemd_accepts_every_line_of_the_unit(tmp_path):
    copy = tmp_path / UNIT.name
    copy.write_text(UNIT.read_text().replace("/opt/mppwatch/bin/mppwatch", "/bin/true"))
    done = analyse("verify", "--recursive-errors=no", copy)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_the_units_exposure_is_3_or_better():
    report = analyse("security", "--offline=true", UNIT).stdout
    assert float(re.search(r"Overall exposure level for .*: ([\d.]+)", report)[1]) <= 3


@pytest.fixture
def install(tmp_path):
    def stand_in(path, body):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f'#!/bin/sh\necho {path.name} "$@" >> {tmp_path}/calls\n{body}\n')
        path.chmod(0o755)

    for name in ("systemctl", "useradd", "usermod", "chgrp", "python3"):
        stand_in(tmp_path / "bin" / name, "")
    stand_in(tmp_path / "bin/id", "echo 0")
    stand_in(tmp_path / "bin/getent", '[ "$2" = i2c ] || [ "$2" = dialout ] || [ "$2" = plugdev ]')
    venv = tmp_path / "root/opt/mppwatch/bin"
    stand_in(venv / "pip", "")
    stand_in(venv / "python", "")
    stand_in(venv / "mppwatch", f'exec {sys.executable} -m mppwatch_tools "$@"')

    def run(*words):
        (tmp_path / "calls").write_text("")
        env = os.environ | {"DESTDIR": f"{tmp_path}/root", "PATH": f"{tmp_path}/bin:/usr/bin:/bin"}
        done = subprocess.run([ROOT / "deploy/pi/install.sh", *words], env=env, capture_output=True)
        return done.returncode, (tmp_path / "calls").read_text() + done.stdout.decode()

    return run


def test_a_first_install_waits_and_an_update_keeps_the_config(install, tmp_path):
    config = tmp_path / "root/etc/mppwatch/mppwatch.toml"
    status, calls = install()
    assert status == 0
    assert config.read_text() == (EXAMPLES / "pi.toml").read_text()
    assert config.stat().st_mode & 0o777 == 0o640
    assert re.findall(r"--groups (\w+)", calls) == ["i2c", "dialout", "plugdev"]
    assert "systemctl enable" in calls
    assert "restart" not in calls

    config.write_text("edited")
    assert "systemctl restart" in install()[1]
    assert config.read_text() == "edited"


def test_a_given_config_goes_in_only_if_valid_and_the_old_one_is_kept(install, tmp_path):
    folder = tmp_path / "root/etc/mppwatch"
    install()
    (tmp_path / "wrong.toml").write_text("devise = 1")
    status, calls = install(tmp_path / "wrong.toml")
    assert (status, "restart" in calls, os.listdir(folder)) == (2, False, ["mppwatch.toml"])

    status, calls = install(EXAMPLES / "pi_vedirect.toml")
    assert (status, "systemctl restart" in calls) == (0, True)
    assert "vedirect" in (folder / "mppwatch.toml").read_text()
    assert "ina228" in (folder / "mppwatch.toml.~1~").read_text()


@pytest.mark.parametrize(("controllers", "said"), [("cpu io pids", True), ("cpu memory", False)])
def test_a_memory_limit_that_cannot_work_is_named(install, tmp_path, controllers, said):
    (tmp_path / "root/sys/fs/cgroup").mkdir(parents=True)
    (tmp_path / "root/sys/fs/cgroup/cgroup.controllers").write_text(controllers)
    assert ("cgroup_enable=memory" in install()[1]) is said


def test_a_venv_whose_python_is_gone_is_made_again(install, tmp_path):
    venv = tmp_path / "root/opt/mppwatch"
    assert "-m venv" not in install()[1]
    shutil.copytree(venv / "bin", tmp_path / "new")
    with (tmp_path / "bin/python3").open("a") as python:
        python.write(f'[ "$2" != venv ] || cp -r {tmp_path}/new "$3/bin"')
    (venv / "bin/pip").write_text(f"#!{venv}/bin/python3.9\n")
    (venv / "lib/python3.9").mkdir(parents=True)
    (venv / "notes").touch()
    status, calls = install()
    assert (status, "pip install" in calls) == (0, True)
    assert sorted(os.listdir(venv)) == ["bin", "notes"]
