"""The shipped broker config and ACL, on a real mosquitto with TLS."""

import subprocess
import tomllib

import pytest

from support.agents import AgentProcess, settings
from support.board import Certificates
from support.broker import Mosquitto, wait_until
from support.listener import Listener
from support.needs import ROOT, program

PASSWORD = "s3cret-918273"
USERS = ("roof", "shed", "scada", "watch")


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = Certificates(tmp_path_factory.mktemp("keys")).folder
    (folder / "passwords").write_text("".join(f"{user}:{PASSWORD}\n" for user in USERS))
    passwd = program("mosquitto_passwd", "sudo apt-get install mosquitto")
    subprocess.run([passwd, "-U", folder / "passwords"], check=True)
    (folder / "right").write_text(PASSWORD)
    (folder / "wrong").write_text("wrong-" + PASSWORD)
    return folder


def shipped_broker(folder, keys, by_certificate=False):
    text = (ROOT / "deploy/broker/mosquitto.conf").read_text().replace("listener 8883", "")
    for shipped, local in {
        "certs/broker.crt": keys / "server.pem",
        "certs/broker.key": keys / "server.key",
        "certs/ca.crt": keys / "ca.pem",
        "mppwatch.passwords": keys / "passwords",
        "mppwatch.acl": ROOT / "deploy/broker/mppwatch.acl",
    }.items():
        text = text.replace(f"/etc/mosquitto/{shipped}", str(local))
    for option in ("cafile", "require_certificate", "use_identity") if by_certificate else ():
        text = text.replace("#" + option, option)
    return Mosquitto(folder, f"{text}\npersistence_location {folder}/")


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
        flat = {*messages[0], *(f"health_{key}" for key in messages[0].get("health", ()))}
        assert {"time", *consumer["tag_keys"], *consumer["json_string_fields"]} <= flat
