"""The deepest chain of calls in a Pico W's bundle, and the stack that it would take there."""

import ast
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

from mppwatch_tools.bundling import firmware
from mppwatch_tools.bundling.renaming import is_assembly
from support.board import HARDWARE, run_script
from support.micropython import run_64_bit

# From gcc's -fstack-usage on MicroPython 1.25, for a Cortex-M0+.
CALL_BYTES = 240  # a call like `nested` below
START_BYTES = 560  # in use when main.py starts
# Measured on MicroPython 1.28 for the Pico W, in an emulator.
STACK_BYTES = 8192
MDNS_BYTES = 1612  # an announcement, handled in an interrupt; it cannot be turned off
TIMER_BYTES = 656  # a hard timer's callback, which can nest on that

SOURCE = """
import builtins, gc, machine, sunlight, world
from micropython import stack_use

def nested(calls):
    return nested(calls - 1) if calls else stack_use()

def note_depth(name):
    global deepest, longest
    depth = stack_use()
    while chain[-2] > depth - call // 2:  # calls differ a little in size
        chain.pop()
        chain.pop()
    chain.append(depth)
    chain.append(name)
    if depth > deepest:
        deepest, longest = depth, chain[3::2]

def sleep(ms):
    gc.threshold(-1)  # for speed
    if not sunlight.advance(ms if ms <= 20 else 300_000):
        raise KeyboardInterrupt

builtins.note_depth, world.sleep, deepest, chain = note_depth, sleep, 0, [0, ""]
timer, timers = machine.Timer, []
machine.Timer = lambda **settings: timers.append(settings) or timer(**settings)
start, call = stack_use(), nested(1) - nested(0)
import mppwatch_agent
mppwatch_agent.run()
print(json.dumps([(deepest - start) / call, longest, len(timers)]))
"""


class Depth(NamedTuple):
    calls: float  # the stack that was used, counted in plain calls
    chain: list[str]
    timers: int  # whose callbacks can nest on it

    @property
    def stack_bytes(self):
        return round(START_BYTES + self.calls * CALL_BYTES)

    @property
    def spare_bytes(self):
        return STACK_BYTES - self.stack_bytes - MDNS_BYTES - TIMER_BYTES * bool(self.timers)

    def __str__(self):
        return (
            f"{self.stack_bytes} bytes, as {self.calls:.1f} calls; {self.spare_bytes} are spare "
            f"with interrupts on top:\n{' > '.join(self.chain)}"
        )


def deepest(folder, roof):
    """Run the bundle through the roof's days. Its saved state is left in `folder`/board."""

    def with_notes(text, *rest, compile_text=firmware._compile):
        tree = ast.parse(text)
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef) and not is_assembly(node):
                node.body[:0] = ast.parse(f"note_depth({node.name!r})").body
        return compile_text(ast.unparse(tree), *rest)

    with patch.object(firmware, "_compile", with_notes):
        board = roof.prepare(folder)
    run = partial(run_64_bit, folders=[HARDWARE / "offline", HARDWARE], heap="1M")
    return Depth(*run_script(board, SOURCE, run))
