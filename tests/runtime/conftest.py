from contextlib import ExitStack

import pytest

from support.agents import INTERPRETERS, START_S, AgentProcess, settings
from support.listener import Listener


@pytest.fixture(autouse=True)
def _no_service_environment(monkeypatch, tmp_path):
    for name in ("NOTIFY_SOCKET", "WATCHDOG_USEC", "STATE_DIRECTORY", "MPPWATCH_PASSWORD"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state-home"))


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
