"""A subscriber made of plain paho, which shares no code with the agent."""

import json
import os
import threading
from functools import cache

from paho.mqtt.client import CallbackAPIVersion, Client, topic_matches_sub

from support.broker import wait_until
from support.needs import ROOT


@cache
def _validator(kind):
    from jsonschema import Draft202012Validator

    schema = json.loads((ROOT / "deploy/scada/mppwatch.schema.json").read_text())
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator({"$defs": schema["$defs"], "$ref": f"#/$defs/{kind}"})


def valid(kind, message):
    """Return the message, once it has passed the published schema."""
    _validator(kind).validate(message)
    return message


@cache
def _checked(kind, text):
    return valid(kind, json.loads(text))


class Listener:
    def __init__(self, port, topics=("#",), login=None, ca_file=None, qos=1):
        self.messages = []
        self._marker = threading.Event()
        self._topics, self._qos = topics, qos
        self.client = Client(CallbackAPIVersion.VERSION2, "test" + os.urandom(6).hex())
        self.client.on_message = lambda _, __, message: self.messages.append(message)
        self.client.on_subscribe = lambda *_: self._marker.set()
        self.client.on_connect = lambda *_: self._subscribe()
        self.client.reconnect_delay_set(0.05, 0.05)
        if login:
            self.client.username_pw_set(*login)
        if ca_file:
            self.client.tls_set(str(ca_file))
        self.client.connect("localhost" if ca_file else "127.0.0.1", port)

    def __enter__(self):
        self.client.loop_start()
        self.await_subscription()
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def await_subscription(self):
        """Wait until it has subscribed again, as after a restart of the broker."""
        wait_until(self._marker.is_set)
        self._marker.clear()

    def publish(self, topic, payload, retain=False):
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        self.client.publish(topic, payload, 1, retain).wait_for_publish(60)

    def on(self, pattern):
        return [each for each in list(self.messages) if topic_matches_sub(pattern, each.topic)]

    def texts(self, pattern):
        return [message.payload.decode() for message in self.on(pattern)]

    def json(self, kind):
        """Return every event, state or reply so far, each checked against the schema."""
        pattern = "mppwatch/+/reply" if kind == "reply" else f"mppwatch/+/+/{kind}"
        return [_checked(kind, text) for text in self.texts(pattern)]

    def _subscribe(self):
        self.client.subscribe([(topic, self._qos) for topic in self._topics])
