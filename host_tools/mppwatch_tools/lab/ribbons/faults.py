"""Read cuts and joints as the command line gives them: RIBBON[@LINKS] and RIBBON[@LINKS]=OHM."""

import math
import re
from collections.abc import Iterable, Iterator

from mppwatch_model.errors import InputError
from mppwatch_tools.lab.ribbons.network import CUT, Faults

_MAX_JOINT_OHM = 1000


def named_ribbons(busbars: int) -> dict[str, int]:
    return {"external": 0} | ({"central": (busbars - 1) // 2} if busbars > 2 else {})


def parse_faults(cuts: Iterable[str], joints: Iterable[str], links: int, busbars: int) -> Faults:
    faults: dict[tuple[int, int], float] = {}
    for joint in joints:
        where, _, size = joint.partition("=")
        try:
            ohm = float(size)
        except ValueError:
            ohm = math.nan
        if not 0 <= ohm <= _MAX_JOINT_OHM:
            raise InputError(
                f"the joint {joint!r} needs a resistance from 0 to {_MAX_JOINT_OHM} ohm. "
                "Write it like external@3=0.05."
            )
        faults |= dict.fromkeys(_places(where, links, busbars), ohm)
    for cut in cuts:
        faults |= dict.fromkeys(_places(cut, links, busbars), CUT)
    return faults


def _places(text: str, links: int, busbars: int) -> Iterator[tuple[int, int]]:
    name, has_links, spans = text.partition("@")
    ribbons = named_ribbons(busbars) | {str(ribbon + 1): ribbon for ribbon in range(busbars)}
    ribbon = ribbons.get(name.strip().lower())
    if ribbon is None:
        names = ", ".join(named_ribbons(busbars))
        raise InputError(
            f"there is no ribbon {name!r}. Use {names} or a number from 1 to {busbars}."
        )
    for span in spans.split(",") if has_links else [f"1-{links}"]:
        match = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", span.strip())
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= links:
            raise InputError(
                f"there is no link {span!r}. This string has links 1 to {links}. "
                f"Write them like {name}@1 or {name}@1-2,5."
            )
        for link in range(first - 1, last):
            yield link, ribbon
