"""These tests need a real Home Assistant. Run them with scripts/test-home-assistant."""

import json
import os
import shutil
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from mppwatch_agent.ports.linux.mqtt import PahoTransport
from mppwatch_agent.ports.linux.storage import FolderStorage
from mppwatch_model.flags import Finding
from support.agents import Bench, raise_flag, settings
from support.needs import ROOT

# notify.persistent_notification is a real notifier that needs no phone.
AUTOMATION = """
automation:
  id: notifier
  alias: notifier
  use_blueprint:
    path: mppwatch.yaml
    input:
      attention: binary_sensor.roof_{chosen}
      notify: notify.{notify}
      gather: {{seconds: 1}}
      silence: {{seconds: {silence_s}}}
"""


class HomeAssistant:
    def __init__(self, folder, port):
        self.folder, self._port = folder, port
        self.sent = []  # every notification, over all its runs
        self._process = None
        blueprints = folder / "blueprints" / "automation"
        blueprints.mkdir(parents=True)
        shutil.copy(ROOT / "deploy/home_assistant/mppwatch.yaml", blueprints)

    def start(self, chosen="needs_attention", notify="persistent_notification", silence_s=3600):
        text = AUTOMATION.format(chosen=chosen, notify=notify, silence_s=silence_s)
        (self.folder / "configuration.yaml").write_text(text)
        python = Path(os.environ["HASS_VENV"], "bin", "python")
        script = Path(__file__).with_name("driven_home_assistant.py")
        with (self.folder / "log").open("a") as log:
            self._process = subprocess.Popen(
                [python, "-P", script, self.folder, str(self._port)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        self._sent_before = list(self.sent)
        self.ask()

    def stop(self):
        if self._process:
            self._process.communicate(timeout=120)
            self._process = None

    def ask(self, *action):
        """Call an action, if one is given. Return the entities by their ids."""
        print(json.dumps(action), file=self._process.stdin, flush=True)
        answer = json.loads(self._process.stdout.readline() or pytest.fail(self.log))
        self.sent = self._sent_before + answer["sent"]
        return answer["entities"]

    def state(self, entity):
        return self.ask().get(entity, {}).get("state")

    def attributes(self, entity):
        return self.ask().get(entity, {}).get("attributes") or {}

    def is_idle(self):
        """Tell whether the blueprint has no run under way."""
        return self.attributes("automation.notifier")["current"] == 0

    @property
    def log(self):
        return (self.folder / "log").read_text()


class Roof(Bench):
    """The real agent on a real broker. It runs only within `until`, and so can be made to hang."""

    def __init__(self, folder, url, channels=("pv1", "pv2", "pv3"), sources=None, **mqtt):
        mqtt = {"broker": url, "dialect": "homeassistant", "keepalive_s": 600, **mqtt}
        config = settings(folder, {"all_flags": True, **mqtt}, channels) | {"publish_s": 2}
        storage = FolderStorage(folder / "state")
        super().__init__(config, storage, PahoTransport(config["mqtt"]), sources)

    def until(self, condition, timeout_s=120):
        deadline = time.monotonic() + timeout_s
        while True:
            self.agent.step()
            if condition():
                return
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.05)
            self.now_ms += 250

    def set_flag(self, name, flag, message, hours_later=0, loss_ppm=38_000):
        """Raise a flag as the detector would; or clear it, if there is no message."""
        [channel] = [each for each in self.device.channels if each.name == name]
        self.start_s += 3600 * hours_later
        channel.time_s = self.unix_s()
        finding = Finding(flag, 14_000_000, "percent", loss_ppm, message, active=bool(message))
        raise_flag(channel, finding)
        if not message:
            del channel.detector.findings[flag]


@pytest.fixture
def hass(mosquitto, tmp_path):
    """It is not yet started. Whatever it logs, even a warning, fails the test."""
    instance = HomeAssistant(tmp_path / "hass", mosquitto.port)
    yield instance
    instance.stop()
    assert not instance.log, instance.log


@pytest.fixture
def start_roof(mosquitto, tmp_path):
    with ExitStack() as running:

        def start(**keys):
            roof = Roof(tmp_path / "roof", mosquitto.url, **keys)
            running.callback(roof.agent.link.close)
            return roof

        yield start
