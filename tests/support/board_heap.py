"""The live heap of the Pico W example, with AC, on the 32-bit build of MicroPython."""

from functools import partial

from mppwatch_tools.bundling import bundle
from mppwatch_tools.config import load_config
from mppwatch_tools.simulation.string import String
from support.board import HARDWARE, pico_example, run_script, store_sunlight
from support.micropython import run_32_bit

SCRIPT = """
import gc, js
from array import array
import machine, network, onewire, rp2, select, socket, sunlight, time, world

# Working out the same waveforms again and again would take hours, so they are kept in files.
def fill(dma, control, period_s, work_out=rp2.DMA.fill):
    hz = rp2.StateMachine.burst[2] if "pio" in world.levels.values() else 0
    try:
        with open("wave%d" % hz, "rb") as file:
            file.readinto(dma.samples)
    except OSError:
        work_out(dma, control, period_s)
        with open("wave%d" % hz, "wb") as file:
            file.write(dma.samples)
rp2.DMA.fill = fill
rp2.StateMachine.active = lambda tone, on: on and setattr(
    rp2.StateMachine, "burst", (world.bench.now_ms, 2000, tone.clock_hz / 128, 0)
)

def life():
    daily = array("i", bytes(4 * DAYS))
    yield
    before = gc.mem_alloc()
    from mppwatch_agent.ports.micropython.board import Board
    with open("mppwatch.json") as file:
        board = Board(json.load(file))
    for day in range(DAYS):
        steps = 0
        while world.bench.now_ms < (day + 1) * 86_400_000:
            steps += 1
            assert steps < 10_000, "the firmware never rests"
            wait_ms = board.step()
            sunlight.advance(wait_ms if wait_ms <= 20 else 150_000)
        yield
        daily[day] = gc.mem_alloc() - before
    state = json.loads(board.agent.device.channels[0].state(0, board.agent.device.health()))
    print(json.dumps({"daily": list(daily), "published": socket.published, "state": state}))

# This build collects garbage only between calls from JavaScript.
def resume(steps=life()):
    for _ in steps:
        gc.collect()
        js.setTimeout(resume, 0)
        break

resume()
"""


def live_heap(folder, days, sweep_interval_s, fault_day):
    """Learn a module, then lose a substring. With no sweep interval, there is no AC."""
    mqtt = 'broker = "mqtt://127.0.0.1"\nkeepalive_s = 3600'
    text = pico_example("sample_s = 300\npublish_s = 3600\n", mqtt, ac=bool(sweep_interval_s))
    ac_keys = f"interval_s = {sweep_interval_s}" if sweep_interval_s else ""
    (folder / "roof.toml").write_text(text + ac_keys)
    bundle.write(bundle.build(load_config(folder / "roof.toml")), folder / "board")
    store_sunlight(folder / "board", days, String(lost_substrings=1), fault_day)
    run = partial(run_32_bit, folders=[HARDWARE, HARDWARE / "offline"])
    return run_script(folder / "board", SCRIPT, run, DAYS=days)
