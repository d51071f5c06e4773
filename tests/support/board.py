"""What tests of the board's port share: bundles, real MicroPython, and certificates."""

import contextlib
import json
import os
import re
import subprocess
import textwrap
from functools import partial
from pathlib import Path

import numpy as np

from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.synthetic import synthetic_log
from mppwatch_tools.simulation.weather import make_weather
from support.hardware.chips import Ina228
from support.micropython import SOURCE_FOLDERS, run_64_bit
from support.needs import ROOT, program

HARDWARE = Path(__file__).with_name("hardware")
on_fake_hardware = partial(run_64_bit, folders=[HARDWARE, *SOURCE_FOLDERS])


def run_script(folder, source, run=run_64_bit, **values):
    """Run `source` with `values` as its globals, and return the JSON of its last line."""
    return json.loads(run(_script(folder, source, values)).splitlines()[-1])


@contextlib.contextmanager
def running(folder, source, **values):
    """Run `source` in the background, with only `folder` and the fake hardware to import from.

    Yields a function that returns what it has printed, and fails if it has died.
    """
    command = [program("micropython"), _script(folder, source, values)]
    env = {**os.environ, "MICROPYPATH": str(HARDWARE)}
    log = folder / "printed.txt"
    with (
        log.open("wb") as out,
        subprocess.Popen(command, cwd=folder, env=env, stdout=out, stderr=out) as process,
    ):

        def printed():
            assert process.poll() is None, log.read_text()
            return log.read_text()

        try:
            yield printed
        finally:
            process.kill()


def _script(folder, source, values):
    preamble = "".join(f"{name} = {value!r}\n" for name, value in values.items())
    (folder / "script.py").write_text("import json\n" + preamble + textwrap.dedent(source))
    return folder / "script.py"


def pico_example(top="", mqtt=None, ac=False):
    """Return the text of the Pico W example, with more top-level keys and another [mqtt]."""
    text = (ROOT / "deploy/examples/pico_w.toml").read_text().replace("your password", "secret")
    text = re.sub(r"(?m)^shunt_ohm = \S+", f"shunt_ohm = {Ina228.shunt_ohm}", text)
    if mqtt:
        text = text.replace('broker = "mqtt://localhost:1883"', mqtt)
    for line in ("[channels.pv1.ac]", "kind", "inject") if ac else ():
        text = text.replace(f"# {line}", line)
    return top + text


def store_sunlight(folder, days, faulty=None, fault_day=0, current_share=1):
    """Write the readings that hardware/sunlight.py plays. The second string stays healthy.

    From `fault_day` on, the first is `faulty` and gives `current_share` of its current.
    """
    weather = make_weather(days, seed=1)
    onset_s = weather.time_s[0] + 86400 * fault_day
    first = synthetic_log(String(), weather, faulty=faulty, onset_s=onset_s)
    second = synthetic_log(String(), weather, seed=1)
    after = weather.time_s >= onset_s
    first.i_mp[after] *= current_share
    if not current_share:
        first.v_mp[after] *= 1.2  # an open circuit
    rows = np.column_stack([first.v_mp, first.i_mp, first.temp_module, second.v_mp, second.i_mp])
    rows.astype("<f4").tofile(folder / "sunlight.bin")


class Certificates:
    """Two authorities, `ca` and `other`; `ca` signs `server` (for localhost) and `client`."""

    def __init__(self, folder):
        self.folder = folder
        self._make("ca")
        self._make("other")
        for name in ("server", "client"):
            self._make(
                name,
                *("-CA", "ca.pem", "-CAkey", "ca.key"),
                *("-addext", "subjectAltName=DNS:localhost"),
                *("-addext", "basicConstraints=CA:FALSE"),
            )
        self.broker_settings = (
            f"cafile {folder}/ca.pem\ncertfile {folder}/server.pem\nkeyfile {folder}/server.key\n"
        )

    def _make(self, name, *options):
        key = ("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes")
        files = ("-keyout", f"{name}.key", "-out", f"{name}.pem")
        self._openssl("req", "-x509", *key, *files, "-subj", f"/CN={name}", *options)
        self._openssl("x509", "-in", f"{name}.pem", "-outform", "DER", "-out", f"{name}.der")
        self._openssl("pkey", "-in", f"{name}.key", "-outform", "DER", "-out", f"{name}.key.der")

    def _openssl(self, *words):
        subprocess.run(
            [program("openssl"), *words], cwd=self.folder, check=True, capture_output=True
        )
