"""The order in which channels need attention."""

from collections.abc import Collection

from mppwatch_model.flags import CALL_OUT_FLAGS, SENSOR, urgency

Rank = tuple[int, bool, tuple[int, float], float]

# Worst first. What could not be judged ranks above what is known to be well.
_STANDINGS = ("fault", "silent", "sensor", "error", "unknown", "ok")


def standing(flags: Collection[str], otherwise: str = "ok") -> str:
    """Return the worse of what the flags say, and of what else is known about the channel."""
    faulty = any(flag in CALL_OUT_FLAGS for flag in flags)
    by_flags = "fault" if faulty else "sensor" if SENSOR in flags else "ok"
    return min(by_flags, otherwise, key=_STANDINGS.index)


def rank(
    standing: str, flags: Collection[str], loss_percent: float | None, lost_kwh: float | None
) -> Rank:
    """Return a key that sorts the worst channel first."""
    faults = [urgency(flag, loss_percent) for flag in flags if flag in CALL_OUT_FLAGS]
    quiet = standing == "ok" and not flags
    return _STANDINGS.index(standing), quiet, min(faults, default=(0, 0)), -(lost_kwh or 0)
