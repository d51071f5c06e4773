"""Stand-ins for the programs that publish PV readings, with the topics of their own sources."""

import json
import threading

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from support.broker import wait_until

SERIAL = "116180000001"
PORTAL_ID = "c0619ab12345"


def opendtu(inputs=4, volts=32.0, amps=2.0, base=f"solar/{SERIAL}", **status):
    """As MqttHandleInverter.cpp sends them. Input n has n / 10 V more than `volts`."""
    limits = {"limit_relative": "100.00", "limit_absolute": "1600.00"}
    status = {**limits, "reachable": 1, "producing": 1, **status}
    topics = {"name": "Garage", **{f"status/{k}": v for k, v in status.items() if v is not None}}
    topics |= {"0/voltage": 231.4, "0/current": 1.06, "0/power": 245, "0/temperature": 38.5}
    for n in range(1, inputs + 1):
        topics |= {f"{n}/name": "", f"{n}/voltage": volts + n / 10, f"{n}/current": amps}
    return {f"{base}/{topic}": str(value) for topic, value in topics.items()}


def ahoydtu(as_json=False, available=2, limit=100):
    """As pubMqttIvData.h sends them. Only the yields and `available` are retained.

    The limit comes only when it changes; None leaves it out.
    """
    fields = {
        0: {"U_AC": 231.4, "I_AC": 0.5, "Temp": 38.5},
        **{n: {"U_DC": 32 + n / 10, "I_DC": 2, "YieldTotal": 96.8} for n in (1, 2)},
    }
    topics = {"inverter/HM-800/available": str(available)}
    if limit is not None:
        topics[f"inverter/HM-800/{'' if as_json else 'ch0/'}active_PowerLimit"] = str(limit)
    for n, values in fields.items():
        base = f"inverter/HM-800/ch{n}"
        each = {f"{base}/{name}": str(value) for name, value in values.items()}
        topics |= {base: json.dumps(values)} if as_json else each
    return topics


def announced(device, name, unit, topic, template=None, **more):
    """One sensor of Home Assistant's discovery, with the short keys that most devices use."""
    config = {"name": name, "unit_of_meas": unit, "stat_t": topic, **more}
    config |= {"dev": {"ids": [device], "name": device}, "val_tpl": template}
    node, sensor = (each.lower().replace(" ", "_") for each in (device, name))
    payload = json.dumps({key: value for key, value in config.items() if value})
    return {f"homeassistant/sensor/{node}/{sensor}/config": payload}


class Publisher:
    """Sends `retained` once, and then `live` five times a second."""

    def __init__(self, broker, live=(), retained=()):
        self.live = dict(live)
        self._done = threading.Event()
        self._client = paho.Client(CallbackAPIVersion.VERSION2)
        self._client.connect("127.0.0.1", broker.port)
        self._client.loop_start()
        sent = [self._client.publish(*each, 1, True) for each in dict(retained).items()]
        wait_until(lambda: all(each.is_published() for each in sent))
        self._thread = threading.Thread(target=self._repeat)

    def _repeat(self):
        while not self._done.wait(0.2):
            for topic, payload in self.live.items():
                self._client.publish(topic, payload)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()
        self._client.disconnect()
        self._client.loop_stop()


class VictronGx(Publisher):
    """As dbus-flashmq: only the serial is retained, and the rest comes when it is asked for."""

    def __init__(self, broker, values):
        super().__init__(broker, retained={f"N/{PORTAL_ID}/system/0/Serial": '{"value": "x"}'})
        self.heard = set()

        def answer(client, _, message):
            self.heard.add(message.topic)
            everything = message.topic == f"R/{PORTAL_ID}/keepalive" and not message.payload
            for path, value in values.items():
                if everything or message.topic == f"R/{PORTAL_ID}/{path}":
                    client.publish(f"N/{PORTAL_ID}/{path}", json.dumps({"value": value}))

        subscribed = threading.Event()
        self._client.on_message = answer
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.subscribe([("R/#", 0), ("W/#", 0)])
        assert subscribed.wait(60)
