"""For the 32-bit build, which has no urandom."""

from uos import listdir, mkdir, rename, stat  # noqa: F401


def urandom(count):
    return bytes(count)
