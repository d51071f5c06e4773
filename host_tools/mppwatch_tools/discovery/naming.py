"""Name the sources and channels of a new config. A name stays with its input, as its state does."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

from mppwatch_agent.ports.linux.storage import default_folder
from mppwatch_agent.state_file import MISREAD, SUFFIX, read_front
from mppwatch_model.errors import InputError
from mppwatch_tools.config import load_config
from mppwatch_tools.config.keys import checked_name
from mppwatch_tools.discovery.survey import Found

Input = tuple[int, int | None]  # its source's place in the survey, and its number

_LONGEST_NAME = 40


class Names(NamedTuple):
    sources: list[str]
    channels: dict[Input, str]


def names_for(found: list[Found], kept: Mapping[Input, str], taken: Collection[str]) -> Names:
    """`kept` has the inputs that have a name already. No other input gets a name in `taken`."""
    is_alone = sum(bool(each.inputs) for each in found) == 1
    sources: dict[int, str] = {}
    channels = dict(kept)
    taken = {name.casefold() for name in chain(taken, kept.values())}

    def seniority(place: int) -> tuple[bool, int, str]:
        name = min((name for (at, _), name in kept.items() if at == place), default="")
        return not name, len(name), name

    for place in sorted(range(len(found)), key=seniority):
        new = [number for number in found[place].inputs if (place, number) not in kept]
        stem = _stem(found[place].name)
        for source in chain([stem], (f"{stem}-{n}" for n in count(2))):
            offers = [[f"pv{number or 1}" for number in new]] * is_alone
            offers.append([source if number is None else f"{source}_{number}" for number in new])
            free = [names for names in offers if taken.isdisjoint(names)]
            if free and source not in sources.values():
                break
        sources[place] = source
        channels |= {(place, number): name for number, name in zip(new, free[0], strict=True)}
    return Names([sources[place] for place in sorted(sources)], channels)


def _stem(name: str) -> str:
    """It has no _, so that NAME_2 can only be the second input of NAME."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "-", plain.lower())[:_LONGEST_NAME].strip("-") or "pv"


def earlier_channels(config: Path, device: str, state_dir: str | None) -> dict[str, str]:
    """Return each channel's `source_id`, by the config that is replaced or else by saved state."""
    with suppress(InputError, OSError):
        if config.is_file():
            channels = load_config(config, on_missing_secret=lambda _: None)["channels"]
            return {name: x["source_id"] for name, x in channels.items() if "source_id" in x}
    found: dict[str, str] = {}
    with suppress(OSError):
        files = Path(state_dir or default_folder(device)).glob(f"*{SUFFIX}")
        for file in sorted(files, key=lambda file: -file.stat().st_mtime):
            with suppress(OSError, *MISREAD):
                source_id = read_front(file.read_bytes(), device, file.stem, None)[0]["source"]
                # After a rename two files may have one source. The newer is in use.
                if source_id and source_id not in found.values():
                    found[checked_name(file.stem)] = source_id
    return found
