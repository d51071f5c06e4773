import numpy as np
import pytest

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import read_log
from support.needs import data_file

USUAL = {"v_mp": "v_dc", "i_mp": "i_dc", "temp_module": "t_module"}


def table(**columns):
    rows = [",".join([f"2024-06-01 12:0{n}", *map(str, columns.values())]) for n in range(6)]
    return "\n".join([",".join(["time", *(f'"{name}"' for name in columns)]), *rows])


def has_no_probe(log):
    return np.isnan(log.temp_module).all()


def with_name(quantity, name):
    return table(**dict(zip((USUAL | {quantity: name}).values(), (30, 8, 45), strict=True)))


@pytest.mark.parametrize(
    ("quantity", "names", "value"),
    [
        (
            "v_mp",
            "V|U|Vmp|VMPP|v_mp|Vpv|Upv1|PV Voltage|Udc|pvVolts|Array Voltage(V)|Voltage A",
            30,
        ),
        ("v_mp", "inv1_input_voltage|U_mpp_[V]|Panel [V]|solar/voltage|Vin|PV-Spannung", 30),
        ("v_mp", "v_mv|VPV (mV)|Voltage / mV|Voltage in millivolts|VOLTAGE_MV", 0.03),
        ("v_mp", "PV voltage [0.1 V]", 3),
        ("v_mp", "DcMs.Vol[A]|sensor.solar_charge_controller_pv_voltage", 30),
        ("temp_module", "Module.Temp...F.|inverter_2_module_temp_f", 65 / 9),
        ("v_mp", "Maximum power voltage|Voltage at max power|Vpm|A.Ms.Vol", 30),
        ("i_mp", "dc_current_ma_2|Current, mA (LGR S/N: 1)", 0.008),
        ("temp_module", "module_temp_f__781|Module, °F (LGR S/N: 1)|Tmod degF 2", 65 / 9),
        ("i_mp", "I|Imp|Impp|Ipv|Amps|DC Current (A)|String1Current|i_a|MPPT 1 current", 8),
        ("i_mp", "current_mA|I [mA]", 0.008),
        ("i_mp", "Pmp|PV power|Pdc (W)|power", 8 / 30),
        ("temp_module", "T|temp|Temperature|Tmod|Tm|T_cell|TmpBOM|Panel temp ℃|ModuleTemp_C", 45),
        ("temp_module", "BackOfModule_Temperature_[C]|Modultemperatur|PV temperature", 45),
        (
            "temp_module",
            "module_temp_f|Tmod (deg F)|Module °F|Tmod [ºF]|Tmod (Â°F)|tempF|ModTemp_F_Avg",
            65 / 9,
        ),
    ],
)
@pytest.mark.slow
def test_usual_names_and_their_units(read, quantity, names, value):
    for name in names.split("|"):
        assert getattr(read(with_name(quantity, name)), quantity)[0] == pytest.approx(value), name


@pytest.mark.parametrize(
    ("quantity", "names"),
    [
        (
            "v_mp",
            "Battery voltage|Vbat|BattV|Vac|AC Voltage [V]|Voc|Grid V|Voltage L1|DC bus voltage",
        ),
        ("v_mp", "Load voltage|Vout|V_oc|Voltage [VAC]|Inverter voltage|Batteriespannung"),
        ("v_mp", "Vrms [V]|Shunt voltage|Tension réseau|Tensión CA|Ausgangsspannung|Upv-Soll"),
        ("temp_module", "IGBT module temp|Inverter module temperature|Solar tank temperature"),
        ("i_mp", "Battery current|Ibat|Isc|Iac|Charge current|Load [A]|AC power|Pac|Yield [kWh]"),
        ("i_mp", "POA [W/m²]|Power factor|Active power|Solar irradiance [W/m2]|Solar radiation"),
        ("temp_module", "Tamb|Ambient Temp [C]|air_temperature|Battery temp|Heatsink [°C]|PTemp_C"),
        ("temp_module", "RefCell1Temp|Inverter temperature|das_temperature|Remote temp|MPPT temp"),
        ("temp_module", "Solar charger temperature|PV inverter temp|Umgebungstemperatur|Ta"),
    ],
)
def test_battery_ac_and_ambient_are_never_the_modules(read, refusal, quantity, names):
    for name in names.split("|"):
        if quantity == "temp_module":
            assert has_no_probe(read(with_name(quantity, name))), name
        else:
            assert "it has no " in refusal(with_name(quantity, name)), name


def test_plain_names_beside_a_battery_are_the_controllers_own(read, refusal):
    columns = {"PV voltage": 30, "Battery voltage": 13, "Current": 8, "Tmod": 45}
    assert "no PV current" in refusal(table(**columns))
    columns = {"PV voltage": 30, "Battery voltage": 13, "PV current": 8, "Temperature": 45}
    assert has_no_probe(read(table(**columns)))


def test_plain_names_beside_an_ac_side_are_the_inverters_own(read, refusal):
    assert has_no_probe(read(table(vdc=30, idc=8, temperature=45, pac=230)))
    assert "no PV current" in refusal(table(vdc=30, power=230, tmod=45, frequency=50))
    assert has_no_probe(read(table(vpv=30, ipv=8, cell_temperature=25, soc=80)))


def test_a_marked_power_outranks_a_plain_current(read):
    assert read(table(pv_voltage=30, current=18, pv_power=240, tmod=45)).i_mp[0] == 8


def test_one_trackers_voltage_is_not_paired_with_anothers_current(read, refusal):
    assert "same input" in refusal(table(vpv1=30, ipv2=8, tmod=45))
    text = table(vpv1=30, vpv2=31, ppv=480, tmod=45)
    assert "same input" in refusal(text, voltage_column="vpv1")
    assert read(text, voltage_column="vpv1", power_column="ppv").i_mp[0] == 16


def test_the_airs_and_the_loggers_temperatures_are_known_by_their_company(read):
    assert has_no_probe(read(table(v=30, i=8, temperature=20, humidity=60)))
    assert has_no_probe(read(table(RECORD=1, v=30, i=8, PanelTemp=20)))


def test_two_voltages_stop_with_the_option_that_settles_it(read, refusal):
    text = table(pv1_voltage=30, pv2_voltage=31, current=8, tmod=45)
    assert "--voltage-column 'pv1_voltage'" in refusal(text)
    assert read(text, voltage_column="PV2_voltage").v_mp[0] == 31
    assert read(text, voltage_column=3).v_mp[0] == 31
    assert "no column 'pv3'" in refusal(text, voltage_column="pv3")


def test_currents_add_and_temperatures_average(read):
    text = table(v=30, i1=8, i2=7, t1=40, t2=50)
    log = read(text, current_column=["i1", "i2"], temperature_column="t?")
    assert (log.i_mp[0], log.temp_module[0]) == (15, 45)


@pytest.mark.parametrize(
    ("columns", "option"),
    [
        ({"v": 30500, "i": 8, "t": 45}, "--voltage-unit mV"),
        ({"v": 30, "i": 8000, "t": 45}, "--current-unit mA"),
        ({"v": 30, "i": 8, "t": 318}, "--temperature-unit K"),
        ({"v": 30, "p": 0.24, "t": 45}, "--power-unit kW"),
    ],
)
def test_an_unlikely_value_with_no_unit_stops(read, refusal, columns, option):
    assert option in refusal(table(**columns))
    name, unit = option[2:].replace("-", "_").split()
    log = read(table(**columns), **{name: unit})
    assert [log.v_mp[0], log.i_mp[0], log.temp_module[0]] == pytest.approx([30, 8, 45], rel=0.02)


def test_a_large_array_in_kilowatts_with_no_unit_stops(refusal):
    assert "--power-unit kW" in refusal(table(v=700, p=100, t=45))


@pytest.mark.parametrize(("unit", "scale", "offset"), [("0.1C", 10, 0), ("K", 1, 273.15)])
def test_a_temperature_on_another_scale_than_its_header_stops(unit, scale, offset):
    current = np.linspace(1, 8, 50)
    celsius = 10 + 5 * current
    columns = {"time": 1.7e9 + 600 * np.arange(50), "v": np.full(50, 30), "i": current}
    columns["tmod [°C]"] = celsius * scale + offset
    with pytest.raises(InputError, match=unit):
        read_log(columns)
    assert read_log(columns, temperature_unit=unit).temp_module == pytest.approx(celsius)


@pytest.mark.parametrize("name", ["sunsvoc_module.csv", "eurac6.csv.gz", "pvdaq1403.csv.gz"])
def test_fahrenheit_with_no_unit_stops(name):
    log = read_log(data_file(f"field/{name}")).rows(slice(0, 9000, 3))
    columns = {"time": log.time_s, "v": log.v_mp, "i": log.i_mp, "t": log.temp_module * 1.8 + 32}
    with pytest.raises(InputError, match="--temperature-unit F"):
        read_log(columns)


def test_a_probe_stuck_high_is_not_taken_for_fahrenheit(read):
    assert read(table(v=30, i=8, t=110)).temp_module[0] == 110
    assert np.isnan(read(table(v=30, i=8, t=850)).temp_module).all()


def test_a_column_with_no_name_is_called_that(read, refusal):
    text = table(v=30, i=8, note="high").replace('"note"', "")
    assert "a column with no name holds text" in refusal(text, temperature_column=4)
    assert "'i', a column with no name." in refusal(text, voltage_column="u")
    read(text.replace("time", ""))
    assert "time: a column with no name" in read.notes


def history(*series):
    rows = [f"2024-06-01 12:0{n},{each}" for n in range(3) for each in series]
    return "\n".join(["_time,_measurement,_field,_value,unit", *rows])


def test_a_field_of_a_history_is_known_by_its_measurement(read, refusal):
    pv = ["pv,voltage,30,V", "pv,current,8,A", "panel,temperature,45,C"]
    assert read(history("battery,voltage,12,V", *pv)).v_mp.tolist() == [30] * 3
    assert "no PV voltage" in refusal(history("battery,voltage,12,V", *pv[1:]))
    assert "given in 'A', 'mA'" in refusal(history(*pv, "pv,current,8000,mA"))


def test_a_column_of_quality_flags_is_no_rival(read):
    assert read(table(v_dc=30, v_dc_flag=0, i_dc=8, i_dc_qc=1, tmod=45)).v_mp[0] == 30


def states(name, *values):
    rows = [f"2024-06-01 12:0{n},30,8,45,{value}" for n, value in enumerate(values)]
    return "\n".join([f"time,v,i,t,{name}", *rows])


def test_tracker_states(read):
    text = states("Charge state", "Bulk", "Float", "", "Absorption", "Mystery")
    np.testing.assert_array_equal(read(text).tracking, [1, 0, np.nan, 0, np.nan])
    assert read(text, tracking_column="none").tracking is None
    assert read(states("tracking", 1, 0, "TRUE")).tracking.tolist() == [1, 0, 1]


def test_numbered_states_wait_for_their_meaning(read):
    text = states("MPPT", 2, 1, 0)
    assert read(text).tracking is None
    assert "--tracking-value" in read.notes
    assert read(text, tracking_value=2).tracking.tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("name", "columns", "rows", "first_temperature"),
    [
        (
            "Baseline6kW_2015_11_11.dat",
            ("Sys1Vdc_Avg", "Sys1*Idc*", "ModTemp1_Avg"),
            1351,
            4.091667,
        ),
        ("serf_west_15min.csv", ("dc_pos_volt*", "dc_pos_cur*", "module_temp_1*"), 480, -6.4187),
        ("snow_data.csv", (None, None, None), 576, -11.67601),
    ],
)
def test_real_exports_load_with_column_options_at_most(name, columns, rows, first_temperature):
    names = ("voltage_column", "current_column", "temperature_column")
    log = read_log(data_file(f"exports/{name}"), **dict(zip(names, columns, strict=True)))
    assert (len(log), log.temp_module[0]) == (rows, first_temperature)
    assert log.time_s[-1] - log.time_s[0] < 7 * 86400


def test_a_charge_controllers_log_needs_no_probe():
    log = read_log(data_file("exports/tracerData2021-01-12.csv"))
    assert (log.v_mp[0], log.i_mp[0], has_no_probe(log)) == (0.07, 0.02, True)


def test_daily_maxima_are_refused_with_the_cause():
    with pytest.raises(InputError, match="only daily"):
        read_log(data_file("exports/SolarHistory.csv"))


@pytest.mark.parametrize("device", ["Solar Charger [279]", "MPPT charge controller", "PV inverter"])
def test_a_converters_name_does_not_put_its_output_at_the_modules(device):
    sides = {"PV voltage": 30, "PV power": 240, "Voltage": 13, "Current": 18}
    columns = {f"{device} {name}": [value] * 3 for name, value in sides.items()}
    log = read_log({"time": 1.7e9 + 600 * np.arange(3), "module temp": [40] * 3, **columns})
    assert (log.v_mp[0], log.i_mp[0]) == (30, 8)
