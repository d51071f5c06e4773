import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mppwatch_agent.ports.linux import sensors
from mppwatch_agent.sources.ds18b20 import Ds18b20, temperature_cdeg
from support.hardware.chips import POWER_ON_SCRATCHPAD, Bench, OneWireBus, scratchpad, with_crc
from support.sources import measure, open_source


@pytest.mark.parametrize("celsius", [125, 85, 25.0625, 0.5, 0, -0.5, -10.125, -55])
def test_true_temperatures_pass_even_85_and_0(celsius):
    assert temperature_cdeg(scratchpad(celsius)) == round(celsius * 100 + 1e-6)


def test_a_nine_bit_probe_has_its_undefined_bits_dropped():
    assert temperature_cdeg(with_crc(bytes.fromhex("97014b461fff0910"))) == 2500


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (POWER_ON_SCRATCHPAD, "lost power"),
        (scratchpad(127.9375), "lost power"),
        (bytes(9), "no valid answer"),
        (b"\xff" * 9, "no valid answer"),
        (b"\x01" + scratchpad(20)[1:], "no valid answer"),
    ],
)
def test_false_temperatures_are_refused(data, cause):
    with pytest.raises(OSError, match=cause):
        temperature_cdeg(data)


@given(st.binary(min_size=4, max_size=4), st.integers(0, 3), st.binary(min_size=3, max_size=3))
def test_any_scratchpad_gives_a_possible_temperature_or_an_error(head, resolution, tail):
    with contextlib.suppress(OSError):
        data = with_crc(head + bytes([resolution << 5 | 0x1F]) + tail)
        assert -5500 <= temperature_cdeg(data) <= 12500


def test_one_of_several_probes_is_chosen_by_its_linux_name():
    bench = Bench(celsius=40)
    bus = OneWireBus(bench, {0x0A1B2C: 0, 0x07: 5})
    assert measure(Ds18b20(bus, "28-000000000007"), bench) == {"temp_cdeg": 4500}
    with pytest.raises(OSError, match="28-000000000007, 28-0000000a1b2c"):
        Ds18b20(bus, None)


def test_a_cut_probe_does_not_keep_its_last_value():
    bench = Bench(celsius=40)
    bus = OneWireBus(bench, {1: 0})
    probe = Ds18b20(bus, None)
    assert measure(probe, bench) == {"temp_cdeg": 4000}
    bus.offsets.clear()
    with pytest.raises(OSError, match="cable"):
        measure(probe, bench)


def test_linux_reads_the_scratchpad_and_not_the_kernels_temperature(tmp_path, monkeypatch):
    monkeypatch.setattr(sensors, "ONE_WIRE_FOLDER", tmp_path / "w1")
    with pytest.raises(OSError, match="Switch 1-Wire on"):
        open_source(tmp_path, 'kind = "ds18b20"')
    file = tmp_path / "w1/28-00000a1b2c3d/w1_slave"
    file.parent.mkdir(parents=True)
    probe = open_source(tmp_path, 'kind = "ds18b20"')

    def reading(data, t):
        file.write_text(f"{data} : crc={data[-2:]} YES\n{data} t={t}\n")
        return measure(probe)

    assert reading("72 01 4b 46 7f ff 0e 10 57", 23125) == {"temp_cdeg": 2313}
    for data, t in ((POWER_ON_SCRATCHPAD.hex(" "), 85000), (bytes(9).hex(" "), 0), ("", 0)):
        with pytest.raises(OSError, match="probe"):
            reading(data, t)
