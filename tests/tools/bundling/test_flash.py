"""`flash` with the real mpremote, to real MicroPython behind a pseudo-terminal."""

from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from mppwatch_tools.bundling import bundle
from support.needs import ROOT
from support.usb_board import board_on_usb

STORED = ROOT / "tests/stored/bundle_1"
PICO_2_W = "Raspberry Pi Pico 2 W with RP2350"
FILES = {
    "main.py": b"new",
    "mppwatch.json": b'{"format": 1, "board": "pico_w"}',
    "mppwatch_agent/ports/board.mpy": bytes(range(256)) * 3,
}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


@pytest.fixture
def made(tmp_path):
    bundle.write(FILES, tmp_path / "bundle")
    return tmp_path / "bundle"


def test_an_update_replaces_the_program_and_keeps_the_state(mppwatch, tmp_path, made):
    board = tmp_path / "board"
    bundle.write(FILES | {"main.py": b"old", "mppwatch_agent/gone.mpy": b"old"}, board)
    (board / "mppwatch_state").mkdir()
    (board / "mppwatch_state/pv1.state").write_bytes(b"years")
    with board_on_usb(board) as usb:
        outcome = mppwatch("flash", made, "--port", usb.port)
    assert (outcome.status, outcome.err) == (0, "")
    assert contents(board) == FILES | {"mppwatch_state/pv1.state": b"years"}


def test_another_projects_start_file_is_kept(mppwatch, tmp_path, made):
    board = tmp_path / "board"
    with board_on_usb(board) as usb:
        (board / "main.py").write_bytes(b"blink")
        assert "main.py.before_mppwatch" in mppwatch("flash", made, "--port", usb.port).err
    assert contents(board) == FILES | {"main.py.before_mppwatch": b"blink"}


def bundle_for(board, folder):
    settings = b'{"format": 1, "board": "%s"}' % board.encode()
    bundle.write(FILES | {"mppwatch.json": settings}, folder / "bundle")
    return folder / "bundle"


@pytest.mark.parametrize(
    ("board", "pretence", "remedy"),
    [
        ("pico_w", {"machine": "Generic ESP32 module with ESP32"}, "with --board esp32"),
        ("pico_w", {"machine": PICO_2_W}, "with --board pico2_w"),
        ("pico_w", {"version": (1, 22, 2)}, "RPI_PICO_W firmware, version 1.26"),
        ("pico2_w", {"machine": PICO_2_W + "-RISCV"}, "the Arm build of the RPI_PICO2_W firmware"),
        ("esp32", {"machine": "Generic ESP32S3 module with ESP32S3"}, "Use a Pico 2 W"),
        ("esp32", {"machine": "LOLIN_C3_MINI with ESP32-C3FH4"}, "Use a Pico 2 W"),
    ],
)
def test_the_wrong_board_is_left_alone(mppwatch, tmp_path, board, pretence, remedy):
    with board_on_usb(tmp_path / "board", **pretence) as usb:
        assert remedy in mppwatch("flash", bundle_for(board, tmp_path), "--port", usb.port).refusal
    assert not contents(tmp_path / "board")


@pytest.mark.parametrize("chip", ["ESP32-UNICORE", "ESP32-D2WD", "ESP32-PICO-D4"])
def test_each_variant_of_the_original_esp32_is_flashed(mppwatch, tmp_path, chip):
    """The first two cannot run the generic firmware, and their own runs the same bundle."""
    made = bundle_for("esp32", tmp_path)
    with board_on_usb(tmp_path / "board", f"Generic ESP32 module with {chip}") as usb:
        assert mppwatch("flash", made, "--port", usb.port).status == 0
    assert contents(tmp_path / "board") == contents(made)


def test_it_never_guesses_a_port(mppwatch, made, tmp_path, monkeypatch):
    ports = []
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
    assert "no board found" in mppwatch("flash", made).err
    ports += [SimpleNamespace(device=f"{tmp_path}/{name}", vid=1) for name in "ab"]
    assert "several USB ports" in mppwatch("flash", made).refusal
    outcome = mppwatch("flash", made, "--port", tmp_path / "absent")
    assert (outcome.status, "cannot flash" in outcome.err) == (1, True)


def test_only_a_whole_bundle_of_a_known_format_is_flashed(mppwatch, made):
    assert bundle.read_settings(STORED)["board"] == "pico_w"
    (made / "main.py").unlink()
    assert "not a whole bundle" in mppwatch("flash", made).refusal
    (made / "mppwatch.json").write_text('{"format": 3}')
    assert "newer mppwatch" in mppwatch("flash", made).refusal
