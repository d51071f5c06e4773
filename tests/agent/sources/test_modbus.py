"""Modbus sources against a real pymodbus server."""

import contextlib
import math
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mppwatch_agent.ports.linux import modbus_line
from mppwatch_agent.ports.linux.register_map import TYPES, RegisterMap
from mppwatch_agent.sources.sunspec import SunSpec
from support.broker import free_port
from support.modbus_server import Converter, over_serial, over_tcp
from support.needs import data_file
from support.sources import measure, open_source
from support.sunspec import NONE, dumped, inverter, trackers

SUNSPEC = 'kind = "sunspec"\n'


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(modbus_line, "PAUSES_S", (0, 0.1))


@pytest.fixture
def source(tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda text: stack.enter_context(contextlib.closing(open_source(tmp_path, text)))


def sma(date):
    text = data_file(f"devices/sma_sb36_{date}_registers_from_40000.txt").read_text()
    return Converter({40000: dumped(text)})


def epever(status, battery_cv):
    pv = [3650, 412, 15038, 0, battery_cv]
    return Converter({0x3100: pv, 0x3200: [0, status], 0x9007: [1440]})


def test_a_real_sma_inverter_by_day(source):
    converter = sma("2023-08-10")
    with over_tcp(converter) as address:
        readings = [measure(source(f"{SUNSPEC}{address}input = {n}")) for n in (1, 2, 6)]
        with pytest.raises(OSError, match="reports 6 DC inputs"):
            measure(source(f"{SUNSPEC}{address}input = 7"))
    assert [(each["v_mv"], each["i_ma"], each["tracking"]) for each in readings] == [
        (322_000, 2100, True),
        (224_000, 2100, True),
        (None, None, True),
    ]
    assert {function for function, _, _ in converter.requests} == {3}, "it must only read"


def test_a_real_sma_inverter_at_night_is_unknown_not_6553_volts(source):
    with over_tcp(sma("2025-04-10")) as address:
        opened = source(SUNSPEC + address)
        assert measure(opened) == {"v_mv": None, "i_ma": None, "tracking": None}
    assert opened.excused
    assert "no valid voltage for input 1. That is usual at night" in opened.problem


@pytest.mark.parametrize(("model", "base"), [(101, 40000), (102, 0), (103, 50000)])
def test_each_inverter_model_at_each_base(source, model, base):
    with over_tcp(inverter(model, base)) as address:
        assert measure(source(SUNSPEC + address)) == {
            "v_mv": 412_300,
            "i_ma": 8150,
            "tracking": True,
        }


def test_a_scale_factor_is_read_with_its_value(source):
    converter = inverter()
    with over_tcp(converter) as address:
        opened = source(SUNSPEC + address)
        assert measure(opened)["v_mv"] == 412_300
        converter.changes |= {40099: 41235, 40100: 0xFFFE}
        assert measure(opened)["v_mv"] == 412_350
        converter.changes |= {40100: 0x8000}
        assert measure(opened)["v_mv"] is None


def test_a_scale_factor_that_changes_between_two_reads_voids_the_reading():
    words = [0x5375, 0x6E53, *trackers(8), NONE, 0]

    def read(table, address, count):
        assert count <= 125
        answer = words[address - 40000 :][:count]
        if count == 18 and changing:
            words[5] = 0xFFFE
        return answer

    for changing, v_mv in ((False, 300_800), (True, None)):  # noqa: B007
        values = {}
        SunSpec(read, 8).measure(values.__setitem__)
        assert values["v_mv"] == v_mv


@pytest.mark.parametrize(("own", "overall"), [(5, 4), (4, 5), (NONE, 5)])
def test_a_throttled_input_or_inverter_is_not_tracking(source, own, overall):
    converter = inverter(more=trackers(2, own))
    converter.changes[40108] = overall
    with over_tcp(converter) as address:
        values = measure(source(f"{SUNSPEC}{address}input = 2"))
    assert values == {"v_mv": 300_200, "i_ma": 2000, "tracking": False}


@pytest.mark.parametrize(
    ("status", "battery_cv", "tracking"),
    [(0b1001, 1320, None), (0b1001, 1432, False), (0b0101, 1380, False), (0b1101, 1460, False)],
)
def test_epever_over_a_serial_line_knows_a_full_battery(source, status, battery_cv, tracking):
    converter = epever(status, battery_cv)
    with over_serial(converter) as address:
        values = measure(source(f'kind = "epever"\n{address}timeout_s = 30'))
    assert values == {"v_mv": 36_500, "i_ma": 4120, "tracking": tracking}
    assert {function for function, _, _ in converter.requests} <= {3, 4}


@pytest.mark.slow
def test_a_silent_unit_does_not_keep_its_neighbour_off_the_line(source):
    with over_serial(inverter(unit=2)) as address:
        silent, alive = (source(f"{SUNSPEC}{address}timeout_s = 0.4\nunit = {n}") for n in (1, 2))
        with pytest.raises(OSError, match=r"unit 1 .* does not answer"):
            measure(silent)
        assert measure(alive)["v_mv"] == 412_300


def test_an_inverter_that_hangs_holds_up_no_other(source):
    with socket.create_server(("127.0.0.1", 0)) as mute, over_tcp(inverter()) as address:
        hung = source(
            f'{SUNSPEC}host = "127.0.0.1"\ntcp_port = {mute.getsockname()[1]}\ntimeout_s = 30'
        )
        waiting = ThreadPoolExecutor(1).submit(measure, hung)
        with mute.accept()[0]:
            assert measure(source(SUNSPEC + address))["v_mv"] == 412_300
            assert waiting.running()
            mute.close()
        assert "does not answer" in str(waiting.exception())


def test_inputs_share_one_connection_which_returns_after_the_night(source):
    port, connections = free_port(), []
    with over_tcp(
        inverter(more=trackers(2)), port=port, trace_connect=connections.append
    ) as address:
        first, second = (source(f"{SUNSPEC}{address}input = {n}") for n in (1, 2))
        assert [measure(first)["i_ma"], measure(second)["i_ma"]] == [1000, 2000]
        assert connections.count(True) == 1
    for cause in ("does not answer", "cannot open"):
        with pytest.raises(OSError, match=cause):
            measure(first)
    with over_tcp(inverter(more=trackers(2)), port=port):
        assert measure(first)["i_ma"] == 1000


def test_a_device_without_sunspec_is_named(source):
    with over_tcp(epever(0, 0)) as address, pytest.raises(OSError, match="no SunSpec map"):
        measure(source(SUNSPEC + address))


def test_a_users_own_register_map(source):
    high, low = struct.unpack(">HH", struct.pack(">f", -12.5))
    converter = Converter({10: [3805, 1, 0x86A0], 20: [low, high], 30: [7]})
    points = """kind = "modbus"
        voltage = {address = 10, scale = 0.1, table = "input"}
        power = {address = 11, type = "u32", scale = 0.01, table = "input"}
        temperature = {address = 20, type = "f32", low_word_first = true}
        tracking = {address = 30, values = [2, 7]}
    """
    with over_tcp(converter) as address:
        opened = source(address + points)
        expected = {"v_mv": 380_500, "i_ma": 2628, "temp_cdeg": -1250, "tracking": True}
        assert measure(opened) == expected
        assert (4, 10, 3) in converter.requests
        converter.changes |= {10: NONE, 21: 0x7FC0, 30: 3}
        assert measure(opened) == dict.fromkeys(expected) | {"tracking": False}
        assert 'is the code for "no value"' in opened.problem
        converter.changes |= {10: 65_000, 21: high}
        assert measure(opened) == expected | {"v_mv": None, "i_ma": None, "tracking": False}
        assert "the voltage at register 10 is 6500 V" in opened.problem
        with pytest.raises(OSError, match="counts from 0"):
            measure(source(address + points.replace("address = 30", "address = 31")))


words = st.sampled_from([0, 1, 4, 28, 50, 101, 160, 0x8000, NONE]) | st.integers(0, NONE)


@given(
    st.lists(words, min_size=1, max_size=12),
    st.sampled_from([1, 101, 113, 160, 701, 714, 7]),
    st.integers(1, 9),
)
def test_no_registers_crash_or_hang_sunspec(pattern, model, dc_input):
    head = {40000: 0x5375, 40001: 0x6E53, 40002: model}

    def read(table, address, count):
        assert address + count <= 0x10000
        return [head.get(at, pattern[at % len(pattern)]) for at in range(address, address + count)]

    values = {}
    with contextlib.suppress(OSError):
        SunSpec(read, dc_input).measure(values.__setitem__)
    assert all(abs(value or 0) <= 5_000_000 for value in values.values())


@given(st.lists(words, min_size=4, max_size=4), st.sampled_from(list(TYPES)))
def test_no_registers_crash_a_register_map(registers, kind):
    point = {"table": "holding", "type": kind, "low_word_first": False, "scale_nano": 10**8}
    settings = dict.fromkeys(("current", "temperature", "tracking"))
    settings |= {"voltage": point | {"address": 0}, "power": point | {"address": 2}}
    values = {}
    RegisterMap(lambda table, at, count: registers[at:][:count], settings).measure(
        values.__setitem__
    )
    assert set(values) == {"v_mv", "i_ma"}
    assert all(value is None or math.isfinite(value) for value in values.values())
