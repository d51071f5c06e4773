"""Waiting for a chip. A poll comes early whenever the one before it was held up."""

_RETRY_MS = 50
_RETRIES = 10


class Patience:
    def __init__(self) -> None:
        self._retries = 0

    def renew(self) -> None:
        self._retries = 0

    def wait_ms(self) -> int:
        """Return when to look again, or raise OSError if the chip has had long enough."""
        self._retries += 1
        if self._retries > _RETRIES:
            raise OSError("no measurement comes. Check the chip's power, and its kind.")
        return _RETRY_MS
