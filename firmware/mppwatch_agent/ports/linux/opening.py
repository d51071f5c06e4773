"""Say why a device file cannot be opened, from what the system reports."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

NO_SERIAL_PORT = "Check the path, and that the adapter is plugged in"


@contextmanager
def opening(port: str, if_absent: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        remedy = _remedy(port, error.errno, if_absent)
        raise OSError(f"cannot open {port} ({cause}). {remedy}.") from None


def _remedy(port: str, code: int | None, if_absent: str) -> str:
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return if_absent
    if code in (errno.EBUSY, errno.EAGAIN):
        return "Another program has it open. Stop that one, which may be the mppwatch service"
    if code == errno.EPERM:
        return "Under systemd, allow it with DeviceAllow in the unit"
    if code == errno.EACCES:
        try:
            return f"Add this user to the group {Path(port).group()}"
        except (OSError, KeyError, NotImplementedError):
            return "Give this user permission to read and write it"
    return "Check that this is the right device"
