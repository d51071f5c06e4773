"""Tell by their names which announced sensors are a PV input's, and pair them.

Home Assistant has no class for PV, and a battery or the grid that is taken for a string would
raise false alarms. So a sensor's own name must say PV. Its device's name is seldom enough: a plug
that measures a balcony plant is often called "PV".
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from mppwatch_agent.interfaces import Settings
from mppwatch_tools.config.converter_kinds import INPUT_MARK
from mppwatch_tools.discovery.announcements import Sensor
from mppwatch_tools.discovery.flows import choose_flow
from mppwatch_tools.discovery.survey import Found, Survey
from mppwatch_tools.tables.columns.vocabulary import terms_of
from mppwatch_tools.tables.headers import Header, folded


def _set(words: str) -> set[str]:
    return set(words.split())


_PV = _set("pv solar panel panels string mppt tracker array photovoltaic")
_OTHER_SIDE = _set(
    "ac grid netz mains phase l eps backup load output out bus battery batt bat batterie akku bms "
    "cell charge charging charger discharge generator inverter plug socket meter sub breaker led"
)
_NOT_A_READING = _set(
    "max maximum min minimum peak limit setpoint rated start main today yesterday total "
    "hourly daily weekly monthly"
)
_AVERAGE = _set("average avg mean")  # some inverters call their live readings so
_SHORT_NAMES = {  # of a quantity and its side in one word, as in Vpv1 or Idc2
    quantity + side: [quantity, side] for quantity in "vuip" for side in ("pv", "dc", "ac")
}
_QUANTITY = _AVERAGE | _set(
    "voltage volt volts v u spannung current amp amps a i strom power watt watts w p leistung "
    "frequency factor apparent reactive dc input in calculated sensor"
)
_INPUTS = _set("input module modul")
_SOLAR_DEVICE = _set("pv solar inverter wechselrichter mppt")
_MODULE_DEVICE = _set("string panel array")
_BATTERY_DEVICE = _set("battery bms")
_AC_METER_DEVICE = _set("plug socket shelly")
_ENGLISH = _PV | _OTHER_SIDE | _NOT_A_READING | _QUANTITY | _SOLAR_DEVICE | _INPUTS
# For a word of another language, by what the table reader knows it to stand for.
_TRANSLATIONS = {
    **{word: word for word in ("voltage", "current", "power", "pv", "string", "dc", "input")},
    "other side": "out",
    "statistic": "max",
}
_NUMBERED_LEVEL = re.compile(r"(?i)/((?:pv|mppt|string)[_/-]?[0-9]+/[^/]+)$")
_DEFAULT_MAX_AGE_S = 360  # Tasmota publishes every 300 s
_ON_BATTERY_TOPIC = re.compile(r".*victron/[^/]+/VPV")  # OpenDTU-OnBattery sends only changes


def find_pv_sensors(sensors: list[Sensor], heard: Mapping[str, bytes]) -> Survey:
    """`heard` has the latest payload of each topic."""
    survey = Survey()
    devices = defaultdict(list)
    for sensor in sorted(sensors, key=lambda each: (each.device_id, each.name, each.object_id)):
        devices[sensor.device_id].append(sensor)
    for of_device in devices.values():
        pairs = []
        for name, group in _without_averages(list(_inputs(of_device))):
            pair = {each.quantity: each for each in group}
            if "ac" in pair or "voltage" not in pair:
                continue
            used = [pair[each] for each in ("voltage", "current", "power") if each in pair][:2]
            where = " of ".join(filter(None, (used[0].name or name, used[0].device)))
            if len(used) < 2:
                survey.left_out.append(f"{where}: no current or power has a name like it.")
            elif sum(each.quantity in (used[0].quantity, used[1].quantity) for each in group) > 2:
                survey.left_out.append(f"{where}: several sensors have nearly the same name.")
            elif any(each.point is None for each in used):
                survey.left_out.append(f"{where}: its value template is more than a field.")
            else:
                if len(pair) == 3 and pair["power"].point:
                    used[1] = choose_flow(pair, heard, _has_battery(of_device), where, survey)
                pairs.append((name, used))
        survey.found += _sources(pairs)
    return survey


def _without_averages(inputs: list[tuple[str, list[Sensor]]]) -> list[tuple[str, list[Sensor]]]:
    """Beside a plain PV voltage, an average one is over some time or over several inputs."""

    def is_plain(sensor: Sensor) -> bool:
        return _AVERAGE.isdisjoint(_own_words(sensor, sensor.name or sensor.object_id))

    plain = {each.quantity for _, group in inputs for each in group if is_plain(each)}
    return [
        (name, [each for each in group if is_plain(each) or each.quantity not in plain])
        for name, group in inputs
    ]


def _has_battery(sensors: list[Sensor]) -> bool:
    return any(word.startswith("bat") for each in sensors for word in _own_words(each, each.name))


def _inputs(sensors: list[Sensor]) -> Iterator[tuple[str, list[Sensor]]]:
    """Group one device's PV sensors by what their names have beside the quantity."""
    device_words = set(_words(f"{sensors[0].device} {sensors[0].model}"))
    if device_words & _AC_METER_DEVICE:
        return
    own_words = {word for each in sensors for word in _own_words(each, each.name)}
    has_ac = any(each.quantity == "ac" for each in sensors) or bool(own_words & {"ac", "grid"})
    has_battery = _has_battery(sensors)
    is_converter = has_ac or bool(_SOLAR_DEVICE & device_words)
    # A meter of its own on one string: the device "String 1", with "Voltage" and "Current".
    all_is_pv = not has_ac and not (device_words | own_words) & (_OTHER_SIDE | _NOT_A_READING)
    all_is_pv &= bool(_MODULE_DEVICE & device_words)
    # A meter in the house has one voltage, and may call a circuit "Solar". A battery has strings.
    is_meter = has_ac and sum(each.quantity == "voltage" for each in sensors) == 1
    doubted = _set("solar panel" * is_meter + " string" * bool(device_words & _BATTERY_DEVICE))
    groups = defaultdict(list)
    for sensor in sensors:
        words = _pv_words(sensor, is_converter, has_battery)
        if words and "dc" not in words and doubted and _PV.intersection(words) <= doubted:
            continue
        if words := words or (_own_words(sensor, sensor.name) if all_is_pv else None):
            stem = tuple(word for word in words if word not in _QUANTITY)
            groups[stem, sensor.child_id].append(sensor)
    for key in sorted(groups, key=lambda key: ([word.zfill(9) for word in key[0]], key[1])):
        yield "".join(key[0]) or "pv", groups[key]


def _pv_words(sensor: Sensor, is_converter: bool, has_battery: bool) -> list[str] | None:
    """Return the words of the first of its names that tells the side, if that side is PV."""
    field = (sensor.point or {}).get("field", "")
    level = _NUMBERED_LEVEL.search(sensor.topic)
    for name in (sensor.name, field, sensor.object_id, level[1] if level else ""):
        words = _own_words(sensor, name)
        if _NOT_A_READING.intersection(words):
            return None
        # The last such word counts: "Solar charger PV voltage", but "Solar battery voltage".
        if sides := [word for word in words if word in _PV or word in _OTHER_SIDE]:
            return words if sides[-1] in _PV else None
        is_numbered = any(map(str.isdigit, words))
        if has_battery:  # "DC voltage" may be the battery's, but "DC voltage 2" is a string's
            is_input = "dc" in words and is_numbered
        else:
            is_input = "dc" in words or (is_numbered and bool(_INPUTS.intersection(words)))
        if is_converter and is_input:
            return words
    return None


def _own_words(sensor: Sensor, name: str) -> list[str]:
    """Many devices put their own name in front of each sensor's."""
    words = _words(name)
    for prefix in (_words(sensor.device), _words(sensor.device_id)):
        words = words[len(prefix) :] if words[: len(prefix)] == prefix else words
    return words


def _words(name: str) -> list[str]:
    found = re.findall(r"[A-Z]+(?![^\W\d_A-Z])|[A-Z]?[^\W\d_A-Z]+|[0-9]+", name)
    return [english for word in found for english in _in_english(folded(word))]


def _in_english(word: str) -> list[str]:
    if word in _SHORT_NAMES:
        return _SHORT_NAMES[word]
    terms = () if word in _ENGLISH else terms_of(Header(word, (word,), None))
    if not any(term.concept in _TRANSLATIONS for term in terms):
        return [word]
    if word.startswith(("bat", "akku", "accu")):
        return ["battery"]
    return [_TRANSLATIONS.get(term.concept, term.word) for term in terms]


def _sources(pairs: list[tuple[str, list[Sensor]]]) -> Iterator[Found]:
    """Give inputs whose topics differ only by their number one source, and others one each."""
    tables = [_table(sensors) for _, sensors in pairs]
    if not tables:
        return
    device = pairs[0][1][0].device or "PV"
    what = f"{device}, as announced to Home Assistant"
    numbers = [int(found[0]) for name, _ in pairs if (found := re.search(r"[0-9]{1,2}$", name))]
    common = _common(tables, numbers) if len(set(numbers)) == len(tables) else None
    if common and common != tables[0]:
        yield Found(
            device,
            what,
            common,
            {n: pair[1][0].name for n, pair in zip(numbers, pairs, strict=True)},
        )
        return
    for (name, sensors), table in zip(pairs, tables, strict=True):
        yield Found(
            f"{device}-{name}" if len(pairs) > 1 else device, what, table, {None: sensors[0].name}
        )


def _table(sensors: list[Sensor]) -> Settings:
    table: Settings = {"kind": "mqtt", **{each.quantity: each.point for each in sensors}}
    if _ON_BATTERY_TOPIC.fullmatch(sensors[0].topic):
        table["only_changes"] = True
    return table | {"max_age_s": max(each.expire_s or _DEFAULT_MAX_AGE_S for each in sensors)}


def _common(values: list[Any], numbers: list[int]) -> Any:
    """Return what gives each value once its number replaces {input}, or else None."""
    first = values[0]
    if all(value == first for value in values):
        return first
    if isinstance(first, dict):
        if any(table.keys() != first.keys() for table in values):
            return None
        common = {key: _common([table[key] for table in values], numbers) for key in first}
        return None if None in common.values() else common
    for place in re.finditer(str(numbers[0]), first if isinstance(first, str) else ""):
        pattern = place.string[: place.start()] + INPUT_MARK + place.string[place.end() :]
        if [pattern.replace(INPUT_MARK, str(n)) for n in numbers] == values:
            return pattern
    return None
