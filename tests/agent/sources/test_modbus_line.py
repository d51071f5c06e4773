"""Dongles, gateways and adapters that do not behave like a plain Modbus server."""

import contextlib
import fcntl
import os
import socket
import socketserver
import struct
import threading
import time

import pytest
from pymodbus import FramerType
from pymodbus.framer import FramerRTU

from mppwatch_agent.ports.linux import modbus_line
from mppwatch_agent.sampling.feed import load
from support.broker import free_port
from support.modbus_server import Converter, over_serial, over_tcp, terminal
from support.sources import measure, open_source, settings_of

MAP = 'kind = "modbus"\nvoltage = {address = 5}\n'
DEAF_S = 0.3


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(modbus_line, "PAUSES_S", (0, 0.1, 2 * DEAF_S))


@pytest.fixture
def read(tmp_path):
    def read(text):
        with contextlib.closing(open_source(tmp_path, MAP + text)) as source:
            return measure(source)

    return read


@contextlib.contextmanager
def serving(handler):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f'host = "127.0.0.1"\ntcp_port = {server.server_address[1]}\n'
        finally:
            server.shutdown()


def dongle(early, deaf_s=DEAF_S):
    """Each register holds 41, but a request that comes too soon gets the `early` treatment."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            ready_s = time.monotonic() + deaf_s
            while request := self.request.recv(12):
                if time.monotonic() > ready_s:
                    self.request.send(request[:4] + struct.pack(">H3BH", 5, 1, 3, 2, 41))
                elif early == "busy":
                    self.request.send(request[:4] + struct.pack(">H3B", 3, 1, 0x83, 6))
                elif early == "hang up":
                    return

    return serving(Handler)


@pytest.mark.slow
def test_a_late_rtu_answer_is_not_taken_for_the_next_register(read):
    delays_s = [0.6]

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with contextlib.suppress(OSError):
                while request := self.request.recv(8):  # each register holds its address
                    time.sleep(delays_s.pop() if delays_s else 0.05)
                    frame = b"\x01\x03\x02" + request[2:4]
                    self.request.send(frame + FramerRTU.compute_CRC(frame).to_bytes(2))

    with serving(Handler) as address:
        values = read(f'{address}framing = "rtu"\ntimeout_s = 0.5\ncurrent = {{address = 9}}')
    assert values == {"v_mv": 5000, "i_ma": 9000}


@pytest.mark.slow
@pytest.mark.parametrize("early", ["ignore", "hang up", "busy"])
def test_a_dongle_that_is_not_ready_at_first_is_read(read, early):
    with dongle(early) as address:
        assert read(address + "timeout_s = 0.5") == {"v_mv": 41_000}


@pytest.mark.slow
@pytest.mark.parametrize(("spoken", "set_to"), [("rtu", "tcp"), ("tcp", "rtu")])
def test_the_other_framing_is_named_and_then_works(read, spoken, set_to):
    framer = FramerType.RTU if spoken == "rtu" else FramerType.SOCKET
    with over_tcp(Converter({5: [41]}), framer=framer) as address:
        with pytest.raises(OSError, match=f'Set framing = "{spoken}"'):
            read(f'{address}timeout_s = 0.3\nframing = "{set_to}"')
        assert read(f'{address}framing = "{spoken}"') == {"v_mv": 41_000}


@pytest.mark.slow
def test_silence_blames_no_wire_and_least_of_all_after_an_answer(tmp_path):
    port = free_port()
    settings = settings_of(tmp_path, f'{MAP}timeout_s = 0.2\nhost = "127.0.0.1"\ntcp_port = {port}')

    def read():
        with contextlib.closing(load(settings["open"])(settings)) as source:
            return measure(source)

    def complaint():
        with socket.create_server(("127.0.0.1", port)), pytest.raises(OSError) as error:  # noqa: PT011
            read()
        return str(error.value).partition("does not answer. ")[2]

    first = complaint()
    assert "may be asleep" in first
    assert not any(word in first for word in ("wiring", "baud", "unit"))
    with over_tcp(Converter({5: [41]}), port=port):
        read()
    assert complaint().startswith("It answered before")


def test_a_refused_connection_gives_the_systems_reason(read, dead_url):
    with pytest.raises(OSError, match="Connection refused"):
        read(f'host = "127.0.0.1"\ntcp_port = {dead_url.rpartition(":")[2]}')


@pytest.mark.slow
def test_noise_on_a_serial_line_is_told_from_silence(read):
    with terminal() as (far, port):
        threading.Thread(target=lambda: os.write(far, os.read(far, 8) and b"\xf8" * 9)).start()
        with pytest.raises(OSError, match="Bytes came"):
            read(f'port = "{port}"\ntimeout_s = 0.5')


def test_a_port_that_is_absent_or_taken_is_named_as_such(read, tmp_path):
    with pytest.raises(OSError, match="plugged in"):
        read(f'port = "{tmp_path}/tty"')
    with terminal() as (_, port), open(port) as other:
        fcntl.flock(other, fcntl.LOCK_EX)
        with pytest.raises(OSError, match="Another program has it open"):
            read(f'port = "{port}"')


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "flags"), [(1, [3]), (2, [3, 0])])
def test_an_exar_adapter_is_put_in_rs485_mode_if_that_helps(read, monkeypatch, unit, flags):
    """The adapter's driver is faked: it sends nothing until the mode is on."""
    real_ioctl, real_write, set_flags = fcntl.ioctl, os.write, []

    def ioctl(port, request, *more):
        if request == 0x542F:
            set_flags.append(more[0][0])
        return 0 if request in (0x542E, 0x542F) else real_ioctl(port, request, *more)

    def write(port, data):
        ours = threading.current_thread() is threading.main_thread() and os.isatty(port)
        return len(data) if ours and not set_flags else real_write(port, data)

    with over_serial(Converter({5: [41]})) as address, monkeypatch.context() as patch:
        patch.setattr(fcntl, "ioctl", ioctl)
        patch.setattr(os, "write", write)
        with contextlib.nullcontext() if unit == 1 else pytest.raises(OSError, match="not answer"):
            assert read(f"{address}timeout_s = 0.5\nunit = {unit}") == {"v_mv": 41_000}
    assert set_flags == flags
