"""Modules that differ from CPython's of the same name, untyped so that mypy lets them be."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

select: "Any" = __import__("select")
socket: "Any" = __import__("socket")
time: "Any" = __import__("time")


def since_ms(then: int) -> int:
    return time.ticks_diff(time.ticks_ms(), then)
