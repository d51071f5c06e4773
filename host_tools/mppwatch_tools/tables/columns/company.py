"""What a name such as "Temperature" or "Power" means, judged by the columns around it."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from mppwatch_tools.log import Floats
from mppwatch_tools.tables.columns.meanings import LIKELY, PLAIN, SURE, Meaning, meaning_of
from mppwatch_tools.tables.columns.vocabulary import concepts_of, terms_of
from mppwatch_tools.tables.headers import Header, matching
from mppwatch_tools.tables.numerals import NumberColumn, is_number
from mppwatch_tools.tables.table import Table

_PV_CURRENT = Meaning("current", SURE)
_WARMED_K = 6  # an inverter at work is at least this much warmer than the air around it


def in_company(headers: Sequence[Header], taken: Collection[int], name: str) -> dict[int, Meaning]:
    """Return the meaning of each column that is not taken. `name` is that of the file."""
    meanings = {at: meaning_of(header) for at, header in enumerate(headers) if at not in taken}
    currents = [at for at, each in meanings.items() if each == _PV_CURRENT]
    if currents and all({"mppt", "number"} <= concepts_of(headers[at]) for at in currents):
        # A bare "PV1" may be a string's current. It is used if the strings add up to the trackers.
        bare = matching(headers, r"(?:pv|str|string)\d+")
        meanings |= {at: _PV_CURRENT for at in bare if not headers[at].unit}
    logger = _Logger(headers, meanings, name)
    return {at: logger.judge(headers[at], meaning) for at, meaning in meanings.items()}


class _Logger:
    """What kind of device a table's names show it to be from."""

    def __init__(self, headers: Sequence[Header], meanings: dict[int, Meaning], name: str) -> None:
        def concepts(columns: Collection[int]) -> set[str]:
            return {concept for column in columns for concept in concepts_of(headers[column])}

        def having(*quantities: str | None) -> dict[int, Meaning]:
            return {at: each for at, each in meanings.items() if each.quantity in quantities}

        said, named = concepts(meanings), concepts_of(Header.read(name))
        words = {word for header in headers for word in header.words}
        electrical, labels = having("voltage", "current", "power"), concepts(having(None))
        beyond = [at for at, each in electrical.items() if each.other_side]
        mains = "frequency" in said or bool(having("frequency"))
        self._converter = mains or bool(beyond)
        self._device_words = {term.word for at in beyond for term in terms_of(headers[at])}
        self._grid_meter = mains and not any(
            each.place or (each.other_side and each.quantity == "voltage")
            for each in electrical.values()
        )
        self._battery_monitor = bool(words & {"soc", "soh", "bms"})
        self._campbell = any(header.name == "RECORD" for header in headers)
        inverter = self._converter or "converter" in labels
        weather = "weather" in said or "dew" in words
        if electrical:
            self._weather = weather and not inverter
            self._several = weather and "device" in labels  # their rows may be stacked
        else:
            self._weather = weather or "irradiance" in said or bool(named & {"weather", "air"})
            self._several = False
            inverter |= bool(named & {"converter", "other side"})
        # One temperature for several inputs, or beside a count of energy, is the converter's too.
        few = len(having("temperature")) < len(having("voltage"))
        self._own_sensor = inverter or few or "energy" in said

    def judge(self, header: Header, meaning: Meaning) -> Meaning:
        foreign = self._battery_monitor and "cell" in header.words
        if meaning.quantity != "temperature":
            plain = meaning.place == PLAIN
            foreign |= plain and self._grid_meter
            foreign |= plain and self._converter and meaning.quantity == "power"
        elif meaning.place == PLAIN and self._weather and not self._several:
            meaning = meaning._replace(quantity="air_temperature")
        elif meaning.place == PLAIN:
            foreign |= self._own_sensor or self._several
        elif meaning.place == LIKELY:  # "PV1 temperature" is that of an input stage
            foreign |= self._converter and any(
                concept == "number" or (concept == "pv" and word in self._device_words)
                for concept, word in terms_of(header)
            )
        elif self._campbell:  # its "panel" is where the wires are screwed on
            foreign |= bool(re.fullmatch("panelt(?:emp)?(?:avg)?", header.key))
        return meaning._replace(elsewhere=meaning.elsewhere or foreign)


def inverters_own(table: Table) -> list[int]:
    """Return each "module" or "ambient" temperature that is measured inside an inverter.

    Its power module is never colder than its heat sink, as a PV module is at dawn. When it works
    hardest, the air in it is nearly as hot as its other parts, and the air outside is not.
    """
    meanings = [meaning_of(header) for header in table.headers]
    concepts = [concepts_of(header) for header in table.headers]
    if any("irradiance" in each for each in concepts):
        return []

    def having(quantity: str, *wanted: str) -> dict[int, Floats]:
        return {
            column: NumberColumn(".", table.headers[column].unit).convert(
                [cell.replace(",", ".") if is_number(cell) else "" for cell in table.sample[column]]
            )
            for column, meaning in enumerate(meanings)
            if meaning.quantity == quantity and concepts[column].intersection(wanted)
        }

    own = []
    if any(each.other_side for each in meanings):
        for sink in having("temperature", "heatsink").values():
            for column, degrees in having("temperature", "module").items():
                own += [column] * int((degrees > sink - 3).sum() > 20 * (degrees <= sink - 3).sum())
    for heat in having("temperature", "heatsink", "converter", "device").values():
        if (known := heat[heat > 0]).size:  # a sensor that is not fitted reads 0
            hot = heat >= max(np.percentile(known, 75), known.min() + _WARMED_K)
            for column, degrees in having("air_temperature", "air").items():
                own += [column] * int((degrees > heat - _WARMED_K)[hot].sum() > 0.8 * hot.sum())
    return own
