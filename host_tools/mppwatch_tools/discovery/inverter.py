"""Find the SunSpec inputs of the inverter at one host that the user has named."""

from contextlib import closing

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.modbus_line import OtherFraming, TcpLine
from mppwatch_agent.sources.registers import Refused, Silent
from mppwatch_agent.sources.sunspec import OPTIMISERS, Inverter
from mppwatch_tools.discovery.survey import Found, Survey

USUAL_UNITS = (1, 126, 71)  # of most makers, of SMA, and of Kostal
TIMEOUT_MS = 2000
_STORAGE_MODELS = (124, 713, 802)
_DEFAULTS = {"tcp_port": 502, "framing": "tcp", "unit": 1}


def survey_inverter(host: str, tcp_port: int, unit: int | None) -> Survey:
    place = {"host": host, "tcp_port": tcp_port, "framing": "tcp"}
    units = USUAL_UNITS if unit is None else (unit,)
    try:
        try:
            survey = _try_units(place, units)
        except OtherFraming:
            survey = _try_units(place | {"framing": "rtu"}, units)
    except OSError as error:
        survey = Survey(left_out=[str(error)])
    listed = ", ".join(map(str, units))
    survey.searched.append(f"at {host}:{tcp_port}: SunSpec over Modbus TCP, with unit {listed}")
    return survey


def _try_units(place: Settings, units: tuple[int, ...]) -> Survey:
    failures: list[OSError] = []
    with closing(TcpLine(place | {"timeout_ms": TIMEOUT_MS})) as line:
        for unit in units:
            try:
                return _inputs_of(line, place | {"unit": unit})
            except (Refused, Silent) as error:
                failures.append(error)
    # An answer says more than silence does.
    failure = next((each for each in failures if isinstance(each, Refused)), failures[0])
    return Survey(left_out=[f"{place['host']}: {failure}"])


def _inputs_of(line: TcpLine, place: Settings) -> Survey:
    inverter = Inverter(lambda table, at, count: line.read(place["unit"], table, at, count, False))
    what = f"{f'{inverter.maker} {inverter.product}'.strip() or 'An inverter'} at {place['host']}"
    if inverter.has_optimisers:
        return Survey(left_out=[f"{what}: {OPTIMISERS}"])
    inputs = {number: inverter.read_input(number) for number in range(1, inverter.inputs + 1)}
    survey = Survey()
    fitted: dict[int | None, str] = {}
    for number, each in inputs.items():
        if not each.is_pv:
            survey.left_out.append(f"input {number} of {what}: it is a battery or another port.")
        elif each.v_mv is not None and each.i_ma is not None:
            fitted[number] = each.label
    if fitted:
        if all(each.is_pv for each in inputs.values()) and inverter.models.keys() & _STORAGE_MODELS:
            what += ". It can have a battery: check that no input here is the battery's"
        keys = {key: value for key, value in place.items() if value != _DEFAULTS.get(key)}
        survey.found.append(
            Found(inverter.maker or "inverter", what, {"kind": "sunspec", **keys}, fitted)
        )
    elif any(each.tracking for each in inputs.values()):
        survey.left_out.append(f"{what}: it works, but gives no PV voltage and current.")
    else:  # at night, an input that is fitted looks like one that is not
        survey.asleep.append(what)
    return survey
