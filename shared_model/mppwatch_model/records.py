"""The plain tuples and lists that pass between the detector's stages. Classes would cost RAM."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Slot = tuple[int, int, int, int]  # second of the day, v_mv, i_ma, temp_cdeg
    Reading = list[int]  # v_mv, i_ma, temp_cdeg
    Point = list[int]  # one band of current, with the fields below
else:
    Slot = tuple
    Reading = Point = list

SECOND, SLOT_MV, SLOT_MA, SLOT_CDEG = 0, 1, 2, 3  # of a slot
READING_MV, READING_MA, READING_CDEG = 0, 1, 2

# Of a point:
BAND = 0
LIGHT = 1  # thousandths of the model's full current
TEMP = 2  # centidegrees
SHIFT = 3  # of Vmp, in parts per million
COUNT = 4  # of the slots, or the days, behind the point
# Only in a point that pools several days:
VARIANCE = 5  # of one of those days
REACHED = 6  # the days that were at least this bright


def span(slots: list[Slot], column: int) -> int:
    values = [slot[column] for slot in slots]
    return max(values) - min(values)


def stored(part: "Any") -> "dict[str, Any]":
    """Return the attributes that a part of the detector lists in STORED."""
    return {name: getattr(part, name) for name in part.STORED}


def restore(part: "Any", values: "dict[str, Any]") -> None:
    """A missing name is an error. `migration` brings older states up to date first."""
    for name in part.STORED:
        setattr(part, name, values[name])
