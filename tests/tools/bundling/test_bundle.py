import json
import subprocess
from functools import partial

import pytest

from mppwatch_tools.bundling import bundle
from mppwatch_tools.bundling.overlay_map import OVERLAYS
from mppwatch_tools.config import load_config
from mppwatch_tools.simulation.string import String
from support.board import HARDWARE, pico_example, run_script, store_sunlight
from support.micropython import SOURCE_FOLDERS, run_64_bit
from support.needs import ROOT, program

EXAMPLE = ROOT / "deploy/examples/pico_w.toml"


@pytest.mark.slow
def test_the_example_holds_only_what_it_uses_and_keeps_its_secrets_private(mppwatch, tmp_path):
    outcome = mppwatch("bundle", EXAMPLE, "--board", "pico_w", "-o", tmp_path, "--json")
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert outcome.json == {
        "board": "pico_w",
        "files": len(files),
        "bytes": sum(path.stat().st_size for path in files),
    }
    code = b"".join(path.read_bytes() for path in files if path.suffix == ".mpy")
    assert all(name in code for name in (b"next_change", b"Ina228", b"Ds18b20", b"Plain"))
    assert not any(
        name in code for name in (b"Ina226", b"VPV", b"NBIRTH", b"Sweeper", b"Model installed")
    )
    assert not (tmp_path / "mppwatch.json").stat().st_mode & 0o077
    assert "localhost is the board" in outcome.err


def test_the_largest_pico_w_bundle_is_within_144_kib(tmp_path, certificates):
    folder = certificates.folder
    mqtt = f"""broker = "mqtts://localhost"\ndialect = "sparkplug"\ncommands = true
        ca_file = "{folder}/ca.pem"\ncert_file = "{folder}/client.pem"
        key_file = "{folder}/client.key" """
    (tmp_path / "roof.toml").write_text(pico_example(mqtt=mqtt, ac=True))
    files = bundle.build(load_config(tmp_path / "roof.toml"))
    assert sum(map(len, files.values())) <= 144 * 1024
    assert files["mppwatch_ca.der"] == (folder / "ca.der").read_bytes()
    assert str(folder).encode() not in b"".join(files.values())
    assert files["mppwatch_agent/ac/lockin_thumb.mpy"][2] >> 2 == 4, "machine code for ARMv6-M"


# Nearly every function, and no regard for sense. The test itself calls those that end in n, p or t.
ABSURD_OVERLAYS = {"some": ["*[sy]", "*.set"], "most": ["*[!npt]"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dialect", "days", "ac", "sign", "overlays"),
    [
        ("json", 32, False, b'"flag":"substring_loss"', OVERLAYS),
        ("homeassistant", 2, True, b"magnitude_ohm", OVERLAYS),
        ("sparkplug", 2, False, b"NBIRTH", OVERLAYS),
        ("json", 1, True, b"magnitude_ohm", ABSURD_OVERLAYS),
    ],
)
def test_a_bundle_does_just_what_its_source_does(
    tmp_path, monkeypatch, dialect, days, ac, sign, overlays
):
    """From learning to a flag, and a restart: the same saved state, and the same bytes sent."""
    source = """
import sys
sys.path[:0] = FOLDERS
import gc, random, socket, sunlight, world
random.seed(1)
Board = __import__(MODULE, None, None, ["Board"]).Board
sent, write = open("sent", "wb"), socket.socket.write
socket.socket.write = lambda self, packet: sent.write(packet) and write(self, packet)

def power_on():
    with open("mppwatch.json") as file:
        board = Board(json.load(file))
    board.agent.device.free_bytes = lambda: None
    gc.threshold(-1)  # for speed
    board.clock.set(1_900_000_000_000 + world.bench.now_ms)
    return board

def step():
    board.keep_network()
    return board.agent.step()

board, restart_ms = power_on(), RESTART_MS
while sunlight.advance(5 if step() <= 20 else 300_000):
    if world.bench.now_ms > restart_ms:
        board.agent.stop()
        board, restart_ms = power_on(), 1 << 60
sent.close()
print(json.dumps(sys.modules["mppwatch_agent"].__file__))
"""
    mqtt = f'broker = "mqtt://127.0.0.1"\nkeepalive_s = 3600\ndialect = "{dialect}"'
    text = pico_example("sample_s = 600\npublish_s = 3600\n", mqtt, ac)
    (tmp_path / "roof.toml").write_text(text + "interval_s = 86400" * ac)
    config = load_config(tmp_path / "roof.toml")
    monkeypatch.setattr(bundle, "OVERLAYS", overlays)
    # This computer runs no Thumb code, so the portable lock-in steps in.
    bundle.write(bundle.build(config, "x64"), tmp_path / "mpy")
    bundle.write({"mppwatch.json": json.dumps(config | {"bundled_s": 0}).encode()}, tmp_path / "py")
    run = partial(run_64_bit, heap="1M")  # each collection sweeps the whole heap
    for name, folders, module in (
        ("mpy", [], "mppwatch_agent"),
        ("py", SOURCE_FOLDERS, "mppwatch_agent.ports.micropython.board"),
    ):
        store_sunlight(tmp_path / name, days, String(lost_substrings=1), 26)
        values = {
            "FOLDERS": [str(each) for each in (HARDWARE / "offline", HARDWARE, *folders)],
            "MODULE": module,
            "RESTART_MS": days * 75_000_000,
        }
        assert run_script(tmp_path / name, source, run, **values).endswith("." + name)
    for output in ("sent", "mppwatch_state/pv1.state"):
        compiled = (tmp_path / "mpy" / output).read_bytes()
        assert compiled.split(b",") == (tmp_path / "py" / output).read_bytes().split(b",")
    assert sign in (tmp_path / "mpy/sent").read_bytes()


@pytest.mark.parametrize(
    ("board", "ac", "warned"),
    [("pico_w", 1, True), ("pico_w", 0, False), ("pico2_w", 1, False), ("esp32", 0, True)],
)
def test_tls_is_a_warning_where_it_may_not_fit(mppwatch, tmp_path, monkeypatch, board, ac, warned):
    monkeypatch.setattr(bundle, "build", lambda config: {})
    text = pico_example(mqtt='broker = "mqtts://localhost"\nverify_tls = false', ac=ac)
    (tmp_path / "roof.toml").write_text(text)
    outcome = mppwatch("bundle", tmp_path / "roof.toml", "--board", board, "-o", tmp_path / "out")
    assert (outcome.status, "may not fit" in outcome.err) == (0, warned)


@pytest.mark.slow
def test_a_bundle_replaces_only_a_bundle(mppwatch, tmp_path):
    old = {
        "main.py": b"",
        "mppwatch.json": b"{}",
        "mppwatch_ca.der": b"",
        "mppwatch_agent/gone.mpy": b"",
    }
    bundle.write(old, tmp_path)
    bundle.write({"main.py": b"new", "mppwatch.json": b"{}"}, tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["main.py", "mppwatch.json"]
    (tmp_path / "notes.txt").write_text("mine")
    assert "not a bundle" in mppwatch("bundle", EXAMPLE, "-o", tmp_path).refusal
    assert (tmp_path / "main.py").read_text() == "new"


def test_certificates_that_a_board_cannot_use_are_refused(mppwatch, tmp_path, certificates):
    folder = certificates.folder
    (tmp_path / "many.pem").write_text(9 * (folder / "ca.pem").read_text())
    (tmp_path / "cut.pem").write_text(
        "-----BEGIN CERTIFICATE-----\nMIIB\n-----END CERTIFICATE-----"
    )
    encrypt = ["pkey", "-in", folder / "client.key", "-aes128", "-passout", "pass:word"]
    subprocess.run([program("openssl"), *encrypt, "-out", tmp_path / "locked.key"], check=True)
    client = f'ca_file = "{folder}/ca.pem"\ncert_file = "{folder}/client.pem"\n'
    for keys, cause in (
        ('ca_file = "many.pem"', "too many"),
        ('ca_file = "cut.pem"', "damaged"),
        (f'ca_file = "{folder}/ca.der"', "must be PEM"),
        (client + 'key_file = "locked.key"', "not encrypted"),
        (client + f'key_file = "{folder}/other.key"', "is not the key"),
    ):
        (tmp_path / "roof.toml").write_text(
            pico_example(mqtt=f'broker = "mqtts://localhost"\n{keys}')
        )
        assert cause in mppwatch("bundle", tmp_path / "roof.toml", "-o", tmp_path / "out").refusal
        assert not (tmp_path / "out").exists()
