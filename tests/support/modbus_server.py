"""A real pymodbus server, on loopback or behind a pair of pseudo-terminals."""

import asyncio
import contextlib
import os
import select
import threading
import tty

from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from support.broker import free_port


class Converter:
    """Registers as {first address: words}. `changes` overrides single ones while it runs."""

    def __init__(self, blocks, unit=1):
        self.changes = {}
        self.requests = []  # (function, address, count)
        data = [
            SimData(at, values=words, datatype=DataType.REGISTERS) for at, words in blocks.items()
        ]

        async def action(function, start, address, count, registers, values):
            self.requests.append((function, address, count))
            for at, word in self.changes.items():
                registers[at - start] = word

        self.device = SimDevice(unit, data, action=action)


@contextlib.contextmanager
def _serving(new_server):
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    async def start():
        server = new_server()
        await server.serve_forever(background=True)
        return server

    server = asyncio.run_coroutine_threadsafe(start(), loop).result()
    try:
        yield server
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@contextlib.contextmanager
def over_tcp(*converters, port=None, **options):
    """Yield the config lines that reach the converters."""
    port = port or free_port()
    devices = [converter.device for converter in converters]
    with _serving(lambda: ModbusTcpServer(devices, address=("127.0.0.1", port), **options)):
        yield f'host = "127.0.0.1"\ntcp_port = {port}\n'


@contextlib.contextmanager
def terminal():
    """Yield a pseudo-terminal: the far end's descriptor, and the path of the near end."""
    far, near = os.openpty()
    tty.setraw(near)
    try:
        yield far, os.ttyname(near)
    finally:
        os.close(near)
        with contextlib.suppress(OSError):
            os.close(far)


@contextlib.contextmanager
def over_serial(*converters):
    """Yield the config line that reaches the converters. Other units are silent."""
    devices = [converter.device for converter in converters]
    units = [device.id for device in devices]
    done = threading.Event()
    with terminal() as (ours, our_path), terminal() as (theirs, their_path):

        def cable():
            while not done.is_set():
                for end in select.select([ours, theirs], [], [], 0.05)[0]:
                    data = os.read(end, 512)
                    if end == theirs or data[0] in units:
                        os.write(theirs if end == ours else ours, data)

        thread = threading.Thread(target=cable, daemon=True)
        thread.start()
        try:
            with _serving(lambda: ModbusSerialServer(devices, port=their_path)):
                yield f'port = "{our_path}"\n'
        finally:
            done.set()
            thread.join()
