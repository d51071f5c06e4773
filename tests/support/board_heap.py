"""The heap of a Pico W's bundle, on a 32-bit build of MicroPython."""

from functools import partial

from support.board import HARDWARE, run_script
from support.micropython import run_32_bit

FOLDERS = [HARDWARE / "offline", HARDWARE]
SCRIPT = """
import gc, math, sys
gc.threshold(2000)  # keeps the models out of the way, at the bottom of the heap
from array import array
import machine, network, onewire, rp2, select, socket, sunlight, time, world

# A module at its peak of power, in steps of 10 %. Its waveforms are worked out once, into files.
def fill(dma, control, period_s, work_out=rp2.DMA.fill):
    hz = rp2.StateMachine.burst[2] if "pio" in world.levels.values() else 0
    step = round(10 * math.log(world.bench.volts / world.bench.amps)) if hz else 0
    try:
        with open("wave%d_%d" % (hz, step), "rb") as file:
            file.readinto(dma.samples)
    except OSError:
        ohm = math.exp(step / 10)
        rp2.TONE_AMPS = 0.1 / ohm
        rp2.impedance = lambda hz: 0.5 + (ohm - 0.5) / (1 + 1j * hz / 13_000)
        work_out(dma, control, period_s)
        with open("wave%d_%d" % (hz, step), "wb") as file:
            file.write(dma.samples)
rp2.DMA.fill = fill
rp2.StateMachine.active = lambda tone, on: on and setattr(
    rp2.StateMachine, "burst", (world.bench.now_ms, 2000, tone.clock_hz / 128, 0)
)

def is_online():
    return not OFFLINE_DAYS[0] <= world.bench.now_ms // 86_400_000 < OFFLINE_DAYS[1]

def connect(self, address):
    self.buffers = [bytearray(size) for size in TLS_BYTES]
    if not is_online():
        raise OSError(113)

def write(self, packet, online=socket.socket.write):
    if not is_online():
        raise OSError(113)
    return online(self, packet)
socket.socket.connect, socket.socket.write = connect, write

loads, together = {}, set()
def watch_overlays(agent):
    overlaid = agent.Overlaid
    def counted(module, *rest):
        if module not in sys.modules:
            loads[module] = loads.get(module, 0) + is_online()
            together.add(tuple([each for each in loads if each in sys.modules] + [module]))
        return overlaid(module, *rest)
    agent.Overlaid = counted

def life():
    daily = array("i", bytes(4 * DAYS))
    yield
    before = gc.mem_alloc()
    import mppwatch_agent
    watch_overlays(mppwatch_agent)
    with open("mppwatch.json") as file:
        board = mppwatch_agent.Board(json.load(file))
    for quarter in range(4 * DAYS):
        steps = 0
        while world.bench.now_ms < (quarter + 1) * 21_600_000:
            steps += 1
            assert steps < 5000, "the firmware never rests"
            board.keep_network()
            wait_ms = board.agent.step()
            sunlight.advance(wait_ms if wait_ms <= 20 else 150_000)
        yield
        daily[quarter // 4] = max(daily[quarter // 4], gc.mem_alloc() - before)
    device = board.agent.device
    states = [json.loads(channel.state(0, device.health())) for channel in device.channels]
    overlay_bytes = 0
    for modules in together:
        yield
        idle = gc.mem_alloc()
        for module in modules:
            __import__(module)
        yield
        overlay_bytes = max(overlay_bytes, gc.mem_alloc() - idle)
        for module in modules:
            sys.modules.pop(module).unload()
            delattr(mppwatch_agent, module.split(".")[1])
    print(json.dumps({
        "daily": list(daily), "overlay_bytes": overlay_bytes, "harness_bytes": before,
        "loads": loads, "published": socket.published, "states": states,
    }))

def resume(steps=life()):
    for _ in steps:
        gc.collect()
        if sys.platform == "webassembly":  # it collects only between calls from JavaScript
            import js
            js.setTimeout(resume, 0)
            break

resume()
"""


def live_heap(board, days, offline_days, run=run_32_bit, tls=False, spare_names=0):
    """Return the most that was live between steps on each day, and what overlays add to that.

    With `tls`, each connection holds as much as mbedTLS would: its two buffers, and its state.
    The collector keeps garbage if some other word happens to look like its address.
    A few `spare_names` change the heap's layout, and so which garbage that is.
    """
    values = {
        "DAYS": days,
        **{f"SPARE_{number}": 0 for number in range(spare_names)},
        "OFFLINE_DAYS": offline_days,
        "TLS_BYTES": tls * [16_800, 4500, 3000, 3000],
    }
    return run_script(board, SCRIPT, partial(run, folders=FOLDERS), **values)
