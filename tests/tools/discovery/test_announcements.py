"""Which of the sensors announced to Home Assistant are PV inputs."""

import json

import pytest

from mppwatch_tools.discovery.announcements import point_of
from mppwatch_tools.discovery.broker import recognise
from support.publishers import SERIAL, ahoydtu, announced, opendtu


def survey_of(*messages):
    return recognise({topic: text.encode() for each in messages for topic, text in each.items()})


def device(name, **sensors):
    """Each sensor is `topic_level="Its name in its unit"`."""
    return [announced(name, *text.split(" in "), f"t/{level}") for level, text in sensors.items()]


@pytest.mark.parametrize(
    ("name", "voltage", "current"),
    [
        ("Growatt", "Vpv1", "Ipv1"),
        ("Hybrid", "PV1-Spannung", "PV1-Strom"),
        ("Solar charger", "Solar charger PV voltage", "Solar charger PV current"),
        ("Shed", "Panel voltage", "Panel current (calculated)"),
        ("Solis inverter", "DC Voltage 1", "DC Current 1"),
        ("PIP", "pvInputVoltage", "pvInputCurrent"),
        ("String 1", "Voltage", "Current"),
        ("Dach", "Stringspannung 1", "Stringstrom 1"),
        ("Onduleur", "Tension PV1", "Courant PV1"),
        ("Inversor", "Tensión FV1", "Corriente FV1"),
        ("Falownik", "Napięcie PV1", "Prąd PV1"),
        ("Growatt inverter", "Input 1 voltage", "Input 1 current"),
        ("Solis inverter", "Vdc1", "Idc1"),
        ("Balcony inverter", "Module 1 voltage", "Module 1 current"),
    ],
)
def test_names_that_say_pv(name, voltage, current):
    [found] = survey_of(*device(name, v=f"{voltage} in V", i=f"{current} in A")).found
    assert (found.keys["voltage"], found.keys["current"]) == ({"topic": "t/v"}, {"topic": "t/i"})


@pytest.mark.parametrize(
    ("name", "side", "more"),
    [
        ("PV", "PV", {}),  # a plug on a balcony plant
        ("Solar panel plug", "", {}),
        ("Shelly Plus 1PM", "PV", {}),
        ("Solar inverter", "PV total", {}),
        ("Solar inverter", "Module 1", {"b": "Battery level in W"}),
        ("Solar panel", "", {"f": "Frequency in Hz"}),
        ("Garage", "PV", {"f": "PV frequency in Hz"}),
        ("Solar inverter", "Grid", {}),
        ("Solar inverter", "PV AC", {}),
        ("Solar inverter", "Solar battery", {}),
        ("Solar inverter", "PV charging", {}),
        ("Solar inverter", "Max PV", {}),
        ("Solar inverter", "DC", {"b": "Battery level in W"}),
        ("Power supply", "DC", {}),
        ("House", "Main panel", {}),
        ("Sub panel", "", {}),
        ("House meter", "Solar", {"f": "Frequency in Hz"}),
        ("BMS", "String 1", {}),
        ("Onduleur", "PV réseau", {}),
        ("Solar inverter", "DC", {"b": "Batería in W"}),
    ],
)
def test_the_grid_side_and_batteries_are_left_out(name, side, more):
    sensors = device(name, v=f"{side} voltage in V", i=f"{side} current in A", **more)
    assert survey_of(*sensors).found == []


def test_a_hybrids_numbered_dc_inputs_are_pv():
    sensors = device(
        "Solis inverter",
        v1="DC voltage 1 in V",
        i1="DC current 1 in A",
        bus="DC bus voltage in V",
        b="Battery voltage in V",
    )
    [found] = survey_of(*sensors).found
    assert found.keys["voltage"] == {"topic": "t/v1"}


def test_a_voltage_with_no_current_is_named():
    survey = survey_of(*device("PIP", v="PV voltage in V", i="PV current for battery in A"))
    assert survey.left_out == ["PV voltage of PIP: no current or power has a name like it."]


def test_power_stands_in_for_current_and_units_become_a_scale():
    [found] = survey_of(*device("X", v="PV voltage in mV", p="PV power in kW")).found
    assert (found.keys["voltage"]["scale"], found.keys["power"]["scale"]) == (0.001, 1000)


def test_inputs_share_a_source_only_if_their_topics_follow_the_number():
    def inputs(*levels):
        names = [f"PV{n} {what}" for n in (1, 2) for what in ("voltage in V", "current in A")]
        return survey_of(*device("X", **dict(zip(levels, names, strict=True)))).found

    [both] = inputs("a1_v1", "a1_i1", "a1_v2", "a1_i2")
    assert (both.keys["voltage"], list(both.inputs)) == ({"topic": "t/a1_v{input}"}, [1, 2])
    assert [each.name for each in inputs("a", "b", "c", "d")] == ["X-pv1", "X-pv2"]


def test_a_whole_device_in_one_message_with_long_keys():
    parts = {
        key: {"platform": "sensor", "unit_of_measurement": unit, "value_template": template}
        for key, unit, template in (
            ("pv_voltage", "V", "{{value_json.v}}"),
            ("pv_current", "A", "{{value_json.i}}"),
        )
    }
    config = {"~": "shed", "state_topic": "~/state", "expire_after": 90, "components": parts}
    [found] = survey_of({"ha/device/shed/config": json.dumps(config)}).found
    assert found.keys["current"] == {"topic": "shed/state", "field": "i"}
    assert found.keys["max_age_s"] == 90


@pytest.mark.parametrize(
    ("template", "point"),
    [
        ("{{ value | float(0) }}", {}),
        ("{{value_json['PV 1'].V[0] | is_defined}}", {"field": "PV 1.V.0"}),
        ("{{ (value_json.get('v') | float / 10) | round(1) }}", {"field": "v", "scale": 0.1}),
        ("{{ float(value_json.v) * 0.01 }}", {"field": "v", "scale": 0.01}),
        ("{{ value_json.v | multiply(0.1) }}", {"field": "v", "scale": 0.1}),
        ("{{- value_json.get('v', 0) -}}", {"field": "v"}),
        ("{{ value_json.v if value_json.v is defined else None }}", {"field": "v"}),
        ("{% if value_json.v is defined %}{{ value_json.v }}{% endif %}", {"field": "v"}),
        ("{{ value_json.v if value_json.v is defined else value_json.w / 2 }}", None),
        ("{% if value_json.id == 2 and x is defined %}{{value_json.v}}{% endif %}", None),
        ("{{ value_json.v | int(base=16) }}", None),
        ("{{ value_json.v - 100 }}", None),
        ("{{ value_json.v / 0 }}", None),
        ("{{ value_json.p / value_json.v }}", None),
        ("{% if value %}1{% endif %}", None),
    ],
)
def test_a_template_is_followed_exactly_or_not_at_all(template, point):
    assert point_of("t", template, 1) == (point if point is None else {"topic": "t", **point})


def test_a_template_that_cannot_be_followed_is_named():
    voltage = announced("X", "PV voltage", "V", "t", "{{ value_json.v - 1 }}")
    survey = survey_of(voltage, announced("X", "PV current", "A", "t"))
    assert (survey.found, "value template" in survey.left_out[0]) == ([], True)


@pytest.mark.parametrize(
    ("name", "rated_w"),
    [("HM-800", 800), ("shed_hms1600-4T", 1600), ("HM 12", None), ("800", None)],
)
def test_an_inverter_that_is_named_after_its_model_gets_its_rated_power(name, rated_w):
    [found] = survey_of({f"inverter/{name}/ch1/U_DC": "30"}).found
    assert found.keys.get("rated_w") == rated_w


def test_a_topic_that_no_config_can_hold_is_passed_over():
    assert survey_of({"N/\0c/multi/0/Pv/1/V": '{"value": 3}'}).found == []


def test_nothing_is_found_twice_and_mppwatch_does_not_find_itself():
    again = [
        announced(name, f"PV {quantity}", unit, f"{base}/{quantity}")
        for name, base in (("dtu", f"solar/{SERIAL}/1"), ("roof", "mppwatch/roof/pv1"))
        for quantity, unit in (("voltage", "V"), ("current", "A"))
    ]
    kinds = [each.keys["kind"] for each in survey_of(opendtu(), ahoydtu(True), *again).found]
    assert kinds == ["opendtu", "ahoydtu"]
    assert [each.keys["kind"] for each in survey_of(*again).found] == ["opendtu"]


def topics_of(survey):
    quantities = ("voltage", "current", "power")
    return [[each.keys[q]["topic"] for q in quantities if q in each.keys] for each in survey.found]


def test_an_average_is_the_reading_unless_there_is_a_plain_one():
    averages = {
        "av": "pv average voltage in V",
        "ai": "pv average current in A",
        "charge": "pv charging average power in W",
    }
    assert topics_of(survey_of(*device("smg", **averages))) == [["t/av", "t/ai"]]
    for name in ("PV", "PV1"):
        both = device("smg", **averages, v=f"{name} voltage in V", i=f"{name} current in A")
        assert topics_of(survey_of(*both)) == [["t/v", "t/i"]]


@pytest.mark.parametrize(
    ("readings", "used", "warning"),
    [
        ((300, 5, 1490), "t/i", ""),
        ((300, 28, 1490), "t/p", "so the power is used"),
        ((275, 1, 0), "t/i", "Check that it is not the battery's"),
        ((0, 0, 0), "t/i", "in daylight"),
        ((), "t/i", "in daylight"),
    ],
)
def test_a_pv_current_is_checked_against_the_power(readings, used, warning):
    names = {"v": "PV_in_voltage in V", "i": "PV_in_current in A", "p": "PV_in_watts in W"}
    heard = {f"t/{level}": str(value) for level, value in zip(names, readings, strict=False)}
    survey = survey_of(*device("voltronic", **names, b="Battery_voltage in V"), heard)
    assert topics_of(survey) == [["t/v", used]]
    assert [warning in each for each in survey.warnings] == [True] * bool(warning)
    assert survey.awaits_readings == (not readings)


def components(base, prefix=""):
    return {
        key: {"p": "sensor", "name": prefix + key, "unit_of_meas": unit, "stat_t": f"{base}/{key}"}
        for key, unit in (("voltage", "V"), ("current", "A"))
    }


def test_the_sensors_of_child_devices():
    children = [
        {"ids": base, "name": name, "cmps": components(base)}
        for base, name in (("east", "String"), ("west", "String"), ("pack", "Battery"))
    ]
    config = {"dev": {"ids": "a", "name": "Hybrid"}, "cdevs": children}
    survey = survey_of({"homeassistant/device/a/config": json.dumps(config)})
    assert topics_of(survey) == [[f"{b}/voltage", f"{b}/current"] for b in ("east", "west")]


@pytest.mark.parametrize(
    "identity", [lambda n: {"cns": [["mac", f"02:00:00:00:00:0{n}"]]}, lambda n: {"ids": [n]}]
)
def test_two_devices_of_one_name(identity):
    configs = [
        {"dev": {"name": "Charger", **identity(n)}, "cmps": components(n, "PV ")} for n in (1, 2)
    ]
    survey = survey_of({f"ha/device/{n}/config": json.dumps(c) for n, c in enumerate(configs)})
    assert topics_of(survey) == [["1/voltage", "1/current"], ["2/voltage", "2/current"]]


def test_a_bridged_gx_that_cannot_be_asked():
    survey = survey_of({"victron/N/c0/system/0/Serial": '{"value": "c0"}'})
    assert survey.left_out[0].endswith("topic R/# out 0 victron/")
