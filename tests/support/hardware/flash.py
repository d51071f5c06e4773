"""The Pico W's file system: real littlefs on flash whose power can fail in mid-operation."""

import random

import vfs

BLOCK, BLOCKS = 4096, 212
_BLANK = b"\xff" * BLOCK


class Flash:
    """After a cut the program runs on unaware, and `power_on` undoes all that it did."""

    def __init__(self):
        self.cells = memoryview(bytearray(BLOCK * BLOCKS))
        self.erasures = [0] * BLOCKS
        self.operations_left = None  # before the cut
        self.undo = []
        vfs.VfsLfs2.mkfs(self, progsize=256)
        vfs.mount(vfs.VfsLfs2(self, progsize=256), "/flash")

    def power_on(self):
        vfs.umount("/flash")
        while self.undo:
            start, data = self.undo.pop()
            self.cells[start : start + len(data)] = data
        self.operations_left = None
        vfs.mount(vfs.VfsLfs2(self, progsize=256), "/flash")

    def readblocks(self, block, into, offset):
        start = block * BLOCK + offset
        into[:] = self.cells[start : start + len(into)]

    def writeblocks(self, block, data, offset):
        start = block * BLOCK + offset
        if self.operations_left == 0:
            left = bytearray(self.cells[start : start + len(data)])
            if not self.undo:  # the cut falls inside this operation
                done = random.randrange(len(data))
                left[: done + 1] = bytes(data[:done]) + bytes([random.getrandbits(8)])
            self.undo.append((start, left))
        elif self.operations_left:
            self.operations_left -= 1
        self.cells[start : start + len(data)] = data

    def ioctl(self, operation, block):
        if operation == 6:
            self.erasures[block] += 1
            self.writeblocks(block, _BLANK, 0)
        return {4: BLOCKS, 5: BLOCK}.get(operation, 0)
