"""Files that neither a crash nor a second process can leave half written."""

import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO

_LONGEST_IN_DRAFT = 240


@contextmanager
def atomic_output(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a file whose content replaces `path` only if the block ends without an exception."""
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as stream:  # a pipe or device cannot be replaced
            yield stream
        return
    target = os.path.realpath(path)
    folder, name = os.path.split(target)
    if len(os.fsencode(name)) > _LONGEST_IN_DRAFT:  # the draft's name must fit in 255 bytes too
        name = f"{name[:50]}{hash(name)}"
    draft = os.path.join(folder, f"{name}.{os.getpid()}.part")
    try:
        with open(draft, "wb") as stream:
            _copy_access(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(draft)
        if isinstance(error, OSError) and error.filename == draft:
            error.filename = os.fspath(path)
        raise
    _sync_directory(folder)


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Replace `path` with `content`; text is written as UTF-8."""
    with atomic_output(path) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)


def take_lock(path: str | os.PathLike[str]) -> BinaryIO:
    """Return a file that is ours alone until it is closed, or until this process dies.

    Raises BlockingIOError if it is taken. Windows has no flock, so there it keeps nobody out.
    """
    with ExitStack() as on_failure:
        lock = on_failure.enter_context(open(path, "ab"))
        with suppress(ImportError):
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        on_failure.pop_all()
    return lock


def _copy_access(target: str, draft: str) -> None:
    """A config that root edits must stay private, and stay readable by the service's group."""
    with suppress(FileNotFoundError):
        old = os.stat(target)
        with suppress(
            OSError, AttributeError
        ):  # only root may give a file away, and not on Windows
            os.chown(draft, old.st_uid, old.st_gid)
        os.chmod(draft, stat.S_IMODE(old.st_mode))


def _sync_directory(directory: str) -> None:
    # Makes the rename itself outlast a power cut. Windows cannot open a directory.
    with suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
