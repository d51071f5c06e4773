"""Values from MQTT topics, through a real mosquitto."""

import contextlib
import itertools
import math

import pytest
from paho.mqtt import publish

from mppwatch_agent.ports.linux.mqtt import PahoTransport
from mppwatch_agent.sampling.feed import Feed
from mppwatch_agent.sampling.sampler import Sampler
from support.agents import START_S, Bench, settings
from support.broker import wait_until
from support.publishers import Publisher
from support.sources import measure, open_source, settings_of

OPENDTU = 'voltage = "solar/1/1/voltage"\ncurrent = "solar/1/1/current"'


@pytest.fixture
def subscribed(tmp_path, mosquitto):
    def subscribe(text):
        source = open_source(tmp_path, f'kind = "mqtt"\nbroker = "{mosquitto.url}"\n{text}')
        stack.callback(source.close)
        ready = lambda _: source._subscribed and not source._connection.unacknowledged()  # noqa: E731
        assert measure(source, until=ready) == {}
        return source

    with contextlib.ExitStack() as stack:
        yield subscribe


def send(broker, messages, retain=False):
    publish.multiple([(*each, 1, retain) for each in messages.items()], "127.0.0.1", broker.port)


def test_yesterdays_retained_values_are_not_readings(mosquitto, subscribed):
    send(mosquitto, {"solar/1/1/voltage": "33.3", "solar/1/1/current": "9.99"}, retain=True)
    source = subscribed(OPENDTU)
    send(mosquitto, {"solar/1/1/voltage": "31.4"}, retain=True)
    assert measure(source) == {"v_mv": 31_400}


@pytest.mark.parametrize("payload", ["nan", "", "unavailable", '{"value": null}', "6553.5", "true"])
def test_no_reading_is_unknown_and_not_zero(mosquitto, subscribed, payload):
    source = subscribed(OPENDTU)
    send(mosquitto, {"solar/1/1/voltage": payload})
    assert measure(source) == {"v_mv": None}
    assert "the voltage on solar/1/1/voltage came as" in source.problem


def test_fields_of_one_json_message(mosquitto, subscribed):
    source = subscribed("""
        voltage = {topic = "t", field = "pv.0.mv", scale = 0.001}
        temperature = {topic = "t", field = "probe"}
        tracking = {topic = "t", field = "mode", values = ["mppt"]}
    """)
    send(mosquitto, {"t": '{"pv": [{"mv": 30125}], "probe": "-4.5", "mode": "limited"}'})
    assert measure(source) == {"v_mv": 30_125, "temp_cdeg": -450, "tracking": False}


def test_a_victron_gx_is_asked_to_read_and_never_to_write(tmp_path, mosquitto, subscribed):
    text = """victron_gx = true
        voltage = "N/c0/solarcharger/279/Pv/V"
        power = "N/c0/solarcharger/279/Yield/Power"
        tracking = {topic = "N/c0/solarcharger/279/MppOperationMode", values = [2]}
    """
    settings = settings_of(tmp_path, f'kind = "mqtt"\nbroker = "{mosquitto.url}"\n{text}')
    gx = PahoTransport(settings).connect(None)
    wait_until(gx.poll)
    gx.subscribe("#")
    wait_until(lambda: gx.poll() and not gx.unacknowledged())
    source, asked = subscribed(text), set()

    def answer(values):
        while gx.poll() and (message := gx.receive()):
            if not message[0].startswith("N/"):
                asked.add(message[0][:2])
                value = {"V": 80.0, "Power": 250, "MppOperationMode": 2}[message[0].split("/")[-1]]
                gx.publish("N" + message[0][1:], b'{"value": %a}' % value, 0, False)
        return len(values) == 3

    assert measure(source, until=answer) == {"v_mv": 80_000, "i_ma": 3125, "tracking": True}
    assert asked == {"R/"}
    gx.close(True)


def test_a_lost_broker_is_an_error(mosquitto, subscribed):
    source = subscribed(OPENDTU)
    mosquitto.kill()
    with pytest.raises(OSError, match="lost"):
        measure(source)


@pytest.mark.parametrize(
    ("payload", "said"),
    [
        ('{"Volts": 30.5, "amps": 2}', """lack the field volts, as in '{"Volts": 30.5"""),
        ('{"volts": "30.5 V", "amps": 2}', "30.5 V"),
        (None, "has not come for 1 s"),
    ],
)
def test_a_probe_fails_and_names_what_came(mppwatch, tmp_path, mosquitto, payload, said):
    (tmp_path / "roof.toml").write_text(f"""device = "roof"
        mqtt.broker = "{mosquitto.url}"
        channels.pv1.source = "it"
        [sources.it]
        kind = "mqtt"
        voltage = {{topic = "tele/t", field = "volts"}}
        current = {{topic = "tele/t", field = "amps"}}""")
    with Publisher(mosquitto, {"tele/t": payload} if payload else {}):
        outcome = mppwatch("check", tmp_path / "roof.toml", "--probe", "--timeout", 1)
    assert outcome.status == 1
    assert "the voltage on tele/t, field volts," in outcome.out
    assert said in outcome.out


@pytest.mark.parametrize("broker_lives", [True, False])
def test_a_silent_inverter_is_a_fault_but_a_lost_broker_is_not(tmp_path, mosquitto, broker_lives):
    def listen(until):
        wait_until(lambda: feed.poll(next(clock_ms)) is not None and until())

    def days(count):
        for _ in range(count * 144):
            now_ms = next(clock_ms) + 600_000 * next(slots)
            sampler.sample(now_ms, START_S + now_ms // 1000)

    bench, clock_ms, slots = Bench(settings(tmp_path)), itertools.count(0, 100), itertools.count()
    for slot in range(2 * 144):  # two sunny days, so that it knows what to expect
        i_ma = max(round(-8000 * math.cos(slot * math.tau / 144) + 2000), 0)
        bench.channel.observe(600, START_S, 30_000 + i_ma // 9, i_ma, None, None)
    source = settings_of(tmp_path, f'kind = "mqtt"\nbroker = "{mosquitto.url}"\n{OPENDTU}')
    feed = Feed("it", source, bench.lines.append)
    sampler = Sampler(bench.channel, [feed, feed, None, None], 10)
    bench.device.sources.append(feed)
    listen(lambda: not feed.cut_off)
    if not broker_lives:
        mosquitto.kill()
        listen(lambda: feed.errors > 1)  # it is lost, and then refuses
    days(4)
    feed.stop()
    state = bench.state()
    if broker_lives:
        assert [(each["flag"], each["cause"]) for each in state["findings"]] == [
            ("no_output", "no_data")
        ]
    else:
        assert (bench.events, state["status"]) == ([], "no_data")
        assert "broker" in state["health"]["problem"]
