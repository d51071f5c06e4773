import socket
from contextlib import ExitStack

import hypothesis
import pytest

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.roof import Roof
from mppwatch_tools.simulation.string import Defect, String
from mppwatch_tools.simulation.synthetic import synthetic_log
from mppwatch_tools.simulation.weather import make_weather
from mppwatch_tools.tables import write_log
from support.agents import INTERPRETERS, START_S, AgentProcess, settings
from support.board import Certificates
from support.broker import Mosquitto
from support.command import run_command
from support.listener import Listener

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture
def mppwatch(capsys):
    """Call the command line in this process: mppwatch("simulate", "mpp", "--json").json"""
    return lambda *words: run_command(words, capsys)


@pytest.fixture
def mosquitto(tmp_path):
    """A real broker on a free loopback port."""
    with Mosquitto(tmp_path / "mosquitto") as broker:
        yield broker


@pytest.fixture(autouse=True)
def _no_service_environment(monkeypatch, tmp_path):
    for name in ("NOTIFY_SOCKET", "WATCHDOG_USEC", "STATE_DIRECTORY", "MPPWATCH_PASSWORD"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state-home"))


@pytest.fixture
def output_unjudged(monkeypatch):
    """A `no_output` that a test has raised stands, though its source gives current."""
    monkeypatch.setattr(Roof, "post", lambda *_: None)


@pytest.fixture
def dead_url():
    """A port of this test's own, on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"mqtt://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture(scope="session")
def cracked_log(tmp_path_factory):
    """A simulated module whose cell cracks after 22 of 30 days."""
    weather = make_weather(30, 900)
    faulty = String(defects=(Defect(crack=0.14),))
    log = synthetic_log(String(), weather, faulty=faulty, onset_s=weather.time_s[0] + 22 * DAY_S)
    path = tmp_path_factory.mktemp("logs") / "cracked.csv"
    write_log(log, path)
    return path


@pytest.fixture(params=INTERPRETERS)
def interpreter(request):
    return request.param


@pytest.fixture
def listener(mosquitto):
    with Listener(mosquitto.port) as subscriber:
        yield subscriber


@pytest.fixture
def start_agent(interpreter, tmp_path):
    """start_agent(url, dialect="sparkplug") runs the agent, once on each interpreter."""
    with ExitStack() as running:

        def start(url, start_s=START_S, channel=None, **mqtt):
            config = settings(tmp_path / "agent", {"broker": url, **mqtt}, **(channel or {}))
            process = AgentProcess(interpreter, tmp_path / "agent", config, start_s)
            return running.enter_context(process)

        yield start


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("certificates"))
