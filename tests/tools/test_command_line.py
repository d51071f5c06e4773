import subprocess
import sys

import pytest

from mppwatch_agent.ports.linux.files import atomic_output, write_atomically
from mppwatch_tools.cli import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(mppwatch, command):
    outcome = mppwatch(command, "--help")
    assert (outcome.status, outcome.out.split()[:3]) == (0, ["usage:", "mppwatch", command])


@pytest.mark.parametrize("words", [["nonsense"], ["calibrate"], ["simulate", "mpp", "--nonsense"]])
def test_wrong_words_get_one_line(mppwatch, words):
    outcome = mppwatch(*words)
    assert "--help" in outcome.refusal
    assert len(outcome.err.splitlines()) == 1


def test_a_newcomer_is_shown_the_way(mppwatch):
    bare = mppwatch()
    assert (bare.status, all(command in bare.err for command in COMMANDS)) == (2, True)
    assert "Did you mean calibrate?" in mppwatch("calibarte").refusal
    usage = mppwatch("calibrate", "--help").out.partition("\n\n")[0]
    assert " ".join(usage.split()) == "usage: mppwatch calibrate [options] -o MODEL LOG [LOG ...]"


def test_help_imports_nothing_heavy():
    script = (
        "import sys\n"
        "from mppwatch_tools.cli import COMMANDS, build_parser\n"
        "for command in COMMANDS: build_parser(command)\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "scipy", "matplotlib", "paho", "pandas", "rich"} & set(
        loaded.stdout.split()
    )


def test_a_missing_package_names_its_extra(mppwatch, monkeypatch, tmp_path):
    for name in [name for name in sys.modules if name.startswith("matplotlib.")] + ["matplotlib"]:
        monkeypatch.setitem(sys.modules, name, None)
    outcome = mppwatch("ribbons", "--cut", "central", "--plot", tmp_path / "plot.png")
    assert outcome.status == 1
    assert "pip install '.[host]'" in outcome.err


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "model"
    write_atomically(path, "old")

    def interrupted():
        with atomic_output(path) as stream:
            stream.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_a_replaced_file_keeps_its_link_and_permissions(tmp_path):
    path, link = tmp_path / "model", tmp_path / "link"
    path.touch(0o600)
    link.symlink_to(path)
    write_atomically(link, "new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )
