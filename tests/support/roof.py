"""A Pico W's config and the days that it lives through, for measuring its heap and its stack."""

from dataclasses import dataclass

from mppwatch_tools.bundling import bundle
from mppwatch_tools.config import load_config
from mppwatch_tools.simulation.string import String
from support.agents import simulated_model
from support.board import store_sunlight
from support.hardware.chips import Ina228

_TOP = """
device = "roof"
board = "pico_w"
sample_s = {sample_s}
publish_s = 3600
wifi = {{ssid = "your network", password = "secret"}}
mqtt = {{broker = "mqtt://127.0.0.1", keepalive_s = 3600, all_flags = true}}
"""


@dataclass(frozen=True)
class Roof:
    days: int
    strings: int = 1  # or 2, which are siblings
    probe: bool = True
    sweep_interval_s: int = 0  # of the first string; 0 for no AC
    calibrated: bool = False  # else each channel learns its reference
    sample_s: int = 300
    # What happens to the first string:
    fault_day: int = 0
    extra_rs: float = 0.0
    current_share: float = 1.0  # 0 for an open circuit

    def prepare(self, folder, architecture=None):
        """Write the bundle and its weather, and return their folder."""
        (folder / "roof.toml").write_text(self._config())
        if self.calibrated:
            (folder / "model.json").write_bytes(simulated_model().to_bytes())
        board = folder / "board"
        bundle.write(bundle.build(load_config(folder / "roof.toml"), architecture), board)
        faulty = String(extra_rs=self.extra_rs)
        store_sunlight(board, self.days, faulty, self.fault_day, self.current_share)
        return board

    def _config(self):
        lines = [_TOP.format(sample_s=self.sample_s)]
        lines += ["[sources.probe]", 'kind = "ds18b20"', "pin = 22"] * self.probe
        for n in range(1, self.strings + 1):
            lines += [f"[sources.meter{n}]", 'kind = "ina228"', "sda = 4", "scl = 5"]
            lines += [f"address = {0x3F + n}", f"shunt_ohm = {Ina228.shunt_ohm}"]
            lines += [f"[channels.pv{n}]", f'source = "meter{n}"']
            lines += ['temperature = "probe"'] * self.probe
            lines += ['model = "model.json"'] * self.calibrated
        if self.sweep_interval_s:
            lines += ["[channels.pv1.ac]", 'kind = "rp2"', "inject = 15"]
            lines += [f"interval_s = {self.sweep_interval_s}"]
        return "\n".join(lines)
