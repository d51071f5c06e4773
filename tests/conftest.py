import pytest
from hypothesis import HealthCheck, settings

from support.broker import Mosquitto
from support.command import run_command

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def mppwatch(capsys):
    """Call the command line in this process: mppwatch("simulate", "mpp", "--json").json"""
    return lambda *words: run_command(words, capsys)


@pytest.fixture
def mosquitto(tmp_path):
    """A real broker on a free loopback port."""
    with Mosquitto(tmp_path / "mosquitto") as broker:
        yield broker
