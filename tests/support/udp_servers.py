"""A name server and a time server on loopback."""

import contextlib
import socketserver
import struct
import threading

NTP_EPOCH_S = -2_208_988_800


def dns_answer(question):
    """Every name but those that start with "unknown" is an alias of 127.0.0.1."""
    if question[13:20] == b"unknown":
        return question[:2] + b"\x81\x83" + question[4:]
    alias = b"\xc0\x0c" + struct.pack(">HHIH", 5, 1, 60, 4) + b"\x01a\xc0\x0c"
    address = b"\x01a\xc0\x0c" + struct.pack(">HHIH", 1, 1, 60, 4) + bytes([127, 0, 0, 1])
    return question[:2] + struct.pack(">5H", 0x8180, 1, 2, 0, 0) + question[12:] + alias + address


def ntp_answer(question, unix_s, first_byte=0x24, stratum=2):
    stamp = struct.pack(">II", (unix_s - NTP_EPOCH_S) % 2**32, 2**31)
    return bytes([first_byte, stratum]) + bytes(22) + question[40:48] + stamp + stamp


@contextlib.contextmanager
def udp_server(answer):
    """Yield the port of a server that replies with answer(question), unless that is None."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            question, sock = self.request
            if reply := answer(question):
                sock.sendto(reply, self.client_address)

    with socketserver.UDPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
