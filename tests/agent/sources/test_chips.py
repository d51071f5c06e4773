"""Sensor chips on Linux, from the config down to the kernel's ioctl, which is faked."""

import fcntl
import os

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mppwatch_agent.sampling.feed import Feed
from support.hardware import chips
from support.kernel import Kernel
from support.sources import measure, open_source, settings_of

few = settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])

INA228 = 'kind = "ina228"\nshunt_ohm = 0.015\n'
INA226 = 'kind = "ina226"\nshunt_ohm = 0.002\n'
ADS1115 = 'kind = "ads1115"\nvoltage = {input = "A0", scale = 21}\n'
PT100 = 'kind = "max31865"\nwires = 3\n'


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    kernel = Kernel(tmp_path)
    monkeypatch.setattr(fcntl, "ioctl", kernel.ioctl)
    return kernel


@few
@given(st.floats(0, 84.9), st.floats(-10.9, 10.9))
def test_ina228(kernel, volts, amps):
    kernel.bench.volts, kernel.bench.amps = volts, amps
    kernel.i2c[0x40] = chips.Ina228(kernel.bench)
    kernel.i2c[0x40].registers[0] = 0x10  # another program has left it in its narrow range
    expected = {"v_mv": volts * 1000, "i_ma": amps * 1000}
    assert kernel.measure(INA228) == pytest.approx(expected, abs=0.6)


@few
@given(st.floats(0, 35.9), st.floats(-40, 40))
def test_ina226_with_its_shunt_reversed(kernel, volts, amps):
    kernel.bench.volts, kernel.bench.amps = volts, amps
    kernel.i2c[0x45] = chips.Ina226(kernel.bench)
    values = kernel.measure(INA226 + "address = 0x45\ninvert_current = true")
    assert values == pytest.approx({"v_mv": volts * 1000, "i_ma": -amps * 1000}, abs=1.2)


@pytest.mark.parametrize(
    "current",
    [
        '{input = "A1", scale = 10, zero_v = 1.65}',
        '{input = "A2-A3", scale = 200, range_v = 0.256}',
    ],
)
@pytest.mark.parametrize("amps", [8.123, -0.5])
def test_ads1115(kernel, current, amps):
    kernel.bench.amps = amps
    kernel.i2c[0x48] = chips.Ads1115(kernel.bench)
    values = kernel.measure(f"{ADS1115}current = {current}")
    assert values == pytest.approx({"v_mv": 30_000, "i_ma": amps * 1000}, abs=2)


@pytest.mark.parametrize(
    ("text", "model", "volts", "amps", "cause"),
    [
        (INA228, chips.Ina226, 30, 8, "not an INA228"),
        (INA228, chips.Ina228, 30, 12, "smaller shunt"),
        (INA228, chips.Ina228, 30, -12, "smaller shunt"),
        (INA226, chips.Ina226, 38, 8, "limit of 36 V"),
        (ADS1115, chips.Ads1115, 90, 8, "A0 is out of range"),
    ],
)
def test_a_reading_that_cannot_be_right_is_refused(kernel, text, model, volts, amps, cause):
    kernel.i2c[0x40] = kernel.i2c[0x48] = model(chips.Bench(volts, amps))
    kernel.bench = kernel.i2c[0x40].bench
    with pytest.raises(OSError, match=cause):
        kernel.measure(text)


@pytest.mark.parametrize(
    ("text", "model"), [(INA228, chips.Ina228), (INA226, chips.Ina226), (ADS1115, chips.Ads1115)]
)
def test_a_chip_that_stops_converting_does_not_repeat_itself(kernel, text, model):
    chip = kernel.i2c[0x40] = kernel.i2c[0x48] = model(kernel.bench)
    source = kernel.open(text)
    assert measure(source, kernel.bench)["v_mv"] == pytest.approx(30_000, abs=2)
    chip.frozen = True
    with pytest.raises(OSError, match="measur"):
        measure(source, kernel.bench)
    source.close()


@pytest.mark.parametrize(
    ("text", "model", "output", "value"),
    [
        (INA228, chips.Ina228, "v_mv", 30_000),
        (ADS1115, chips.Ads1115, "v_mv", 30_000),
        (PT100, chips.Max31865, "temp_cdeg", 4500),
    ],
)
def test_a_poll_that_comes_early_waits_for_the_chip(kernel, text, model, output, value):
    chip = kernel.i2c[0x40] = kernel.i2c[0x48] = model(kernel.bench)
    kernel.spi = getattr(chip, "exchange", None)
    source, seen = kernel.open(text), []
    while len(seen) < 30:
        kernel.bench.now_ms += source.poll(0, lambda *put: seen.append(put)) // 2
    assert [each for name, each in seen if name == output][-1] == pytest.approx(value, abs=2)
    source.close()


def test_an_unplugged_chip_becomes_unknown_leaks_nothing_and_comes_back(kernel):
    bench, log = kernel.bench, []
    feed = Feed("meter", settings_of(kernel.folder, kernel.port + INA228), log.append)

    def volts_after(seconds):
        end_ms = bench.now_ms + 1000 * seconds
        while bench.now_ms < end_ms:
            bench.now_ms += feed.poll(bench.now_ms)
        return feed.reading("v_mv", bench.now_ms)[0]

    kernel.i2c[0x40] = chips.Ina228(bench)
    assert volts_after(5) == 30_000
    descriptors = len(os.listdir("/dev/fd"))
    kernel.i2c.clear()
    assert volts_after(3600) is None
    assert "nothing answers at I2C address 0x40" in log[0]
    kernel.i2c[0x40] = chips.Ina228(bench)
    assert volts_after(70) == 30_000
    assert len(os.listdir("/dev/fd")) <= descriptors
    feed.stop()


@few
@given(st.floats(-40, 120), st.sampled_from([100, 1000]), st.sampled_from([2, 3, 4]))
def test_max31865_follows_iec_60751(kernel, celsius, probe_ohm, wires):
    kernel.bench.celsius = celsius
    chip = chips.Max31865(kernel.bench, probe_ohm, 4.3 * probe_ohm, wires)
    kernel.spi = chip.exchange
    values = kernel.measure(f'kind = "max31865"\nwires = {wires}\nprobe_ohm = {probe_ohm}')
    assert values == pytest.approx({"temp_cdeg": celsius * 100}, abs=4)
    assert not chip.registers[0] & 0x80, "the bias must be off again"


@pytest.mark.parametrize(
    ("damage", "cause"),
    [({"broken_ohm": 1e9}, "cut"), ({"broken_ohm": 0}, "shorted"), ({"fault": 8}, "fault 0x08")],
)
def test_a_damaged_platinum_probe_is_named(kernel, damage, cause):
    chip = chips.Max31865(kernel.bench)
    vars(chip).update(damage)
    kernel.spi = chip.exchange
    with pytest.raises(OSError, match=cause):
        kernel.measure(PT100)


@pytest.mark.parametrize("level", [0, 0xFF])
def test_an_empty_spi_bus_is_named(kernel, level):
    kernel.spi = lambda data: data.__setitem__(slice(None), [level] * len(data))
    with pytest.raises(OSError, match="no MAX31865"):
        kernel.measure(PT100)


@pytest.mark.parametrize("text", [INA228, PT100, 'kind = "vedirect"\n'])
def test_a_missing_port_is_named_with_a_remedy(tmp_path, text):
    with pytest.raises(OSError, match=r"cannot open .*absent \(.*\)\. (Switch|Check)"):
        open_source(tmp_path, f'{text}port = "{tmp_path}/absent"')
