"""Whether a consumer that confirms as Telegraf does keeps up with 100,000 channels.

The broker is mosquitto with the shipped config and ACL, on a free loopback port with TLS. Use
2.0.20 or later, first on the PATH: 2.0.11 does not keep to max_inflight_messages.

Telegraf itself is not run. The consumer takes its login, topic and limit from the shipped
telegraf.conf, and confirms what it holds only once in 10 s. That is Telegraf at its slowest:
it also writes, and confirms, whenever it has a full batch.
"""

import argparse
import importlib
import re
import socket
import ssl
import sys
import tempfile
import time
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from mppwatch_agent.ports.micropython import packets

ROOT = Path(__file__).resolve().parents[1]
CHANNELS, PUBLISH_S = 100_000, 60
FLUSH_S = 10
STATE_BYTES = 560


class Client:
    """Bare packets, many at a time: with paho, this would measure Python and not the broker."""

    def __init__(self, user: str, password: str, port: int, keys: Path, session: bool) -> None:
        tls = ssl.create_default_context(cafile=keys / "ca.pem")
        tls.verify_flags &= ~ssl.VERIFY_X509_STRICT  # as the agent does for a CA of the user's own
        plain = socket.create_connection(("127.0.0.1", port))
        self._socket = tls.wrap_socket(plain, server_hostname="localhost")
        self._reader = packets.Reader()
        login = {"client_id": user, "username": user, "password": password, "keepalive_s": 0}
        connect = bytearray(packets.connect(login, None))
        if session:
            connect[connect.index(b"MQTT") + 5] &= ~0x02  # the flag for a clean session
        self.ask(bytes(connect))

    def ask(self, packet: bytes) -> None:
        self.send([packet])
        while not self.received():
            time.sleep(0.01)

    def send(self, many: list[bytes]) -> None:
        self._socket.setblocking(True)
        self._socket.sendall(b"".join(many))

    def received(self) -> list[tuple[int, bytes]]:
        self._socket.setblocking(False)
        whole = []
        with suppress(ssl.SSLWantReadError):
            while data := self._socket.recv(65_536):
                while data:
                    size = self._reader.wanted()
                    whole.append(self._reader.feed(data[:size]))
                    data = data[size:]
            sys.exit("the broker hung up")
        return [packet for packet in whole if packet]


def measure(
    consumer: Client, device: Client, settings: dict[str, Any], flushes: int
) -> tuple[int, int]:
    """Return how many states were sent, and how many had been written one flush after the last."""
    consumer.ask(packets.subscribe(settings["topics"][0], 1))
    limit = settings.get("max_undelivered_messages", 1000)
    held: list[int] = []
    sent = written = 0
    started = time.monotonic()
    for flush in range(1, flushes + 2):
        while (now_s := time.monotonic() - started) < flush * FLUSH_S:
            due = int(min(now_s, flushes * FLUSH_S) * CHANNELS / PUBLISH_S)
            device.send([_state(n) for n in range(sent, due)])
            sent = due
            device.received()
            held += [packets.read_publish(*packet)[1] for packet in consumer.received()]
            time.sleep(0.02)
        batch, held = held[:limit], held[limit:]
        consumer.send([packets.acknowledge(packet_id) for packet_id in batch])
        written += len(batch)
        print(f"{flush * FLUSH_S:4} s: {sent:,} sent, {written:,} written", flush=True)
    return sent, written


def _state(n: int) -> bytes:
    topic = f"mppwatch/roof/pv{n % CHANNELS}/state"
    return packets.publish(topic, bytes(STATE_BYTES), True, n % 0xFFFF + 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flushes", type=int, default=6, help="how long to publish (default: 6)")
    parser.add_argument("--in-flight", type=int, help="try another max_inflight_messages")
    args = parser.parse_args()
    sys.path.insert(0, str(ROOT / "tests"))
    shipped = importlib.import_module("support.shipped_broker")
    inputs = tomllib.loads((ROOT / "deploy/scada/telegraf.conf").read_text())["inputs"]
    settings = inputs["mqtt_consumer"][0]
    more = "" if args.in_flight is None else f"max_inflight_messages {args.in_flight}"
    with tempfile.TemporaryDirectory() as name:
        keys = shipped.make_keys(Path(name), ["roof", settings["username"]])
        with shipped.shipped_broker(keys / "broker", keys, more=more) as broker:
            print(*re.findall(r"mosquitto version \S+", broker.log.read_text())[:1])
            login = (shipped.PASSWORD, broker.port, keys)
            consumer = Client(settings["username"], *login, settings["persistent_session"])
            sent, written = measure(consumer, Client("roof", *login, False), settings, args.flushes)
    rate = sent / (args.flushes * FLUSH_S)
    print(
        f"{rate:,.0f} states a second were sent; {sent - written:,} were still waiting at the end"
    )
    sys.exit(written < sent)


if __name__ == "__main__":
    main()
