"""Readings that the names alone would pass off as one string's. The numbers are made up."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from mppwatch_model.errors import InputError
from support.plants import assert_channels, rows, text

HOURS = np.arange(0, 24, 1 / 6)
TIMES = [datetime(2025, 6, 14) + timedelta(hours=hour) for hour in HOURS]
SUN = np.sin(np.pi * (HOURS - 5) / 15).clip(0)
NOISE = np.random.default_rng(0).normal(0, 1, len(HOURS))
VOLTS, AMPS = (SUN > 0) * (235 - 8 * SUN + NOISE), 8 * SUN
MAINS = 230 + 2 * NOISE


def day(header, *columns):
    return text([header.split(";"), *zip(TIMES, *np.round(columns, 2), strict=True)])


@pytest.mark.parametrize(
    ("names", "volts", "amps"),
    [
        ("solar/1164/0/voltage;solar/1164/0/current", MAINS, AMPS),
        ("DC3 U;DC3 I", 410 + 12 * SUN + NOISE, 6 * SUN - 1),
        ("PV3 voltage;PV3 current", 12.4 + 2 * SUN + NOISE / 20, 3 * (SUN == 0)),  # a battery
    ],
)
def test_an_input_that_stays_up_at_night_is_left_out(system, names, volts, amps):
    others = names.replace("/0/", "/1/").replace("3", "1")
    [log] = system(day(f"Time;{names};{others}", volts, amps, VOLTS, AMPS))
    np.testing.assert_allclose(log.v_mp, VOLTS, atol=0.01)
    assert "as steady as the grid" in system.notes


@pytest.mark.parametrize(("flow", "values"), [("Current", AMPS), ("Power", 230 * AMPS)])
def test_an_export_of_the_grid_side_alone_is_refused(system, flow, values):
    table = day(f"Time;Voltage;{flow}", MAINS, values)
    with pytest.raises(InputError, match="as steady as the grid"):
        system(table)
    assert len(system(table, voltage_column="Voltage")) == 1


def test_a_string_with_a_steady_voltage_stays(system):
    header = "Time;v1;i1;v2;i2"
    held = np.where(SUN > 0, VOLTS, 234)
    assert len(system(day(header, held, AMPS, VOLTS, AMPS))) == 2
    # In a log of daylight only, one inverter stops, and a string on another loses its fuse.
    early, sun = HOURS < 8, 5 + HOURS / 9
    columns = (MAINS * early, sun * early, MAINS, sun * early, MAINS, sun)
    assert len(system(day(f"{header};v3;i3", *columns))) == 3


def in_turns(label, names):
    table = [["Time", "Vpv", "Ipv", "Fac", "Pac", label]]
    for time, volts, amps in zip(TIMES, VOLTS.round(1), AMPS.round(2), strict=True):
        for n, name in enumerate(names):
            table.append([time + timedelta(seconds=4 * n), volts * (1 + n / 8), amps, 50, 1, name])
    return text(table)


@pytest.mark.parametrize(("label", "names"), [("Logger", ("north", "south")), ("Slave", (1, 2))])
def test_devices_that_take_turns_are_told_apart_by_a_late_column(system, label, names):
    assert [len(log) for log in system(in_turns(label, names))] == [len(TIMES)] * 2


@pytest.mark.parametrize("typed", ["SÜD", "Süd.", "**Süd**", "Su\u0308d"])
def test_a_label_that_is_typed_another_way_is_the_same_device(system, typed):
    logs = system(typed.join(in_turns("Device", ("Nord", "Süd")).rsplit("Süd", 1)))
    assert [(log.name, len(log)) for log in logs] == [("Nord", len(TIMES)), ("Süd", len(TIMES))]


@pytest.mark.parametrize("devices", [2, 3])
def test_devices_that_take_turns_with_no_label_are_refused(system, devices):
    with pytest.raises(InputError, match=f"{devices} devices took turns"):
        system(in_turns("Note", [""] * devices))


def test_a_garbled_letter_is_no_number_of_an_input(system):
    names = "Napięcie PV1 (V)=v1|Prąd PV1 (A)=i1|Napięcie PV2 (V)=v2|Prąd PV2 (A)=i2"
    garbled = text(rows(names)).encode("cp1250").decode("cp1252")
    assert_channels(system(garbled), "pv1=v1,i1 pv2=v2,i2")


def test_milliamperes_in_cyrillic(system):
    assert_channels(system(text(rows("Vpv=v1|Ipv, \u043c\u0410=m1"))), "log=v1,i1")


def test_a_current_in_tenths_is_shown_by_the_power(system):
    table = day("Time;Vpv (V);Ipv;Ppv (W)", VOLTS, 10 * AMPS, VOLTS * AMPS)
    with pytest.raises(InputError, match=r"--current-unit 0\.1A"):
        system(table)
    np.testing.assert_allclose(system(table, current_unit="0.1A")[0].i_mp, AMPS, atol=0.01)
