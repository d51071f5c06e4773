"""Recognise OpenDTU, AhoyDTU and a Victron GX by their topics."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.payload_values import number, parse, value_at
from mppwatch_agent.ports.linux.publishers import bridge_advice
from mppwatch_tools.discovery.survey import Found, Survey

# A GX that is bridged to another broker may have a prefix.
_PORTAL = r"(?P<prefix>(?:[^#+\x00]{0,180}/)?)N/(?P<id>[^/#+\x00]{1,64})"
GX_TOPIC = re.compile(rf"({_PORTAL})/(?:system/0/Serial|heartbeat|solarcharger/\d+/.*)$")
# How the retained topics end that show each gateway's inverter or charger.
RETAINED_SIGNS = (
    *("1/voltage", "status/reachable"),  # OpenDTU
    *("ch1", "ch1/+", "last_success"),  # AhoyDTU
    *("system/0/Serial", "Pv/V", "Pv/0/V"),  # a Victron GX
)

_BASE = r"([^#+\x00]{1,180})"
# Input 0 is the grid side, for both gateways.
_OPENDTU_INPUT = re.compile(_BASE + r"(?<!/)/([1-9])/(?:voltage|current|yieldtotal)")
_OPENDTU_SIGN = re.compile(_BASE + r"/status/reachable")
_HOYMILES_SERIAL = re.compile(r"[12][0-9a-fA-F]{11}$")
_HOYMILES_MODEL = re.compile(r"(?i)(?<![a-z])HM[ST]?[-_ ]?([3-9]\d0|[12]\d\d0)(?!\d)")
# AhoyDTU retains only the yields. With its JSON option, an input has one topic.
_AHOY_INPUT = re.compile(_BASE + r"(?<!/)/ch([1-9])(/U_DC|/I_DC|/YieldTotal|/YieldDay)?")
_AHOY_SIGN = re.compile(_BASE + r"/last_success")
_GX_INPUT = re.compile(
    rf"({_PORTAL}/(?:solarcharger|multi|inverter)/\d{{1,9}})/Pv/(?:(?P<tracker>[0-8])/)?V"
)


def find_gateways(heard: Mapping[str, bytes]) -> Survey:
    survey = Survey([*_opendtus(heard), *_ahoydtus(heard), *_victron_chargers(heard)])
    bases = {found.keys["topic"] for found in survey.found}
    for name, sign, second_sign in (
        ("OpenDTU", _OPENDTU_SIGN, "status/producing"),
        ("AhoyDTU", _AHOY_SIGN, "available"),
    ):
        for base in sorted({match[1] for match in map(sign.fullmatch, heard) if match} - bases):
            if f"{base}/{second_sign}" in heard or _HOYMILES_SERIAL.search(base):
                survey.asleep.append(f"{name}'s inverter at {base}")
    portals = {match.groups() for match in map(GX_TOPIC.match, heard) if match}
    for portal, prefix, portal_id in sorted(portals):
        if not any(base.startswith(f"{portal}/") for base in bases):
            advice = f" {bridge_advice(prefix)}" if prefix else ""
            survey.left_out.append(f"the Victron GX {portal_id} shows no solar charger.{advice}")
    return survey


def _opendtus(heard: Mapping[str, bytes]) -> Iterator[Found]:
    inputs = defaultdict(set)
    for match in filter(None, map(_OPENDTU_INPUT.fullmatch, heard)):
        if _HOYMILES_SERIAL.search(match[1]) or f"{match[1]}/status/reachable" in heard:
            inputs[match[1]].add(int(match[2]))
    for base, numbers in sorted(inputs.items()):
        name = _text(heard, f"{base}/name") or base[-12:]
        remarks: dict[int | None, str] = {
            n: _text(heard, f"{base}/{n}/name") for n in sorted(numbers)
        }
        yield Found(name, f"OpenDTU, inverter {name}", {"kind": "opendtu", "topic": base}, remarks)


def _ahoydtus(heard: Mapping[str, bytes]) -> Iterator[Found]:
    inputs = defaultdict(set)
    for match in filter(None, map(_AHOY_INPUT.fullmatch, heard)):
        if match[3] or b'"U_DC"' in heard[match[0]]:
            inputs[match[1]].add(int(match[2]))
    for base, numbers in sorted(inputs.items()):
        name = base.rpartition("/")[2]
        keys: Settings = {"kind": "ahoydtu", "topic": base}
        # It gives a limit only in percent. Owners often name an inverter after its model.
        if model := _HOYMILES_MODEL.search(name):
            keys["rated_w"] = int(model[1])
        yield Found(name, f"AhoyDTU, inverter {name}", keys, dict.fromkeys(sorted(numbers), ""))


def _victron_chargers(heard: Mapping[str, bytes]) -> Iterator[Found]:
    trackers: dict[str, set[int]] = defaultdict(set)  # 0 stands for the charger as a whole
    for match in filter(None, map(_GX_INPUT.fullmatch, heard)):
        if number(value_at(parse(heard[match[0]]), None)[0]) is not None:  # else it is not fitted
            trackers[match[1]].add(int(match["tracker"]) + 1 if match["tracker"] else 0)
    for base, numbers in sorted(trackers.items()):
        several = max(numbers) > 1 or 0 not in numbers
        remarks: dict[int | None, str] = {None: ""}
        if several:
            remarks = {n: _gx_text(heard, f"{base}/Pv/{n - 1}/Name") for n in sorted(numbers - {0})}
        service, instance = base.split("/")[-2:]
        name = _gx_text(heard, f"{base}/CustomName") or f"{service}-{instance}"
        what = f"Victron GX, {_gx_text(heard, f'{base}/ProductName') or service} {instance}"
        yield Found(name, what, {"kind": "victron", "topic": base}, remarks)


def _text(heard: Mapping[str, bytes], topic: str) -> str:
    return heard.get(topic, b"")[:64].decode(errors="replace").strip()


def _gx_text(heard: Mapping[str, bytes], topic: str) -> str:
    value = value_at(parse(heard.get(topic, b"")), None)[0]
    return value[:64] if isinstance(value, str) else ""
