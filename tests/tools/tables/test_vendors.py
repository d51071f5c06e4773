"""Column names and headers in the style of vendors' exports. The numbers are made up."""

import numpy as np
import pytest

from mppwatch_model.errors import InputError
from support import plants
from support.plants import assert_channels, rows, text

TWO = "pv1=v1,i1 pv2=v2,i2"
TRACKERS = "mppt1=v1,i1 mppt2=v2,i2"
STRINGS = "string1=v1,i1 string2=v2,i2"


@pytest.mark.parametrize(
    ("voltage", "current", "channels"),
    [
        ("Vpv#(V)", "Ipv#(A)", TWO),
        ("V MPPT #(V)", "I MPPT #(A)", TRACKERS),
        ("U_pv#(V)", "I_pv#(A)", TWO),
        ("DC Voltage#(V)", "DC Current#(A)", TWO),
        ("Udc#", "Idc#", TWO),
        ("module#_DCV", "module#_DCA", "module1=v1,i1 module2=v2,i2"),
        ("DC# U", "DC# I", TWO),
        ("Vin#", "Iin#", TWO),
        ("Input # voltage", "Input # current", TWO),
        ("pv#voltage", "pv#current", TWO),
        ("dcInputVoltage_0#", "dcInputCurrent_0#", TWO),
        ("Vstring#", "Istr#", STRINGS),
        ("String voltage #", "String current #", STRINGS),
        ("Ch# Voltage", "Ch# Current", "ch1=v1,i1 ch2=v2,i2"),
        ("Voltage DC MPP# | Symo 8.2-3-M (1)", "Current DC MPP# | Symo 8.2-3-M (1)", TRACKERS),
        (
            "Water works(SG10RT_1)/MPPT# Voltage(V)",
            "Water works(SG10RT_1)/MPPT# Current(A)",
            TRACKERS,
        ),
        ("sensor.sun2000_5ktl_l1_pv_#_voltage", "sensor.sun2000_5ktl_l1_pv_#_current", TWO),
        ("sensor.growatt_min_3000_pv#_voltage", "sensor.growatt_min_3000_pv#_current", TWO),
        ("PV voltage on tracker #", "PV current on tracker #", TRACKERS),
        ("Eingangsspannung PV#", "Eingangsstrom PV#", TWO),
        ("Stringspannung #", "Stringstrom #", STRINGS),
        ("Gleichspannung #", "Gleichstrom #", TWO),
        ("Tensión de entrada FV#", "Corriente de entrada FV#", TWO),
        ("Tensão CC #", "Corrente CC #", TWO),
        ("Tensione C.C. stringa #", "Corrente C.C. stringa #", STRINGS),
        ("Tension d'entrée PV#", "Courant d'entrée PV#", TWO),
        ("Ingangsspanning PV# (V)", "Ingangsstroom PV# (A)", TWO),
        ("Napięcie wejściowe PV#", "Prąd wejściowy PV#", TWO),
        ("PV# giriş gerilimi", "PV# giriş akımı", TWO),
        ("Напряжение PV# (В)", "Ток PV# (А)", TWO),
        ("PV#输入电压(V)", "PV#输入电流(A)", TWO),
        ("组串#电压", "组串#电流", STRINGS),
        ("太陽電池#電圧", "太陽電池#電流", TWO),
        ("PV# 입력전압", "PV# 입력전류", TWO),
        ("Điện áp PV# (V)", "Dòng điện PV# (A)", TWO),  # of no language that the reader knows
        ("I#V", "I#A", TWO),
        ("Tegangan PV#", "Arus PV#", TWO),
        ("pv_#_spannung", "pv_#_stromstarke", TWO),
        ("Pinge # (V)", "Vool # (A)", TWO),
    ],
)
def test_numbered_inputs_in_any_spelling(system, voltage, current, channels):
    named = [(voltage, "v"), (current, "i")]
    columns = [f"{name.replace('#', n)}={code}{n}" for name, code in named for n in "12"]
    assert_channels(system(text(rows("|".join([*columns, "Vac(V)=ac", "Iac(A)=x"])))), channels)


@pytest.mark.parametrize(
    ("columns", "channels"),
    [
        (
            "DcMs.Vol[A]=v1|DcMs.Vol[B]=v2|DcMs.Amp[A]=i1|DcMs.Amp[B]=i2|DcMs.Watt[A]=p1|"
            "DcMs.Watt[B]=p2|GridMs.PhV.phsA=ac|GridMs.A.phsA=x|Isolation.FltA=zero",
            "pv_a=v1,i1 pv_b=v2,i2",
        ),
        (
            "A.Ms.Amp=i1+2|A.Ms.Vol=v1|A1.Ms.Amp=i1|A2.Ms.Amp=i2|A3.Ms.Amp=zero|B.Ms.Amp=i3|"
            "B.Ms.Vol=v3|B1.Ms.Amp=i3|Pac=p1",
            "pv_a1=v1,i1 pv_a2=v1,i2 pv_b1=v3,i3",
        ),
        (
            "Voltage A=v1|Current A=i1|Voltage B=v2|Current B=i2|Voltage C=v3|Current C=i3",
            "pv_a=v1,i1 pv_b=v2,i2 pv_c=v3,i3",
        ),
        ("Voltage=v1|Current=i1|Voltage=v2|Current=i2", TWO),
        (
            "East PV voltage=v1|East PV current=i1|West PV voltage=v2|West PV power=p2",
            "east=v1,i1 west=v2,i2",
        ),
        (
            "symo_1_dc_voltage=v1|symo_1_dc_current=i1|symo_1_dc_voltage_2=v1|symo_1_dc_current_2=i1",
            "pv1=v1,i1 pv2=v1,i1",
        ),
        (
            "INV1 PV1 V=v1|INV1 PV1 I=i1|INV1 PV2 V=v2|INV1 PV2 I=i2|INV2 PV1 V=v3|INV2 PV1 I=i3",
            "inv1_pv1=v1,i1 inv1_pv2=v2,i2 inv2_pv1=v3,i3",
        ),
        (
            "INV='1|Pac=p1|Pdc1=p1|Udc1=v1|Temp=hot|INV='2|Pac=p2|Pdc1=p2|Pdc2=p3|Udc1=v2|Udc2=v3|"
            "Temp=hot",
            "inverter1_pv1=v1,i1 inverter2_pv1=v2,i2 inverter2_pv2=v3,i3",
        ),
        # Totals and the converter's other voltages are no channels.
        ("Vpv1=v1|Vpv2=v2|Ppv=p1+2|Ppv1=p1|Ppv2=p2|Ipv=i1+2", TWO),
        ("Vpv1=v1|Vpv2=v2|Ipv1=i1|Ipv2=i2|Vpv=v1|Ipv=i1+2", TWO),
        ("Vpv1=v1|Vpv2=v2|Ipv1=i1|Ipv2=i2|DC voltage=ac|DC current=x|Ua(V)=ac|Ia(A)=x", TWO),
        ("Vpv1=v1|Vpv2=v2|Ipv1=zero|Ipv2=zero|Ppv1=p1|Ppv2=p2", TWO),
        ("DC1 U=v1|DC1 I=m1|DC1 P=p1|DC1 T=hot|DC2 U=v2|DC2 I=m2|DC2 P=p2|AC1 U=ac", TWO),
        ("PV1 input voltage=v1|PV1 charging power=p1|PV2 voltage=v2|PV2 charge power=p2", TWO),
        (
            "DC voltage [A] (V)=v1|DC voltage [B] (V)=v2|DC current [A] (A)=i1|"
            "DC current [B] (A)=i2",
            "pv_a=v1,i1 pv_b=v2,i2",
        ),
        ("I1V=v1|I1A=i1|I1P=p1|I2V=v2|I2A=i2|G1V=ac|G1A=x|FRQ=x|INVT=hot", TWO),
        ("U1=v1|I1=i1|U2=v2|I2=i2|UL1=ac|IL1=x|f [Hz]=x", TWO),
        ("Udc1=v1|Idc1=i1|Udc2=v2|Idc2=i2|Speicher DC U=v3|Speicher DC I=i3", TWO),
        ("Udc=v1|Pdc=p1|DCI(mA)=x|Pack 1 module voltage=v2|Pack 1 module current=i2", "log=v1,i1"),
        ("Udc Mittelwert=v1|Udc Maximalwert=v2|Idc media=i1|Idc máxima=i2", "log=v1,i1"),
        # Strings that share a voltage.
        ("PV1 V=v1|PV3 V=v3|PV1 I=i1|PV2 I=i2|PV3 I=i3", "pv1=v1,i1 pv2=v1,i2 pv3=v3,i3"),
        ("PV1/2 V=v1|PV3/4 V=v3|PV1 I=i1|PV2 I=i2|PV4 I=i3", "pv1=v1,i1 pv2=v1,i2 pv4=v3,i3"),
        (
            "MPPT1 V=v1|MPPT2 V=v2|String 1.1 I=i1|String 1.2 I=i2|String 2.1 I=i3",
            "string1_1=v1,i1 string1_2=v1,i2 string2_1=v2,i3",
        ),
        (
            "Inv1 Vdc=v1|Inv1 total Idc=i1+2|Inv1 SMB1 I=i1|Inv1 SMB2 I=i2|Inv2 Vdc=v3|Inv2 Idc=i3",
            "inv1_smb1=v1,i1 inv1_smb2=v1,i2 inv2=v3,i3",
        ),
        ("Vdc=v1|Idc=i1+2|String 1 current=i1|String 2 current=i2", "string1=v1,i1 string2=v1,i2"),
        ("Vdc=v1|Idc=i1+2+3|String 1 current=i1|String 2 current=i2", "log=v1,i1+2+3"),
        (
            "MPPT1 V=v1|MPPT2 V=v2|MPPT2 string 1 I=i3|MPPT1 string 1 I=i1|MPPT1 string 2 I=i2",
            "mppt1_string1=v1,i1 mppt1_string2=v1,i2 mppt2_string1=v2,i3",
        ),
        (
            "MPPT1 V=v1|MPPT2 V=v2|PV1 I=i1|PV2 I=i2|PV3 I=i3|PV4 I=zero",
            "pv1=v1,i1 pv2=v1,i2 pv3=v2,i3",
        ),
        (
            "MPPT1 V=v1|MPPT1 I=i1|MPPT2 V=v2|MPPT2 I=i2+3+4|Istr1=i1|Istr2=i2|Istr3=i3|Istr4=i4",
            "string1=v1,i1 string2=v2,i2 string3=v2,i3 string4=v2,i4",
        ),
        (
            "MPPT1 V=v1|MPPT1 I=i1|MPPT2 V=v2|MPPT2 I=i2|Istr1=zero|Istr2=zero|Istr3=zero",
            TRACKERS,
        ),
        (
            "Vpv1=v1|Ipv1=i1+2|Vpv2=v3|Ipv2=i3|Vstring1=v1|Istring1=i1|Vstring2=v1|Istring2=i2|"
            "Vstring3=v3|Istring3=i3",
            "string1=v1,i1 string2=v1,i2 string3=v3,i3",
        ),
        ("Vpv1=v1|Ipv1=i1|Vpv2=v2|Ipv2=i2|Vstring1=zero|Istring1=zero", TWO),
    ],
)
def test_each_string_is_found_once(system, columns, channels):
    logs = system(text(rows(columns)))
    assert_channels(logs, channels)
    assert all(np.isnan(log.temp_module).all() for log in logs)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("Vpv1=v1|Vpv2=v2|Ppv=p1+2", "could be the voltage"),
        ("MPPT1 V=v1|MPPT2 V=v2|Istr1=i1|Istr2=i2|Istr3=i3", "do not show"),
        ("Voltage=v1|Fan current=i1|Heater current=i2", "could be the current"),
        ("Vpv=v1|PV voltage=v2|Ipv=i1", "could be the voltage"),
        ("Vpv=v1|Ipv=i1|Tmod1=module|Tmod2=air", "could be the temperature"),
        ("Voltage=ac|Current=x|Frequency=x", "no PV voltage"),
        ("Ua(V)=ac|Ia(A)=x|Ub(V)=ac|Ib(A)=x|Pac(W)=p1", "no PV voltage"),
        ("Yield (kWh)=x|Power (kW)=x", "only yield and power.*history of the inverter itself"),
        ("Energy | Symo 5.0=x|Voltage AC L1 | Symo 5.0=ac", "For Fronius"),
    ],
)
def test_it_stops_where_the_choice_matters(system, columns, cause):
    with pytest.raises(InputError, match=cause):
        system(text(rows(columns)))


def test_two_columns_that_say_the_same_are_no_reason_to_stop(system):
    assert_channels(system(text(rows("Vpv=v1|PV voltage=v1|Ipv=i1"))), "log=v1,i1")
    assert "'PV voltage': not used" in system.notes


@pytest.mark.parametrize(
    ("options", "channels"),
    [
        ({"voltage_column": "Vpv2"}, "log=v2,i2"),
        ({"current_column": "Ipv2"}, "log=v2,i2"),
        ({"voltage_column": "Vpv1", "current_column": "Ipv?"}, "log=v1,i1+2"),
        ({"voltage_column": "Foo*", "current_column": "Bar*"}, "pv1=v3,i3 pv2=v4,i4"),
    ],
)
def test_options_pick_inputs(system, options, channels):
    columns = "Vpv1=v1|Ipv1=i1|Vpv2=v2|Ipv2=i2|Foo1=v3|Foo2=v4|Bar1=i3|Bar2=i4"
    assert_channels(system(text(rows(columns)), **options), channels)


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        ("Tamb,T_air,Außentemperatur,Ambient temperature (°C),Temperatura ambiente", "air"),
        ("环境温度,outdoor_temp,Ta", "air"),
        ("Modultemperatur,组件温度,Temperatura del módulo,TmpMdul C", "module"),
        ("Module temperature | Sensor Card", "module"),
        ("Temperature,Temp(℃),t_inverter,INVTemp(℃),Internal air temperature,机内温度", None),
        ("Inverter ambient temperature,Inverter temperature (Module),Battery temperature", None),
        ("BMS ambient temp,PV1 temperature,Wechselrichtertemperatur,DC temperature", None),
        ("Battery module temperature,Temperatura interna,MPPT1 temperature", None),
        ("Temperature | Symo 8.2-3-M", None),
    ],
)
def test_whose_temperature_it_is(system, names, kind):
    for name in names.split(","):
        columns = f"Vpv1=v1|Ipv1=i1|Vpv2=v2|Ipv2=i2|Vac=ac|{name}={kind or 'air'}"
        log = system(text(rows(columns)))[1]
        np.testing.assert_equal(log.temp_air, plants.AIR if kind == "air" else None, name)
        np.testing.assert_equal(
            log.temp_module, plants.MODULE if kind == "module" else np.nan, name
        )


def test_an_inverters_power_module_is_no_colder_than_its_heat_sink(system):
    columns = "Vpv=v1|Ipv=i1|Vac=ac|Module temperature={}|Radiator temperature={}"
    assert np.isnan(system(text(rows(columns.format("hot", "module"))))[0].temp_module).all()
    [log] = system(text(rows(columns.format("module", "hot"))))
    np.testing.assert_equal(log.temp_module, plants.MODULE)


def test_the_air_inside_an_inverter_is_known_by_its_heat(system):
    table = text(rows("Vpv=v1|Ipv=i1|Ambient temperature=hot|Sonde 7=air"))
    assert system(table)[0].temp_air is None
    assert "too hot for outdoor air" in system.notes
    np.testing.assert_equal(system(table, air_temperature_column="Sonde 7")[0].temp_air, plants.AIR)
    with pytest.raises(InputError, match="no column 'Sonde 8'"):
        system(table, air_temperature_column="Sonde 8")


@pytest.mark.parametrize(("ambient", "is_outside"), [("air", True), ("module", False)])
def test_the_air_inside_an_inverter_is_nearly_as_hot_as_the_rest(system, ambient, is_outside):
    [log] = system(text(rows(f"Vpv=v1|Ipv=i1|Ambient temp={ambient}|Inverter temp=module")))
    assert (log.temp_air is not None) == is_outside


def test_each_input_takes_its_own_probe_and_state(system):
    columns = "v1=v1|i1=i1|t1=module|MPPT1 state='MPPT|v2=v2|i2=i2|t2=hot|MPPT2 state='Limited"
    first, second = system(text(rows(columns)))
    np.testing.assert_allclose([first.temp_module, second.temp_module - 9], [plants.MODULE] * 2)
    assert (set(first.tracking), set(second.tracking)) == ({1}, {0})


def test_three_probes_outvote_a_bad_one(system):
    [log] = system(text(rows("v=v1|i=i1|Tmod1=module|Tmod2=air|Tmod3=module|Tmod4=zero")))
    np.testing.assert_equal(log.temp_module, plants.MODULE)


@pytest.mark.parametrize("silence", ["", "N/A", "Aus"])
def test_only_an_input_that_never_carries_current_is_left_out(system, silence):
    table = rows("v1=v1|i1=i1|v2=v2|i2=i2|v3=v3|i3=i3|v4=v1|i4='0.05|v5=none|i5=none")
    for row in table[5:]:
        row[3:5] = silence, silence
    for row in table[1:-4]:
        row[5:7] = 0, 0
    first, dies, joins = system(text(table))
    assert "'pv4', 'pv5': left out" in system.notes
    assert len(first) == len(dies) == len(joins) == plants.ROWS
    assert np.isnan(dies.i_mp[4:]).all()


SMA_NAMES = (
    "DcMs.Vol[A]=v1|DcMs.Amp[A]=i1|GridMs.TotW=p1|DcMs.Vol[A]=v2|DcMs.Amp[A]=i2|GridMs.TotW=p2"
)


@pytest.mark.parametrize(
    ("above", "columns", "below", "channels"),
    [
        (
            "sep=;\nVersion CSV1|Tool SE\n\n"
            + ";SN: 2101;SN: 2101;SN: 2101;SN: 2102;SN: 2102;SN: 2102\n"
            + ";SB 3000TL-20" * 6
            + "\n;2101;2101;2101;2102;2102;2102\n",
            SMA_NAMES,
            ";Analog;Analog;Analog;Analog;Analog;Analog\ndd.MM.yyyy HH:mm;V;A;W;V;A;W\n",
            "inverter2101=v1,i1 inverter2102=v2,i2",
        ),
        (
            "timestamp;Solar Charger [279];;;Solar Charger [288];;\n",
            "PV voltage=v1|PV power=p1|Voltage=x|PV voltage=v2|PV power=p2|Voltage=x",
            ";V;W;V;V;W;V\n",
            "inverter279=v1,i1 inverter288=v2,i2",
        ),
        ("", "String 1=v1|String 2=v2|String 1=i1|String 2=i2", ";V;V;A;A\n", STRINGS),
        (
            "250614;000000;webserver\n[wr_def_start]\n" + "0182G221;TLX;Roof\n" * 9 + "[wr]\n",
            "P_AC=p1|U_AC=ac|U_DC_1=v1|I_DC_1=i1|U_DC_2=v2|I_DC_2=i2",
            "",
            TWO,
        ),
        (";PV1;;PV2;;Grid;\n", "U=v1|I=i1|U=v2|I=i2|U=ac|I=x", "", TWO),
        (
            ";Garage;;;;House;;;\n;PV1;;PV2;;PV1;;PV2;\n",
            "U=v1|I=i1|U=v2|I=i2|U=v3|I=i3|U=v4|I=i4",
            "",
            "garage_pv1=v1,i1 garage_pv2=v2,i2 house_pv1=v3,i3 house_pv2=v4,i4",
        ),
    ],
)
def test_headers_of_several_rows(system, above, columns, below, channels):
    names, *body = rows(columns)
    assert_channels(system(above + text([names]) + below + text(body)), channels)


def test_a_date_order_that_the_header_states(system):
    table = rows("v=v1|i=i1", time="07/06/2025 %H:%M")
    table.insert(1, ["[dd/MM/yyyy HH:mm]", "[V]", "[A]"])
    assert system(text(table))[0].time_s[0] == plants.UNIX_S[0] - 7 * 86_400


@pytest.mark.parametrize("name", ["2025-06-{}.csv", "int_2506{}.csv", "2025-06/{}.csv"])
def test_days_whose_date_is_only_in_the_files_name(system, name):
    day = text(rows("Upv-Ist=v1|Upv-Soll=v2|Ipv=i1|Uac=ac", time="%H:%M"))
    [log] = system({name.format(14): day, name.format(15): day})
    assert log.time_s[[0, plants.ROWS]].tolist() == [plants.UNIX_S[0], plants.UNIX_S[0] + 86_400]


def test_solar_logs_sensor_box_and_meter_are_no_inverters(system):
    lines = [
        f'm[mi++]="{time:%d.%m.%y %H:%M:%S}|{p1 + p2:.0f};{p1:.0f};{p2:.0f};900;{v1:.0f};{v2:.0f}'
        f'|{p1 / 2:.0f};40;20;3|500;7"\n'
        for time, p1, p2, v1, v2 in zip(
            plants.TIMES, *map(plants.column, ("p1", "p2", "v1", "v2")), strict=True
        )
    ]
    first, second = system({"min250614.js": "".join(lines), "days.js": 'da[dx++]="14.06.25|9;1"\n'})
    assert (first.name, second.name) == ("pv1", "pv2")
    np.testing.assert_allclose(second.i_mp, plants.amps(2), atol=0.02)
