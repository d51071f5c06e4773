"""Linux's I2C and SPI ioctls, with models of the chips behind them."""

import ctypes

from support.hardware import chips
from support.sources import measure, open_source

I2C_FUNCS, I2C_RDWR, SPI_MODE, SPI_MESSAGE = 0x705, 0x707, 0x40016B01, 0x40206B00


class Kernel:
    def __init__(self, folder):
        self.folder = folder
        self.bench = chips.Bench()
        self.i2c = {}
        self.spi = None
        (folder / "bus").touch()
        self.port = f'port = "{folder}/bus"\n'

    def open(self, text):
        return open_source(self.folder, self.port + text)

    def measure(self, text):
        source = self.open(text)
        try:
            return measure(source, self.bench)
        finally:
            source.close()

    def ioctl(self, descriptor, request, argument, mutate=True):
        if request == I2C_FUNCS:
            argument[0] = 1
        elif request == I2C_RDWR:
            first, bus = argument.msgs[0], chips.I2cBus(self.i2c)
            if argument.nmsgs == 1:
                bus.writeto_mem(first.addr, first.buf[0], first.buf[1 : first.len])
            else:
                answer = bytearray(argument.msgs[1].len)
                bus.readfrom_mem_into(first.addr, first.buf[0], answer)
                ctypes.memmove(argument.msgs[1].buf, bytes(answer), len(answer))
        elif request == SPI_MODE:
            assert argument[0] in (1, 3)
        elif request == SPI_MESSAGE:
            data = bytearray(ctypes.string_at(argument.tx_buf, argument.len))
            self.spi(data)
            ctypes.memmove(argument.rx_buf, bytes(data), argument.len)
