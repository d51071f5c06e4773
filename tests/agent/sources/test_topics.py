"""What the MQTT sources make of messages, on a clock of the test's own."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mppwatch_agent.ports.linux.mqtt_values import DECODERS
from support.publishers import SERIAL, ahoydtu, opendtu
from support.sources import settings_of

PAIR = 'kind = "mqtt"\nvoltage = "v"\ncurrent = "i"\n'
STATE = 'tracking = {topic = "mode", values = [2]}\n'
OPENDTU = f'kind = "opendtu"\ntopic = "solar/{SERIAL}"\ninput = 2\n'
AHOYDTU = 'kind = "ahoydtu"\ntopic = "inverter/HM-800"\ninput = 2\n'
GX = "N/c0/solarcharger/279"
VICTRON = f'kind = "victron"\ntopic = "{GX}"\n'


class Bench:
    def __init__(self, source):
        self.topics = DECODERS[source["kind"]](source)
        self.now_ms = 0

    def hear(self, messages, after_s=1, retained=False):
        """Return the values that one burst gives."""
        self.now_ms += 1000 * after_s
        for topic, payload in messages.items():
            data = payload if isinstance(payload, bytes) else str(payload).encode()
            self.topics.hear((topic, data, 0, retained), self.now_ms)
        values = {}
        self.topics.hand_over(self.now_ms, values.__setitem__)
        return values

    @property
    def problem(self):
        return self.topics.problem(self.now_ms, self.now_ms)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("config")
    return lambda text: Bench(settings_of(folder, f'broker = "mqtt://unused.invalid"\n{text}'))


@pytest.mark.parametrize("other", ['{"PID": "0xA053"}', "Online", "[]", '{"pv": 7}'])
def test_a_message_about_something_else_is_passed_over(bench, other):
    source = bench('kind = "mqtt"\nvoltage = {topic = "t", field = "pv.volts"}')
    assert source.hear({"t": '{"pv": {"volts": 30.5}}'}) == {"v_mv": 30_500}
    assert (source.hear({"t": other}), source.problem) == ({}, None)
    source.hear({"t": other}, after_s=30)
    assert "on t, field pv.volts, has not come for 30 s" in source.problem
    assert f"lack the field pv.volts, as in {other!r}" in source.problem


def test_a_topic_that_falls_silent_is_named_until_it_returns(bench):
    source = bench(PAIR)
    source.hear({"v": 30, "i": 2})
    assert source.hear({"v": 31}, after_s=31) == {"v_mv": 31_000}
    assert "the current on i has not come for 30 s" in source.problem
    source.hear({"v": 30, "i": 2})
    assert source.problem is None


def test_only_a_retained_number_is_named_as_such(bench):
    source = bench(PAIR)
    source.hear({"v": 30, "i": 2}, retained=True)
    assert source.hear({}, after_s=31) == {}
    assert "only a retained message" in source.problem


def test_what_came_is_shown_short_and_as_text(bench):
    source = bench(PAIR)
    source.hear({"v": "\x1b[2J" + "x" * 9000})
    assert source.problem.isprintable()
    assert len(source.problem) < 200


@pytest.mark.parametrize("retained", [False, True])
def test_a_state_holds_while_its_publisher_is_alive(bench, retained):
    source = bench(PAIR + STATE)
    source.hear({"mode": 1}, retained=retained)
    for _ in range(3):
        assert source.hear({"v": 30, "i": 2}, after_s=20)["tracking"] is False
    assert source.problem is None
    assert source.hear({}, after_s=31) == {}


def test_numbers_hold_too_if_the_publisher_sends_only_changes(bench):
    source = bench(PAIR + "only_changes = true")
    assert source.hear({"v": 30, "i": 0}, retained=True) == {}
    for _ in range(3):
        assert source.hear({"v": 38}, after_s=20) == {"v_mv": 38_000, "i_ma": 0}
    assert source.problem is None
    assert source.hear({}, after_s=31) == {}
    assert "has not come" in source.problem


@pytest.mark.parametrize(
    ("payload", "values", "tracking"),
    [
        ("2", '["2"]', True),
        ('"2"', "[2]", True),
        ("true", "[true]", True),
        ("unavailable", "[2]", None),
    ],
)
def test_a_state_is_compared_by_its_meaning(bench, payload, values, tracking):
    source = bench(f'kind = "mqtt"\ntracking = {{topic = "t", values = {values}}}')
    assert source.hear({"t": payload}) == {"tracking": tracking}


def test_a_stated_unit_in_other_spellings(bench):
    messages = {"v": '{"value": 0.4, "uom": "kV"}', "i": '{"value": 950, "Unit": "ma"}'}
    assert bench(PAIR).hear(messages) == {"v_mv": 400_000, "i_ma": 950}


@pytest.mark.parametrize(
    ("point", "content"),
    [
        ('field = "DS18B20.Temperature"', {"DS18B20": {"Temperature": 95.0}, "TempUnit": "F"}),
        ('field = "DS18B20.Temperature"', {"DS18B20": {"Temperature": 35.0}, "TempUnit": "C"}),
        ("scale = 0.1", {"value": 950, "unit": "°F"}),
        ("scale = 1", {"value": 95, "unit": "℉"}),
        ("scale = 1", {"value": 308.15, "unit_of_measurement": "K"}),
        ('field = "temperature_F"', {"temperature_F": 95}),
        ('field = "t"', {"t": 35, "unit": "V"}),
        ('unit = "F"', 95),
        ('field = "t"', {"t": 95, "tempUnit": "degrees F"}),
        ('field = "t"', {"t": 95, "temp_unit": "Fahrenheit"}),
        ('field = "t"', {"t": 95, "Units": "imperial"}),
        ('field = "t"', {"t": 35, "temperature_unit": "celsius"}),
        ('field = "t", unit = "C"', {"t": 35, "temperature_unit": "fahrenheit"}),
    ],
)
def test_a_temperature_in_any_unit(bench, point, content):
    source = bench(f'kind = "mqtt"\ntemperature = {{topic = "t", {point}}}')
    assert source.hear({"t": json.dumps(content)}) == {"temp_cdeg": 3500}


def test_a_unit_that_may_only_be_that_of_a_display_is_asked_about(bench):
    source = bench('kind = "mqtt"\ntemperature = "t"')
    values = source.hear({"t": '{"value": 35, "temperature_unit": "fahrenheit"}'})
    assert values == {"temp_cdeg": None}
    assert 'Set unit = "F" or "C"' in source.problem


@pytest.mark.parametrize("scale", [1, 0.001])
def test_stated_millivolts_are_converted_once(bench, scale):
    source = bench(f'kind = "mqtt"\nvoltage = {{topic = "t", scale = {scale}}}')
    assert source.hear({"t": '{"value": 950, "unit": "mV"}'}) == {"v_mv": 950}


def test_power_with_no_voltage_is_not_zero_current(bench):
    source = bench('kind = "mqtt"\nvoltage = "v"\npower = "p"')
    assert source.hear({"v": 0, "p": 0}) == {"v_mv": 0, "i_ma": 0}
    assert source.hear({"v": 0, "p": 250}) == {"v_mv": 0, "i_ma": None}
    assert "250 W at 0 V" in source.problem


HALF = {"limit_relative": 50, "limit_absolute": 800}


@pytest.mark.parametrize(
    ("messages", "tracking"),
    [
        (opendtu(), True),
        (opendtu(amps=13), False),  # at its rated power
        (opendtu(amps=0.02, producing=0), None),  # it has tripped, and that is no excuse
        (opendtu(amps=0.02, producing=0, limit_relative=0, limit_absolute=0), False),
        (opendtu(**HALF), None),
        (opendtu(amps=6.5, **HALF), False),
        (opendtu(**HALF) | {f"solar/{SERIAL}/2/current": 6.5}, False),  # at its share
        (opendtu(**HALF) | {f"solar/{SERIAL}/1/current": 6.5}, None),
        (opendtu(limit_relative=50, limit_absolute=None), False),
    ],
)
def test_opendtu_is_not_tracking_at_its_limit(bench, messages, tracking):
    values = bench(OPENDTU).hear(messages)
    assert (values["v_mv"], values["tracking"]) == (32_200, tracking)


@pytest.mark.parametrize(
    ("text", "asleep", "awake"),
    [
        (OPENDTU, opendtu(volts=0, amps=0, reachable=0), opendtu()),
        (AHOYDTU, ahoydtu(available=0), ahoydtu()),
        (AHOYDTU, ahoydtu(as_json=True, available=4), ahoydtu(as_json=True)),
    ],
)
def test_values_of_an_unreachable_inverter_are_not_readings(bench, text, asleep, awake):
    source = bench(text)
    assert source.hear(asleep) == {"v_mv": None, "i_ma": None, "tracking": None}
    assert "cannot reach the inverter" in source.problem
    assert source.topics.excused
    values = source.hear(awake)
    assert (values["v_mv"], values["i_ma"], source.problem) == (32_200, 2000, None)


@pytest.mark.parametrize("as_json", [False, True])
def test_ahoydtus_limit_needs_the_rated_power(bench, as_json):
    source = bench(AHOYDTU)
    assert source.hear(ahoydtu(as_json, limit=75))["tracking"] is False
    assert "Set rated_w" in source.problem
    source = bench(AHOYDTU + "rated_w = 800")
    assert (source.hear(ahoydtu(as_json, limit=75))["tracking"], source.problem) == (None, None)
    assert source.hear(ahoydtu(as_json, limit=15))["tracking"] is False


@pytest.mark.parametrize("as_json", [False, True])
def test_ahoydtus_limit_of_zero_excuses_an_idle_inverter(bench, as_json):
    assert bench(AHOYDTU).hear(ahoydtu(as_json, available=1, limit=0))["tracking"] is False


@pytest.mark.parametrize(
    ("acknowledged", "rated_w", "available", "tracking"),
    [  # while it produces, the inverter takes in 129 W
        ("0.0", None, 1, False),
        ("0.0", None, 2, None),  # it has forgotten that limit
        ("15.0", 800, 2, False),
        ("2.0", 800, 2, None),
        ("100.0", 800, 2, True),
        ("120.0", None, 2, False),  # watts
        ("120.0", 800, 2, False),
        ("600.0", 800, 2, None),
        ("true", 800, 1, None),  # older firmware
    ],
)
def test_a_limit_that_was_set_before_the_start(bench, acknowledged, rated_w, available, tracking):
    source = bench(AHOYDTU + (f"rated_w = {rated_w}" if rated_w else ""))
    source.hear({"inverter/HM-800/ack_pwr_limit": acknowledged}, retained=True)
    assert source.hear(ahoydtu(available=available, limit=None))["tracking"] is tracking
    assert source.hear(ahoydtu(limit=100))["tracking"] is (True if rated_w else None)


def test_a_bridged_gx_is_asked_under_its_prefix(bench):
    for text in (VICTRON, f'kind = "mqtt"\nvictron_gx = true\nvoltage = "{GX}/Pv/V"'):
        asked = dict(bench(text.replace('"N/', '"BARN/gx/N/')).topics.requests(0))
        assert "BARN/gx/R/c0/solarcharger/279/Pv/V" in asked
        assert all(topic.startswith("BARN/gx/R/c0/") for topic in asked)


def test_a_gx_behind_a_bridge_that_passes_no_requests(bench):
    source = bench(VICTRON.replace('"N/', '"victron/N/'))
    source.hear({f"victron/{GX}/Yield/Power": '{"value": 0}'})
    for _ in range(3):
        values = source.hear({f"victron/{GX}/Pv/V": '{"value": 96}'}, after_s=20)
        assert (values["v_mv"], values["i_ma"], source.problem) == (96_000, 0, None)
    source.hear({}, after_s=31)
    assert source.problem.endswith("topic R/# out 0 victron/")


def test_a_victron_trackers_own_mode_counts_before_the_chargers(bench):
    source = bench(VICTRON + "input = 2")
    readings = {f"{GX}/Pv/1/V": '{"value": 300}', f"{GX}/Pv/1/P": '{"value": 900}'}
    assert source.hear(readings) == {"v_mv": 300_000, "i_ma": 3000, "tracking": None}
    for path, mode, tracking in (("", 2, True), ("Pv/1/", 255, True), ("Pv/1/", 1, False)):
        source.hear({f"{GX}/{path}MppOperationMode": json.dumps({"value": mode})})
        assert source.hear(readings)["tracking"] is tracking


def test_a_gx_is_kept_alive_but_asked_for_everything_only_once(bench):
    topics = bench(VICTRON).topics
    sent = [dict(topics.requests(now_ms)).get("R/c0/keepalive") for now_ms in (0, 5000, 30_000)]
    assert sent == [b"", None, b'{"keepalive-options": ["suppress-republish"]}']


PIECES = [b"{", b"}", b"[" * 5000, b"]", b'"value":', b'"U_DC":', b"1e999", b"9" * 5000, b"null"]
payloads = st.lists(st.sampled_from([*PIECES, b"1e308", b"7"]) | st.binary(max_size=4), max_size=4)


@pytest.mark.slow
@pytest.mark.parametrize("text", [PAIR + STATE, OPENDTU, AHOYDTU, VICTRON])
def test_after_any_payload_a_value_is_plausible_or_its_absence_is_explained(bench, text):
    source = bench(text)
    names = [*source.topics.filters, *opendtu(), *ahoydtu(), "inverter/HM-800/ch2"]

    @settings(max_examples=30)
    @given(st.dictionaries(st.sampled_from(names), payloads.map(b"".join), max_size=8))
    def check(messages):
        values = source.hear(messages, after_s=200)
        numbers = [values[output] for output in ("v_mv", "i_ma") if output in values]
        assert all(abs(each or 0) <= 3_000_000 for each in numbers)
        assert source.problem or (len(numbers) == 2 and None not in numbers)

    check()


@pytest.mark.parametrize(
    ("text", "others", "current", "power"),
    [
        (PAIR + 'power = "p"', {"v": 32.2}, "i", "p"),
        (OPENDTU, opendtu(), f"solar/{SERIAL}/2/current", f"solar/{SERIAL}/2/power"),
        (AHOYDTU, ahoydtu(), "inverter/HM-800/ch2/I_DC", "inverter/HM-800/ch2/P_DC"),
    ],
)
def test_no_current_while_the_power_goes_on_is_unknown(bench, text, others, current, power):
    source = bench(text)
    for amps, watts, i_ma in ((2, 90, 2000), (0, 64, None), (0, 1.5, 0), (0, 0, 0)):
        assert source.hear(others | {current: amps, power: watts})["i_ma"] == i_ma
        assert ("0 A, while the power is 64 W" in str(source.problem)) == (i_ma is None)
    source.hear(others | {current: 2, power: 64})
    assert source.hear(others | {current: 0}, after_s=200)["i_ma"] == 0  # that power is old
    assert source.problem is None
