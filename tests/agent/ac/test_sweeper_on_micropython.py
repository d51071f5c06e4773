"""The whole sweep on real MicroPython, fed the captures that it was fed on CPython."""

import json

import pytest

from mppwatch_agent.ac.sweeper import Sweeper
from mppwatch_tools.config.ac import ac_settings
from mppwatch_tools.simulation.front_end import SimulatedFrontEnd
from mppwatch_tools.simulation.string import String
from support.micropython import run_32_bit, run_64_bit

PLAYBACK = """
import json
from mppwatch_agent.ac.sweeper import Sweeper

class Playback:
    bits, max_rate_hz, skew_ns, adjustable = 12, 250_000, 2000, False
    captures = open("captures.bin", "rb")

    def capture(self, frequency_hz, level_pm, rate_hz, settle_ms, samples):
        self.captures.readinto(samples)
        return rate_hz

    def off(self):
        pass

sweep = Sweeper(Playback(), json.load(open("settings.json"))).poll(1 << 40, 17_830, 4874, 2500)
tones = [[t.magnitude_uohm, t.phase_mdeg, t.error_ppm] for t in sweep.tones]
print(json.dumps([tones, sweep.curvature_pm]))
"""


class Recorder(SimulatedFrontEnd):
    captures = b""

    def capture(self, *arguments):
        rate_hz = super().capture(*arguments)
        self.captures += arguments[-1].tobytes()
        return rate_hz


@pytest.mark.parametrize(
    ("run", "slack"), [(run_64_bit, 0), (run_32_bit, 5)], ids=["portable", "ulab"]
)
def test_the_same_sweep(run, slack, tmp_path):
    settings = ac_settings()
    front_end = Recorder(settings)
    front_end.operate(String(), 4.874, 1, 25)
    sweep = Sweeper(front_end, settings).poll(0, 17_830, 4874, 2500)
    (tmp_path / "captures.bin").write_bytes(front_end.captures)
    (tmp_path / "settings.json").write_text(json.dumps(settings))
    (tmp_path / "main.py").write_text(PLAYBACK)
    tones, curvature_pm = json.loads(run(tmp_path / "main.py"))
    assert curvature_pm == pytest.approx(sweep.curvature_pm, abs=slack)
    assert tones == [
        pytest.approx([tone.magnitude_uohm, tone.phase_mdeg, tone.error_ppm], abs=slack)
        for tone in sweep.tones
    ]
