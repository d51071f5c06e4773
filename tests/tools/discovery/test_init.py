"""`mppwatch init` against a real mosquitto and a real Modbus server, through to `run`."""

import io
import json
import subprocess
import sys
import tomllib
from contextlib import ExitStack

import pytest
from pymodbus import FramerType

from mppwatch_agent.ports.linux import modbus_line
from mppwatch_agent.ports.linux.storage import FolderStorage, default_folder
from mppwatch_tools.config import load_config
from mppwatch_tools.discovery import broker
from support import sunspec
from support.agents import Bench, NoNetwork
from support.broker import Mosquitto, wait_until
from support.listener import Listener
from support.modbus_server import Converter, over_tcp
from support.needs import data_file, program
from support.publishers import SERIAL, Publisher, VictronGx, ahoydtu, announced, opendtu

GX_VALUES = {
    "solarcharger/279/Pv/V": 80.0,
    "solarcharger/279/Yield/Power": 250,
    "solarcharger/279/MppOperationMode": 2,
    "solarcharger/279/Dc/0/Voltage": 52.1,
    "solarcharger/0/CustomName": "Barn",
    "solarcharger/0/Pv/V": None,
    **{f"solarcharger/0/Pv/{n}/{key}": v for n in (0, 1) for key, v in (("V", 300), ("P", 900))},
    "solarcharger/0/Pv/2/V": None,
    "battery/512/Dc/0/Voltage": 52.0,
}
HYBRID = {
    topic: payload
    for name, field in (("PV1", "pv1"), ("PV2", "pv2"), ("Battery", "bat"), ("Grid", "grid"))
    for quantity, unit in (("voltage", "V"), ("current", "A"))
    for topic, payload in announced(
        "Deye", f"{name} {quantity}", unit, "deye/state", f"{{{{ value_json.{field}.{unit} }}}}"
    ).items()
}
HYBRID_STATE = {"deye/state": '{"pv1": {"V": 310, "A": 5}, "pv2": {"V": 280, "A": 4}}'}


@pytest.fixture
def config(tmp_path):
    return tmp_path / "new" / "roof.toml"


@pytest.fixture
def init(mppwatch, config, monkeypatch):
    monkeypatch.setattr(broker, "LEAST_S", 0)
    monkeypatch.setattr(modbus_line, "PAUSES_S", (0,))
    return lambda *words: mppwatch("init", "--no-local", "-o", config, *words)


def readings_in_run(config, mosquitto):
    def readings():
        states = map(json.loads, scada.texts("mppwatch/+/+/state"))
        latest = {s["channel"]: (s["v_mp"], s["i_mp"]) for s in states if s["v_mp"] is not None}
        return latest if len(latest) == channels else None

    channels = len(load_config(config)["channels"])
    command = [sys.executable, "-m", "mppwatch_tools", "run", config]
    config.write_text("publish_s = 1\n" + config.read_text().replace("sample_s = 5", ""))
    with Listener(mosquitto.port, ["mppwatch/#"]) as scada, subprocess.Popen(command) as agent:
        try:
            return wait_until(readings)
        finally:
            agent.terminate()


PUBLISHERS = {
    "opendtu": (lambda at: Publisher(at, opendtu()), ["pv1", "pv2", "pv3", "pv4"]),
    "ahoydtu": (lambda at: Publisher(at, ahoydtu()), ["pv1", "pv2"]),
    "victron": (lambda at: VictronGx(at, GX_VALUES), ["barn_1", "barn_2", "solarcharger-279"]),
    "announced": (lambda at: Publisher(at, HYBRID_STATE, HYBRID), ["pv1", "pv2"]),
}


@pytest.mark.parametrize("kind", PUBLISHERS)
def test_each_publisher_gives_siblings_that_can_be_read(init, mppwatch, config, mosquitto, kind):
    start, channels = PUBLISHERS[kind]
    with start(mosquitto) as publisher:
        assert init("--yes", "--broker", mosquitto.url).status == 0
        probed = mppwatch("check", "--probe", config)
    assert probed.status == 0, probed.out
    settings = load_config(config)
    groups = {name: each["group"] for name, each in settings["channels"].items()}
    assert groups == dict.fromkeys(channels, "")
    assert settings["mqtt"]["all_flags"]
    assert (settings["mqtt"]["dialect"] == "homeassistant") == (kind == "announced")
    assert len(config.read_text().splitlines()) <= 30
    assert all(topic.startswith("R/") for topic in getattr(publisher, "heard", ()))


def test_the_agent_runs_on_a_config_with_all_of_them(init, config, mosquitto, monkeypatch):
    monkeypatch.setattr(broker, "LEAST_S", 1.5)
    with ExitStack() as running:
        for start, _ in PUBLISHERS.values():
            running.enter_context(start(mosquitto))
        assert init("--yes", "--broker", mosquitto.url).status == 0
        assert readings_in_run(config, mosquitto) == {
            **{f"garage_{n}": (32 + n / 10, 2) for n in (1, 2, 3, 4)},
            **{f"hm-800_{n}": (32 + n / 10, 2) for n in (1, 2)},
            **{f"barn_{n}": (300, 3) for n in (1, 2)},
            "solarcharger-279": (80, 3.125),
            "deye_1": (310, 5),
            "deye_2": (280, 4),
        }


def test_at_night_on_a_crowded_broker(init, mppwatch, config, mosquitto):
    crowd = {f"a/{n}": "1" for n in range(1500)}
    ahoy = {k: v for k, v in ahoydtu(available=0).items() if "Yield" in k or "available" in k}
    with Publisher(mosquitto, retained=crowd | ahoy | opendtu(2, reachable=0)):
        assert init("--yes", "--broker", mosquitto.url).status == 0
    assert list(load_config(config)["channels"]) == ["garage_1", "garage_2", "hm-800_1", "hm-800_2"]
    probed = mppwatch("check", "--probe", config)
    assert (probed.status, probed.out.count("That is usual at night")) == (0, 4)


def test_megabytes_of_other_topics_hide_no_inverter(init, config, mosquitto):
    crowd = {f"m/{n}": "x" * 4000 for n in range(4000)}
    first, last = (opendtu(1, base=f"{prefix}/{SERIAL}") for prefix in ("a", "z/roof"))
    with Publisher(mosquitto, retained=first | crowd | last | HYBRID):
        outcome = init("--yes", "--broker", mosquitto.url)
    assert list(load_config(config)["channels"]) == ["garage_1", "garage-2_1", "deye_1", "deye_2"]
    assert "warning" not in outcome.err


def test_more_announcements_than_are_sure_to_come(init, mosquitto, monkeypatch):
    monkeypatch.setattr(broker, "_SURE_MESSAGES", len(HYBRID))
    with Publisher(mosquitto, retained=HYBRID):
        assert "max_queued_messages" in init("--yes", "--broker", mosquitto.url).err


def test_a_gx_is_read_through_a_bridge(init, mppwatch, config, mosquitto, tmp_path):
    bridge = f"allow_anonymous true\nconnection gx\naddress 127.0.0.1:{mosquitto.port}\n"
    bridge += "topic N/# in 0 victron/\ntopic R/# out 0 victron/"
    with VictronGx(mosquitto, GX_VALUES), Mosquitto(tmp_path / "house", bridge) as house:
        assert init("--yes", "--broker", house.url).status == 0
        probed = mppwatch("check", "--probe", config)
    assert "solarcharger-279: 80.0 V, 3.125 A, tracking" in probed.out
    assert (probed.status, probed.out.count("300.0 V, 3.0 A")) == (0, 2)


@pytest.mark.parametrize("known_by", ["config", "state"])
def test_a_name_stays_with_its_input(init, config, mosquitto, known_by):
    def names_after_adding(*serials):
        topics = {k: v for n in serials for k, v in opendtu(1, base=f"s/11618000000{n}").items()}
        with Publisher(mosquitto, retained=topics):
            assert init("--yes", "--force", "--broker", mosquitto.url).status == 0
        settings = load_config(config)
        if known_by == "state":  # as in the add-on, where the user deletes the config
            Bench(settings, FolderStorage(default_folder("roof")), NoNetwork(), {}).run(1)
            config.unlink()
        sources, channels = settings["sources"], settings["channels"].items()
        return {sources[each["inputs"][0]]["topic"][-1]: name for name, each in channels}

    assert names_after_adding(5, 7) == {"5": "garage_1", "7": "garage-2_1"}
    assert names_after_adding(3) == {"3": "garage-3_1", "5": "garage_1", "7": "garage-2_1"}


def test_the_name_of_an_input_that_is_gone_goes_to_no_other(init, config, mosquitto):
    config.parent.mkdir()
    config.write_text(
        f'device = "roof"\nmqtt.broker = "{mosquitto.url}"\nchannels.pv1.source = "old"\n'
        'sources.old = { kind = "opendtu", topic = "solar/116180000009" }'
    )
    with Publisher(mosquitto, retained=opendtu(1)):
        outcome = init("--yes", "--force", "--broker", mosquitto.url)
    assert list(load_config(config)["channels"]) == ["garage_1"]
    assert "pv1 is left out" in outcome.err
    assert "solar/116180000009" in outcome.err


def test_finding_nothing_says_what_was_listened_for(init, config, mosquitto):
    with Publisher(mosquitto, retained={f"solar/{SERIAL}/status/reachable": "0"}):
        outcome = init("--yes", "--broker", mosquitto.url, "--timeout", 0.5)
    assert (outcome.status, config.exists()) == (1, False)
    for said in ("OpenDTU", "AhoyDTU", "Victron GX", "Home Assistant", SERIAL, "in daylight"):
        assert said in outcome.err


def test_a_broker_that_is_not_there(init, dead_url):
    outcome = init("--yes", "--broker", dead_url)
    assert (outcome.status, "cannot be reached" in outcome.err) == (1, True)


def test_a_config_is_replaced_only_when_asked(init, config, mosquitto, monkeypatch):
    config.parent.mkdir()
    config.write_text("mine")
    config.chmod(0o640)
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n"))
    with Publisher(mosquitto, retained=opendtu()):
        for words in (["--yes"], []):
            assert "--force" in init(*words, "--broker", mosquitto.url).refusal
        assert config.read_text() == "mine"
        assert init("--yes", "--force", "--broker", mosquitto.url).status == 0
    assert ("opendtu" in config.read_text(), config.stat().st_mode & 0o777) == (True, 0o640)


@pytest.mark.parametrize("given_as", ["file", "variable", "typed"])
def test_the_password_stays_out_of_the_config(init, config, tmp_path, monkeypatch, given_as):
    logins = tmp_path / "logins"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", logins, "me", "918273"], check=True)
    with Mosquitto(tmp_path / "m", f"allow_anonymous true\npassword_file {logins}") as mosquitto:
        words = ["--yes", "--broker", mosquitto.url, "--username", "me"]
        if given_as == "file":
            (tmp_path / "secret").write_text("918273\n")
            words += ["--password-file", tmp_path / "secret"]
        elif given_as == "variable":
            monkeypatch.setenv("MPPWATCH_PASSWORD", "918273")
        else:
            words = []
            monkeypatch.setattr(sys, "stdin", io.StringIO(f"127.0.0.1:{mosquitto.port}\nme\n\n"))
            monkeypatch.setattr("getpass.getpass", lambda _: "918273")
        with Publisher(mosquitto, retained=opendtu()):
            outcome = init(*words)
    assert "918273" not in config.read_text() + outcome.out + outcome.err
    assert {each["password"] for each in load_config(config)["sources"].values()} == {"918273"}
    assert all(path.stat().st_mode & 0o077 == 0 for path in config.parent.glob("*.password"))


def test_with_nobody_to_ask_it_names_the_option(init, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    assert "Add --yes" in init().refusal


def host_of(address):
    return "{host}:{tcp_port}".format(**tomllib.loads(address))


@pytest.mark.parametrize("framer", [FramerType.SOCKET, FramerType.RTU])
@pytest.mark.slow
def test_every_pv_input_of_a_named_inverter(init, mppwatch, config, monkeypatch, framer):
    monkeypatch.setattr("mppwatch_tools.discovery.inverter.TIMEOUT_MS", 500)
    inputs = sunspec.trackers(3, labels=["MPPT 1", "MPPT 2", "StCha 3"])
    converter = sunspec.device(sunspec.common("Fronius", "GEN24"), sunspec.float_inverter(), inputs)
    with over_tcp(converter, framer=framer) as address:
        outcome = init("--yes", "--host", host_of(address))
        assert "input 3 of Fronius GEN24" in outcome.err
        probed = mppwatch("check", "--probe", config)
    assert list(load_config(config)["channels"]) == ["pv1", "pv2"]
    assert (probed.status, "fronius.2: 300.2 V, 2.0 A, tracking" in probed.out) == (0, True)
    assert {function for function, _, _ in converter.requests} == {3}


def test_a_real_sma_inverter_by_day_and_at_night(init, config):
    def sma(date):
        text = data_file(f"devices/sma_sb36_{date}_registers_from_40000.txt").read_text()
        return Converter({40000: sunspec.dumped(text)}, unit=126)

    with over_tcp(sma("2025-04-10")) as address:
        assert "Run init again in daylight" in init("--yes", "--host", host_of(address)).err
    with over_tcp(sma("2023-08-10")) as address:
        assert init("--yes", "--host", host_of(address)).status == 0
    sources = load_config(config)["sources"]
    assert {name: each["unit"] for name, each in sources.items()} == {"sma.1": 126, "sma.2": 126}


def test_an_inverter_with_optimisers_is_named_and_left_out(init):
    with over_tcp(sunspec.device(sunspec.common("SolarEdge"), sunspec.scaled_inverter())) as at:
        outcome = init("--yes", "--host", host_of(at))
    assert (outcome.status, "power optimisers" in outcome.err) == (1, True)


def test_text_from_the_broker_stays_text(init, config, mosquitto):
    name = 'Süd "A"\n[mqtt]\x1b[2J'
    base = f'my "solar\\/{SERIAL}'
    topics = opendtu(1, base=base) | {f"{base}/name": name, f"{base}/1/name": name}
    with Publisher(mosquitto, retained=topics):
        outcome = init("--yes", "--broker", mosquitto.url)
    assert "\x1b" not in outcome.out + config.read_text("utf-8")
    assert json.dumps(base) in config.read_text("utf-8")
    assert list(load_config(config)["sources"]) == ["sud-a-mqtt-2j.1"]
