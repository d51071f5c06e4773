"""The shipped broker config and ACL, on a real mosquitto with TLS."""

import re
import tomllib
from fnmatch import fnmatchcase

import pytest

from support.agents import AgentProcess, settings
from support.broker import wait_until
from support.listener import Listener
from support.needs import ROOT
from support.shipped_broker import PASSWORD, make_keys, shipped_broker

USERS = ("roof", "shed", "scada", "watch")


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = make_keys(tmp_path_factory.mktemp("keys"), USERS)
    (folder / "right").write_text(PASSWORD)
    (folder / "wrong").write_text("wrong-" + PASSWORD)
    return folder


@pytest.fixture
def broker(tmp_path, keys):
    with shipped_broker(tmp_path / "broker", keys) as running:
        yield running


def login(broker, keys, user, topics=("#",)):
    return Listener(broker.port, topics, (user, PASSWORD), keys / "ca.pem")


def options(broker, keys, host="localhost", ca="ca.pem", password="right", scheme="mqtts"):
    words = ["--broker", f"{scheme}://{host}:{broker.port}", "--username", "roof"]
    words += ["--password-file", keys / password]
    return words + (["--ca-file", keys / ca] if ca else [])


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"ca": "other.pem"}, "unknown CA"),
        ({"ca": None}, "unknown CA"),
        ({"host": "127.0.0.1"}, "another host name"),
        ({"password": "wrong"}, "username and password"),
        ({"scheme": "mqtt", "ca": None}, "mqtts://"),
    ],
)
def test_a_refusal_names_its_cause(mppwatch, broker, keys, mistake, cause):
    outcome = mppwatch("send", "roof", "sweep", *options(broker, keys, **mistake))
    assert outcome.status == 1
    assert cause in outcome.err
    assert PASSWORD not in outcome.err


def test_replay_gives_up_at_once_on_a_wrong_password(mppwatch, broker, keys, cracked_log):
    outcome = mppwatch(
        "replay", cracked_log, "--timeout", 500, *options(broker, keys, password="wrong")
    )
    assert outcome.status == 1
    assert "not delivered: the broker localhost" in outcome.err


def test_a_client_certificate_logs_in(mppwatch, tmp_path, keys, cracked_log):
    with shipped_broker(tmp_path, keys, by_certificate=True) as broker:
        words = ["--broker", f"mqtts://localhost:{broker.port}", "--ca-file", keys / "ca.pem"]
        assert "client certificate" in mppwatch("send", "client", "sweep", *words).err
        words += ["--cert-file", keys / "client.pem", "--key-file", keys / "client.key"]
        assert mppwatch("replay", cracked_log, "--device", "client", *words).status == 0
        words[-1] = keys / "other.key"
        assert "client.pem" in mppwatch("send", "client", "sweep", *words).refusal


def test_the_acl_confines_a_device_to_its_own_topics(broker, keys):
    with login(broker, keys, "scada") as scada, login(broker, keys, "shed") as shed:
        scada.publish("mppwatch/roof/command", "for roof")
        for topic in (
            "mppwatch/roof/status",
            "mppwatch/roof/pv1/event",
            "mppwatch/roof/pv1/flags/crack",
            "mppwatch/roof/command",
            "mppwatch/shed/command",
            "spBv1.0/mppwatch/NDATA/roof",
            "spBv1.0/STATE/scada",
            "mppwatch/shed/status",
        ):
            shed.publish(topic, "from shed")
        wait_until(lambda: scada.on("mppwatch/shed/status") and shed.on("mppwatch/shed/status"))
        assert [each.payload for each in scada.messages] == [b"for roof", b"from shed"]
        assert len(shed.messages) == 1


@pytest.mark.parametrize(
    ("dialect", "topic"),
    [("json", "mppwatch/roof/pv1/event"), ("sparkplug", "spBv1.0/+/NDATA/roof")],
)
def test_the_agent_works_within_the_acl(broker, keys, tmp_path, interpreter, dialect, topic):
    ca_file = keys / ("ca.der" if interpreter == "micropython" else "ca.pem")
    mqtt = {"broker": f"mqtts://localhost:{broker.port}", "ca_file": str(ca_file)}
    mqtt |= {"username": "roof", "password_file": str(keys / "right"), "dialect": dialect}
    config = settings(tmp_path, mqtt)
    with (
        login(broker, keys, "scada") as scada,
        AgentProcess(interpreter, tmp_path, config) as agent,
    ):
        agent.order("events", 0, 1)
        wait_until(lambda: any(b'"flag":"crack"' in each.payload for each in scada.on(topic)))
        agent.stop()
        assert PASSWORD not in agent.printed()


def test_telegraf_reads_keys_that_exist_and_shares_the_load(mppwatch, mosquitto, cracked_log):
    """Telegraf itself is not run; its subscriptions are, twice over."""
    inputs = tomllib.loads((ROOT / "deploy/scada/telegraf.conf").read_text())["inputs"]
    for consumer, kind in zip(inputs["mqtt_consumer"], ("state", "event"), strict=True):
        assert f"user {consumer['username']}\n" in (ROOT / "deploy/broker/mppwatch.acl").read_text()
        topics = consumer["topics"]
        with Listener(mosquitto.port, topics) as one, Listener(mosquitto.port, topics) as other:
            for device in "ab":
                mppwatch(
                    "replay", cracked_log, "--broker", mosquitto.url, "--device", kind + device
                )
            wait_until(lambda kind=kind: one.json(kind) and other.json(kind))
        messages = one.json(kind) + other.json(kind)
        assert len({(each["device"], each["time"]) for each in messages}) == len(messages)
        fields = dict(flattened(messages[0]))
        assert {"time", *consumer["tag_keys"]} <= set(fields)
        kept = ["time", *consumer["tag_keys"], *consumer["json_string_fields"]]
        words = [key for key, value in fields.items() if isinstance(value, str | bool)]
        assert {"flags_0", "evidence_0"} & set(words)
        assert [key for key in words if not any(fnmatchcase(key, each) for each in kept)] == []


def flattened(value, name=""):
    """Name each value as Telegraf's JSON parser does."""
    if isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from flattened(each, f"{name}_{key}" if name else key)
    else:
        yield name, value


def test_the_broker_lets_telegraf_hold_ten_seconds_of_a_whole_plant():
    """benchmarks/telegraf.py measures the rate itself."""
    states = tomllib.loads((ROOT / "deploy/scada/telegraf.conf").read_text())["inputs"][
        "mqtt_consumer"
    ][0]
    window = re.search(
        r"^max_inflight_messages (\d+)", (ROOT / "deploy/broker/mosquitto.conf").read_text(), re.M
    )
    assert int(window[1]) >= states["max_undelivered_messages"] >= 10 * 100_000 / 60
