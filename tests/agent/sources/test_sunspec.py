"""SunSpec's models and chains, read from a list of registers."""

import pytest

from mppwatch_agent.sources.registers import Refused, Silent
from mppwatch_agent.sources.sunspec import SunSpec
from support.sunspec import (
    MARKER,
    NONE,
    common,
    der_ac,
    der_ports,
    float_inverter,
    scaled_inverter,
    trackers,
)


def reader(*models, base=40000, elsewhere=Refused):
    words = [*MARKER, *(word for model in models for word in model)]

    def read(table, address, count):
        assert count <= 125
        if not base <= address <= base + len(words) - count:
            raise elsewhere("nothing there")
        return words[address - base :][:count]

    return read


def measured(read, dc_input=1):
    values = {}
    source = SunSpec(read, dc_input)
    source.measure(values.__setitem__)
    return values["v_mv"], values["i_ma"], values["tracking"], source.problem


@pytest.mark.parametrize("model", [111, 112, 113])
def test_an_inverter_with_floats(model):
    assert measured(reader(common(), float_inverter(model))) == (412_300, 8150, True, None)


@pytest.mark.parametrize("throttled", [float_inverter(state=5), der_ac(state=4)])
@pytest.mark.parametrize("inputs", [trackers(2), der_ports(0, 0)])
def test_a_throttled_inverter_of_any_model_is_not_tracking(throttled, inputs):
    assert measured(reader(throttled, inputs), 2) == (300_200, 2000, False, None)


@pytest.mark.parametrize(("state", "tracking"), [(7, None), (3, None), (5, False), (8, False)])
def test_only_holding_back_excuses_an_input_with_no_current(state, tracking):
    model = scaled_inverter(state=state)
    assert measured(reader(model))[2] is False
    model[27] = 0
    assert measured(reader(model)) == (412_300, 0, tracking, None)


@pytest.mark.parametrize("port", [1, 6])
def test_an_inverter_with_only_the_der_models(port):
    read = reader(common(), der_ac(), der_ports(*[0] * 6))
    assert measured(read, port) == (300_000 + 100 * port, 1000 * port, True, None)


def test_a_current_that_is_not_implemented_follows_from_the_power():
    model = scaled_inverter()
    model[27] = NONE
    assert measured(reader(model))[:2] == (412_300, 8149)


@pytest.mark.parametrize(
    "inputs",
    [
        trackers(4, labels=["MPPT 1", "MPPT 2", "StCha 3", "StDisCha 4"]),
        trackers(4, labels=["East", "Business unit", "Akku", "ESS 1"]),
        der_ports(0, 0, 1, 2),
    ],
)
def test_a_battery_is_not_read_as_pv(inputs):
    assert measured(reader(inputs), 2)[0] == 300_200
    for number in (3, 4):
        with pytest.raises(OSError, match=r"battery .* The PV inputs are: 1, 2\."):
            measured(reader(inputs), number)


@pytest.mark.parametrize("elsewhere", [Refused, Silent, OSError])
@pytest.mark.parametrize("end", [[], [NONE], [0], [0, 0], [64110, 60_000], [64110, 9]])
def test_any_end_of_the_chain_keeps_the_models_before_it(elsewhere, end):
    read = reader(scaled_inverter(), trackers(2), end, elsewhere=elsewhere)
    assert measured(read, 2)[0] == 300_200


def test_a_model_that_breaks_off_blames_no_address():
    with pytest.raises(OSError, match="lists SunSpec model 160, but refuses"):
        measured(reader(scaled_inverter(), trackers(2)[:12]))


@pytest.mark.parametrize("base", [0, 50000])
def test_silence_at_one_base_does_not_hide_the_next(base):
    assert measured(reader(scaled_inverter(), base=base, elsewhere=Silent))[0] == 412_300


def test_one_lost_answer_does_not_turn_an_input_into_the_inverters_total():
    whole, lost = reader(scaled_inverter(), trackers(2)), [40054]

    def read(table, address, count):
        if address in lost:
            raise Silent(lost.pop())
        return whole(table, address, count)

    assert measured(read)[0] == 300_100
    assert not lost


def test_an_inverter_with_optimisers_is_named_and_is_not_tracking():
    *values, problem = measured(reader(common("SolarEdge ", "SE5K"), scaled_inverter()))
    assert values == [412_300, 8150, False]
    assert "power optimisers" in problem


def test_a_device_with_no_dc_input_lists_its_models_and_blames_nothing():
    with pytest.raises(OSError, match="no DC input; its models are: 1, 203") as refusal:
        measured(reader(common(), [203, 105, *[0] * 105]))
    assert "unit" not in str(refusal.value)
