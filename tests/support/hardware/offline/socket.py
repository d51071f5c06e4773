"""For the 32-bit build, which has no sockets: a broker that accepts and confirms everything."""

AF_INET = 2
published = 0


def getaddrinfo(host, port, family):
    return [(family, 1, 0, "", (host, port))]


class socket:
    def __init__(self):
        self.answers = b""

    def connect(self, address):
        pass

    setblocking = connect

    def write(self, packet):
        global published
        kind, at = packet[0] >> 4, 2
        while packet[at - 1] & 0x80:
            at += 1
        if kind == 1:
            self.answers += b"\x20\x02\x00\x00"
        elif kind == 8:
            self.answers += b"\x90\x03" + packet[at : at + 2] + b"\x01"
        elif kind == 12:
            self.answers += b"\xd0\x00"
        elif kind == 3:
            published += 1
            if packet[0] & 2:
                at += 2 + packet[at + 1]
                self.answers += b"\x40\x02" + packet[at : at + 2]
        return len(packet)

    def read(self, count):
        data, self.answers = self.answers[:count], self.answers[count:]
        return data or None

    def close(self):
        pass
