"""The Pico W's file system: real littlefs on NOR flash whose power can fail in mid-operation."""

import random

import vfs

BLOCK, BLOCKS = 4096, 212
_BLANK = b"\xff" * BLOCK


class PowerCut(BaseException):
    pass


class Flash:
    def __init__(self):
        self.cells = memoryview(bytearray(BLOCK * BLOCKS))
        self.erasures = [0] * BLOCKS
        vfs.VfsLfs2.mkfs(Powered(self), progsize=256)

    def power_on(self):
        """Mount it at /flash."""
        try:  # noqa: SIM105
            vfs.umount("/flash")
        except OSError:
            pass
        device = Powered(self)
        vfs.mount(vfs.VfsLfs2(device, progsize=256), "/flash")
        return device


class Powered:
    def __init__(self, flash):
        self.flash = flash
        self.operations = 0
        self.cut_at = None

    def readblocks(self, block, into, offset):
        start = block * BLOCK + offset
        into[:] = self.flash.cells[start : start + len(into)]

    def writeblocks(self, block, data, offset):
        self._change(block * BLOCK + offset, data)

    def ioctl(self, operation, block):
        if operation == 6:
            self.flash.erasures[block] += 1
            self._change(block * BLOCK, _BLANK)
        return {4: BLOCKS, 5: BLOCK}.get(operation, 0)

    def _change(self, start, data):
        """After the cut, whatever the program still does changes nothing."""
        self.operations += 1
        if self.cut_at is None or self.operations <= self.cut_at:
            self.flash.cells[start : start + len(data)] = data
        elif self.operations == self.cut_at + 1:
            done = random.randrange(len(data))
            self.flash.cells[start : start + done] = data[:done]
            self.flash.cells[start + done] = random.getrandbits(8)
            raise PowerCut
