"""A Pico W has 8 KB of stack, and its interrupts share it. Past that lies the heap."""

import ast
from functools import partial

from mppwatch_tools.bundling import bundle, firmware
from mppwatch_tools.config import load_config
from mppwatch_tools.simulation.string import String
from support.agents import simulated_model
from support.board import HARDWARE, pico_example, run_script, store_sunlight
from support.micropython import run_64_bit

# From gcc's -fstack-usage on MicroPython 1.25, for a Cortex-M0+: a call like `nested` below.
CALL_BYTES = 240
ROOM_BYTES = 8192 - 560 - 1024  # less what is used when main.py starts, and some for interrupts

SOURCE = """
import builtins, gc, sunlight, world
from micropython import stack_use

def nested(calls):
    return nested(calls - 1) if calls else stack_use()

def note_depth():
    global deepest
    deepest = max(deepest, stack_use())

def sleep(ms):
    gc.threshold(-1)  # for speed
    if not sunlight.advance(ms if ms <= 20 else 300_000):
        raise KeyboardInterrupt

builtins.note_depth, world.sleep, deepest = note_depth, sleep, 0
import mppwatch_agent
deepest = start = stack_use()
mppwatch_agent.run()
print((deepest - start) / (nested(1) - nested(0)))
"""


def test_judging_a_fault_leaves_room_on_the_stack(tmp_path, monkeypatch):
    def with_notes(text, *rest, compile_text=firmware._compile):
        tree = ast.parse(text)
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                node.body[:0] = ast.parse("note_depth()").body
        return compile_text(ast.unparse(tree), *rest)

    monkeypatch.setattr(firmware, "_compile", with_notes)
    text = pico_example("sample_s = 600\n", 'broker = "mqtt://127.0.0.1"\nkeepalive_s = 3600')
    (tmp_path / "roof.toml").write_text(text.replace("# cells = 60", 'model = "model.json"'))
    (tmp_path / "model.json").write_bytes(simulated_model().to_bytes())
    board = tmp_path / "board"
    bundle.write(bundle.build(load_config(tmp_path / "roof.toml")), board)
    store_sunlight(board, 12, String(extra_rs=0.3), fault_day=4)
    run = partial(run_64_bit, folders=[HARDWARE / "offline", HARDWARE], heap="1M")
    calls = run_script(board, SOURCE, run)
    assert b"series_resistance" in (board / "mppwatch_state/pv1.state").read_bytes()
    assert calls * CALL_BYTES <= ROOM_BYTES
