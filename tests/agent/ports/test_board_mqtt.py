"""The board's MQTT client, on real MicroPython against real mosquitto."""

import contextlib
import socket
import subprocess
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mppwatch_agent.ports.micropython import packets
from support.board import run_script
from support.broker import Mosquitto, free_port
from support.needs import program

PRELUDE = """
import os, time
from mppwatch_agent.ports.micropython.mqtt import SocketTransport

transport = SocketTransport(SETTINGS)

def until(connection, condition=lambda: True):
    while True:
        result = connection.poll() and condition()
        if result:
            return result
        time.sleep_ms(1)

def outcome(condition=lambda: True):
    connection = None
    try:
        connection = transport.connect(None)
        until(connection, condition)
        return "connected"
    except OSError as error:
        return str(error)
    finally:
        if connection:
            connection.close(True)
"""


def on_board(folder, source, port, **changes):
    settings = dict.fromkeys(("username", "password", "ca_file", "cert_file", "key_file"))
    settings |= {"host": "localhost", "port": port, "tls": False, "verify_tls": True}
    settings |= {"client_id": "board", "keepalive_s": 30} | changes
    return run_script(folder, PRELUDE + source, SETTINGS=settings)


def outcome(folder, port, **changes):
    return on_board(folder, "print(json.dumps(outcome()))", port, **changes)


@contextlib.contextmanager
def server_that_says(answer):
    """Accept one client, answer once, then stay silent."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        clients = []

        def serve():
            with contextlib.suppress(OSError):  # a test that skips closes the listener first
                clients.append(listener.accept()[0])
                clients[0].sendall(answer)

        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1]
        clients[0].close()


def test_messages_come_back_whole_and_a_huge_one_is_cut(tmp_path, mosquitto):
    source = """
connection = transport.connect(None)
until(connection)
connection.subscribe("t/#")
seen = []
for size in (0, 120, 130, 4096, 17000, 3):
    connection.publish("t/é", b"x" * size, 1, False)
    topic, payload, qos, retained = until(connection, connection.receive)
    seen.append([topic, len(payload), qos, retained])
until(connection, lambda: not connection.unacknowledged())
print(json.dumps(seen))
"""
    sizes = (0, 120, 130, 4096, 4097, 3)
    assert on_board(tmp_path, source, mosquitto.port) == [["t/é", n, 1, False] for n in sizes]


def test_packet_ids_wrap_past_zero(tmp_path, mosquitto):
    source = """
connection = transport.connect(None)
until(connection)
connection._last_id = 65533
for _ in range(4):
    connection.publish("t", b"", 1, False)
until(connection, lambda: not connection.unacknowledged())
print(connection._last_id)
"""
    assert on_board(tmp_path, source, mosquitto.port) == 2


@pytest.mark.parametrize(("clean", "status"), [(True, "online"), (False, "offline")])
def test_only_a_clean_close_cancels_the_will(tmp_path, mosquitto, clean, status):
    source = f"""
first = transport.connect(("status", b"offline", 1, True))
until(first)
first.publish("status", b"online", 1, True)
until(first, lambda: not first.unacknowledged())
first.close({clean})
second = transport.connect(None)
until(second)
second.subscribe("status")
print(json.dumps(until(second, second.receive)[1].decode()))
"""
    assert on_board(tmp_path, source, mosquitto.port) == status


def test_tls_trusts_only_the_right_authority_and_name(tmp_path, certificates):
    ca, other = certificates.folder / "ca.der", certificates.folder / "other.der"
    both = tmp_path / "both.der"
    both.write_bytes(other.read_bytes() + ca.read_bytes())
    with Mosquitto(tmp_path, certificates.broker_settings + "allow_anonymous true") as broker:

        def attempt(**changes):
            return outcome(tmp_path, broker.port, **{"tls": True} | changes)

        assert attempt(ca_file=str(ca)) == attempt(ca_file=str(both)) == "connected"
        assert attempt(verify_tls=False) == "connected"
        assert "not correctly signed" in attempt(ca_file=str(other))
        assert "does not match" in attempt(ca_file=str(ca), host="127.0.0.1")
        assert "cannot load a certificate" in attempt(ca_file=str(tmp_path / "absent"))
        assert "mqtts://" in attempt(tls=False)


@pytest.mark.parametrize("error", ["12", "-17040, 'MBEDTLS_ERR_RSA+MBEDTLS_ERR_MPI_ALLOC_FAILED'"])
def test_tls_without_memory_is_not_blamed_on_the_broker(tmp_path, error):
    source = f"""
class Starved:
    def wrap_socket(self, *args, **options):
        raise OSError({error})
transport._tls = Starved()
print(json.dumps(outcome()))
"""
    with server_that_says(b"") as port:
        assert "no memory" in on_board(tmp_path, source, port, tls=True)


def test_a_client_certificate_logs_in(tmp_path, certificates):
    folder = certificates.folder
    trust = {"tls": True, "ca_file": f"{folder}/ca.der"}
    own = {"cert_file": f"{folder}/client.der", "key_file": f"{folder}/client.key.der"}
    rules = "require_certificate true\nuse_identity_as_username true"
    with Mosquitto(tmp_path, certificates.broker_settings + rules) as broker:
        assert outcome(tmp_path, broker.port, **trust, **own) == "connected"
        assert "certificates" in outcome(tmp_path, broker.port, **trust)


def test_a_wrong_password_is_named(tmp_path):
    logins = tmp_path / "logins"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", logins, "roof", "right"], check=True)
    with Mosquitto(tmp_path, f"password_file {logins}") as broker:
        assert outcome(tmp_path, broker.port, username="roof", password="right") == "connected"
        assert "password" in outcome(tmp_path, broker.port, username="roof", password="wrong")


def test_failed_attempts_leak_no_socket(tmp_path):
    source = """
import gc, socket
gc.disable()
def lowest_free_descriptor():
    probe = socket.socket()
    number = probe.fileno()
    probe.close()
    return number
before = lowest_free_descriptor()
causes = {outcome() for _ in range(50)}
print(json.dumps([list(causes), lowest_free_descriptor() - before]))
"""
    causes, leaked = on_board(tmp_path, source, free_port())
    assert leaked == 0
    assert all("cannot reach the broker" in cause for cause in causes)


def test_a_half_open_link_is_noticed(tmp_path):
    with server_that_says(b"\x20\x02\x00\x00") as port:
        source = "print(json.dumps(outcome(lambda: False)))"
        assert "stopped answering" in on_board(tmp_path, source, port, keepalive_s=1)


def test_a_stalled_link_neither_blocks_nor_fills_memory(tmp_path):
    source = """
connection = transport.connect(None)
until(connection)
try:
    while True:
        connection.publish("t", bytes(1000), 0, False)
except OSError as error:
    print(json.dumps(str(error)))
"""
    with server_that_says(b"\x20\x02\x00\x00") as port:
        assert "stopped taking data" in on_board(tmp_path, source, port)


def test_another_protocol_is_named(tmp_path):
    with server_that_says(b"HTTP/1.1 400 Bad Request\r\n" + bytes(100)) as port:
        assert "not MQTT" in outcome(tmp_path, port)


def read_all(stream, piece):
    reader, found, at = packets.Reader(), [], 0
    while at < len(stream):
        data = stream[at : at + min(piece, reader.wanted())]
        at += len(data)
        if packet := reader.feed(data):
            found.append(packet)
    return found


@given(st.text(max_size=40), st.binary(max_size=300), st.integers(0, 65535), st.integers(1, 600))
def test_a_message_is_read_back_in_pieces_of_any_size(topic, payload, packet_id, piece):
    stream = packets.publish(topic, payload, True, packet_id) + b"\xd0\x00\x30"
    message, ping = read_all(stream, piece)
    assert packets.read_publish(*message) == ((topic, payload, min(packet_id, 1), True), packet_id)
    assert ping == (0xD0, b"")


@given(st.binary(max_size=200))
def test_noise_raises_only_what_the_connection_catches(noise):
    with contextlib.suppress(IndexError, ValueError):
        for packet in read_all(noise, 7):
            assert len(packets.read_publish(*packet)[0][1]) < len(noise)


@pytest.mark.parametrize(
    ("first_byte", "body"), [(0x34, b"\0\1t\0\1"), (0x36, b"\0\1t\0\1"), (0x30, b"\0\x09cut")]
)
def test_a_message_with_a_wrong_qos_or_topic_length_is_refused(first_byte, body):
    with pytest.raises(ValueError, match="not a message"):
        packets.read_publish(first_byte, body)
