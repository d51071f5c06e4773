"""The reference front end in ngspice, as hardware that the firmware can use."""

import re
import tempfile
import tomllib
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mppwatch_tools.simulation.cell import Cell
from mppwatch_tools.simulation.front_end import Adc
from mppwatch_tools.simulation.string import String
from support.ac import interleave
from support.needs import ROOT
from support.spice import simulate

FOLDER = ROOT / "deploy/front_end"
TONES_HZ = [70, 1130, 7090, 41_300, 97_300]
LOAD_OHM = 0.03  # the bench's load, and the front end at rest; the simulator's is the same


class Version(NamedTuple):
    parts: str  # that differ from the netlist's own
    keys: dict
    cells: int
    area: float  # of a cell, in those of the paper

    def string(self, lifetime_s=30e-6, **more):
        cell = Cell(lifetime_s=lifetime_s).with_area(self.area)
        return String(cell, self.cells, 3, cable_inductance_h=5e-6, **more)

    def edits(self, string):
        """Return what puts this version on the bench, and holds `string` at its peak."""
        v_mp, i_mp = map(float, string.mpp())
        return (
            (r"cells=\d+ area=\S+", f"cells={self.cells} area={self.area}"),
            (r"adc_i front_end", f"adc_i front_end {self.parts}"),
            ("cable=2u", "cable=5u"),
            (r"v_converter=\S+", f"v_converter={v_mp - LOAD_OHM * i_mp}"),
        )


def keys_in_the_manual():
    page = (ROOT / "docs/how-to/front-end.md").read_text("utf-8")
    table = tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    keys = table["channels"]["pv1"]["ac"]
    return {key: keys[key] for key in ("resistor_ohm", "v_span_v", "i_span_a")}


FOR_20_A = Version("", keys_in_the_manual(), 54, 4.1)
# A config with none of those keys means this one.
FOR_10_A = Version("r1=10m r2=33m r114=2.3k r214=10k", {}, 36, 1.0)


def bench(*edits):
    circuit = (FOLDER / "bench.cir").read_text().partition(".tran")[0]
    circuit = circuit.replace(".include front_end.cir", (FOLDER / "front_end.cir").read_text())
    for pattern, new in edits:
        circuit, count = re.subn(pattern, new, circuit, count=1)
        assert count, pattern
    return circuit


def on_a_resistor(ohm, amps):
    """Return the edits that drive a current backwards through a resistor, as the manual says."""
    return (
        (r"Xmodule .*", f"Rknown far pv_n {ohm}"),
        (r"cable=\du", "cable=1n"),
        (r"v_converter=\S+", f"v_converter={amps * (ohm + LOAD_OHM)}"),
    )


@cache
def settled_cycle(circuit, hz, step_s):
    """Return the times within one cycle, and the two ADC pins, the current and the inject pin."""
    # The run starts from the operating point, and so needs less time to settle.
    start_s = max(np.ceil(0.002 * hz), 2) / hz
    analysis = f"tran {step_s} {start_s + 1.1 / hz} {start_s - 1 / hz} {step_s}"
    with tempfile.TemporaryDirectory() as folder:
        vectors = "v(adc_v) v(adc_i) i(Vmeter) v(pin)"
        time_s, *waves = simulate(Path(folder), circuit, analysis, vectors)
    return time_s - start_s, waves


class SpiceFrontEnd:
    """Each tone is a settled cycle of the netlist, repeated through a model of the RP2040's ADC.

    `ripple` is the amperes and the hertz of a current that the converter draws.
    """

    bits, max_rate_hz, skew_ns, adjustable = 12, 250_000, 2000, False

    def __init__(self, *edits, ripple=(0, 1000)):
        self.edits, self.ripple, self.adc = edits, ripple, Adc()
        self.current_a = {}
        self.pull_ups = ""

    def capture(self, frequency_hz, level_pm, rate_hz, settle_ms, samples):
        time_s = np.arange(len(samples) // 2) / rate_hz
        volts = self._sampled(self._at_rest(), self.ripple[1], time_s)
        if level_pm:
            circuit = bench((r"tone=\d+", f"tone={frequency_hz}"), *self.edits)
            cycle = settled_cycle(circuit, frequency_hz, min(0.5 / rate_hz, 0.025 / frequency_hz))
            volts += self._sampled(cycle, frequency_hz, time_s) - volts.mean(axis=0)
            amps = np.interp(time_s % (1 / frequency_hz), cycle[0], cycle[1][2])
            self.current_a[frequency_hz] = amps.mean()
        np.frombuffer(samples, np.uint16)[:] = self.adc.convert(self.wire(volts) / 3.3 - 0.5)
        return rate_hz

    def wire(self, volts):
        return interleave(*volts.T)

    def pull_up(self, on):
        self.pull_ups = "V33 rail 0 3.3\nRv rail adc_v 50k\nRi rail adc_i 50k\n" * on

    def inject_is_high(self):
        return bool(self._at_rest()[1][3][-1] > 2)

    def off(self):
        pass

    close = off

    def _at_rest(self):
        amps, hz = self.ripple
        circuit = re.sub(r"pulse\(.*", "0", bench(*self.edits)) + self.pull_ups
        circuit += f"Iripple conv_p conv_n sin(0 {amps} {hz})\n"
        return settled_cycle(circuit, hz, 0.025 / hz)

    def _sampled(self, cycle, hz, time_s):
        at_s, (v, i, _, _) = cycle
        v_s, i_s = ((time_s + ns * 1e-9) % (1 / hz) for ns in (0, self.skew_ns))
        return np.column_stack([np.interp(v_s, at_s, v), np.interp(i_s, at_s, i)])
