import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import read_log
from mppwatch_tools.tables.numerals import NumberColumn, _marks_that_fit, is_no_value, patterns
from mppwatch_tools.tables.time.stamps import is_time_of_day

START_S = 1_717_243_200


def voltages(*cells, name="v"):
    rows = [f"{START_S + 60 * n};{cell};8;45" for n, cell in enumerate(cells)]
    return "\n".join([f"time;{name};i;t", *rows])


@given(st.floats(-1e7, 1e7), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]))
def test_grouped_numbers(value, marks):
    text = f"{value:,.3f}".translate(str.maketrans(",.", marks))
    assert NumberColumn(marks[1], None).convert([text]) == [float(f"{value:.3f}")]


@pytest.mark.parametrize("cell", ["−3.5", "(3.5)", "3.5-", "-3.5 V", "-3500mV", "'-3.5", "-35e-1"])
def test_spellings_of_one_number(cell):
    assert NumberColumn(".", None).convert([cell]) == [-3.5]


@pytest.mark.parametrize(
    "cell",
    ["", "NAN", "n/a", "#N/A", "---", "null", "unavailable", "INF", "-9999", "3276.7", "655.35"],
)
def test_no_value_keeps_its_row(read, cell):
    np.testing.assert_array_equal(read(voltages(30.5, cell, 31)).v_mp, [30.5, np.nan, 31])
    assert "no value in 'v': 1 " in read.notes


def test_a_code_among_like_readings_is_a_reading(read):
    assert read(voltages(32000, 32767, 33000, name="v [mV]")).v_mp[1] == pytest.approx(32.767)


def test_a_loggers_own_code(read):
    assert np.isnan(read(voltages(30, 88.8, 31), no_value=88.8).v_mp[1])


def test_text_among_numbers_is_named(read, refusal):
    assert np.isnan(read(voltages(30, "3l.5", 31, "1_0")).v_mp[[1, 3]]).all()
    assert "'v': 2 with text such as '3l.5'" in read.notes
    assert "holds text such as 'high'" in refusal(voltages("high", "low", "low", 3))


def test_a_comma_before_three_digits_stops_until_something_settles_it(read, refusal):
    assert "--decimal comma" in refusal(voltages("1,234", "1,235"))
    assert read(voltages("1,234", "1,235"), decimal="point").v_mp[0] == 1234
    assert read(voltages("1,234", "1,2")).v_mp[0] == 1.234
    assert read(voltages("1.234", "999,5")).v_mp[0] == 1234


def test_a_decimal_mark_that_changes_stops(refusal):
    assert "'30,5' has another decimal mark" in refusal(voltages(30.5, 30.6, "30,5"))


def test_unquoted_decimal_commas_stop(refusal):
    text = voltages("30,5", "30,6", "30,7").replace(";", ",")
    assert "more cells than the header" in refusal(text)


def test_a_stray_quote_swallows_no_rows(read):
    assert read(voltages(30, '"31', 32, '33"', 34)).v_mp.tolist() == [30, 31, 32, 33, 34]


def test_a_header_that_spans_lines(read):
    assert read(voltages(30_000, 31_000, name='"Voltage\n[mV]"')).v_mp.tolist() == [30, 31]


def test_a_second_header_in_another_order_stops(refusal):
    text = voltages(*range(30, 40)) + f"\ntime;i;v;t\n{START_S + 6000};8;30;45"
    assert "another order" in refusal(text)


def test_a_second_header_with_other_units_stops(refusal):
    text = voltages(*range(30, 40)) + f"\ntime;v;i [mA];t\n{START_S + 6000};30;8000;45"
    assert "second header" in refusal(text)


def test_what_is_dropped_is_counted(read):
    extra = [f"{START_S};30;8;45", f"{START_S};35;8;45", "noon;30;8;45", f"{START_S};1;2;3;4"]
    assert read("\n".join([voltages(*range(30, 50)), *extra])).v_mp.tolist() == [*range(30, 50)]
    for reason in ("repeated", "with the time of", "with no readable time", "whose cells"):
        assert f"dropped 1 row {reason}" in read.notes


@pytest.mark.parametrize("lag_s", [0, 5])
def test_stacked_channels_stop(read, refusal, lag_s):
    rows = [f"{START_S + 60 * n + lag_s * k},{k},{30 + k},8,45" for k in (1, 2) for n in range(9)]
    text = "\n".join(["time,inverter_id,v,i,t", *rows])
    assert "--where 'inverter_id=1'" in refusal(text)
    assert set(read(text, where="inverter_id=2").v_mp) == {32}
    assert "holds '1', '2'" in refusal(text, where="inverter_id=3")


def test_many_rows_that_share_a_time_stop(read, refusal):
    rows = [f"{START_S + 60 * n},{30 + k},8,45" for n in range(9) for k in (1, 2)]
    text = "\n".join(["time,v,i,t", *rows])
    assert "--repeats first" in refusal(text)
    assert read(text, repeats="first").v_mp.tolist() == [31] * 9


@pytest.mark.parametrize("lag_s", [0, 5])
def test_files_of_two_channels_are_not_mixed(tmp_path, lag_s):
    for k in (1, 2):
        rows = [f"{START_S + 60 * n + lag_s * k},{30 + k},8,45" for n in range(20)]
        (tmp_path / f"{k}.csv").write_text("\n".join(["time,v,i,t", *rows]))
    with pytest.raises(InputError, match="not one channel"):
        read_log(tmp_path)


def test_a_history_holds_each_state_until_it_changes(read):
    changes = [
        (0, "pv_voltage", 30, "V"),
        (0, "module_temperature", 113, "°F"),
        *((60 * n + 1, "pv_current", 8000 + n, "mA") for n in range(4)),
        (120, "pv_voltage", 31, "V"),
        (170, "module_temperature", "unavailable", ""),
        (9000, "pv_current", 0, "mA"),
    ]
    rows = [f"sensor.{name},{state},{unit},{START_S + at}" for at, name, state, unit in changes]
    log = read("\n".join(["entity_id,state,unit,last_changed", *rows]))
    np.testing.assert_allclose(log.i_mp, [8, 8.001, 8.002, 8.003, 0])
    np.testing.assert_allclose(log.v_mp, [30, 30, 31, 31, np.nan])
    np.testing.assert_allclose(log.temp_module, [45, 45, 45, np.nan, np.nan])


def test_millivolts_with_a_point_for_thousands_stop(read, refusal):
    text = voltages("30.500", "31.250", name="U [mV]")
    assert "--decimal comma" in refusal(text)
    assert read(text, decimal="comma").v_mp.tolist() == [30.5, 31.25]


def test_between_spaces_a_missing_cell_shifts_no_other(read):
    rows = [f"{START_S + n} 30 {'' if n == 3 else 8} 45 20" for n in range(9)]
    assert read("\n".join(["time v i tmod tamb", *rows])).i_mp.tolist() == [8] * 8
    assert "dropped 1 row whose cells" in read.notes


def test_row_names_without_a_header_as_r_writes_them(read, refusal):
    rows = "".join(f'"{n}" "2024-06-01 12:0{n}" 30 8 45\n' for n in range(1, 7))
    assert read(f'"time" "v" "i" "t"\n{rows}').v_mp.tolist() == [30] * 6
    assert "more cells" in refusal(f'"id" "time" "v" "i"\n{rows}')  # here the last has no name


@given(st.lists(st.text("0012579.,:-+e \0'VN/A", max_size=9), max_size=4))
def test_a_pattern_is_of_the_same_kind_as_its_cell(cells):
    def kinds(texts):
        return [(_marks_that_fit(text), is_time_of_day(text), is_no_value(text)) for text in texts]

    assert kinds(patterns(cells)) == kinds(cells)
