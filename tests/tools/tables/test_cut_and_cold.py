"""Two files that read without a hitch, and wrongly: one cut short, and a winter in Fahrenheit."""

import numpy as np
import pytest

from mppwatch_model.errors import InputError
from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.synthetic import synthetic_log
from mppwatch_tools.simulation.weather import make_weather
from mppwatch_tools.tables import read_columns, read_log
from support.scenarios import field_log

NEW_YEAR_S = 1_735_689_600


def log_text(temperatures, separator=","):
    rows = [(f"2024-06-01T12:{n:02}", "30", "8", each) for n, each in enumerate(temperatures)]
    return "\n".join(map(separator.join, [("time", "v", "i", "tmod [C]"), *rows]))


@pytest.mark.parametrize(
    ("usual", "separator"), [("25.31", ","), ("25,31", ";"), ("25.31", " "), ('"25.31"', ",")]
)
@pytest.mark.slow
def test_a_last_number_is_whole_or_dropped_wherever_the_file_is_cut(read, usual, separator):
    text = log_text([usual] * 9, separator)
    assert (len(read(text)), "cut short" in read.notes) == (9, False)
    for end in range(text.rindex("\n"), len(text)):
        log = read(text[:end])
        for values, right in ((log.v_mp, 30), (log.i_mp, 8), (log.temp_module, 25.31)):
            assert set(values[np.isfinite(values)]) == {right}, text[:end]
    assert (len(read(text[:-2])), "dropped 1 row at the end" in read.notes) == (8, True)


@pytest.mark.parametrize(
    ("above", "last", "rows"),
    [
        (["25.31", "25.4"], "25.5", 7),
        (["25.31", "25.4"], "25", 6),
        (["25", "26"], "2", 6),
        (["10", "9"], "8", 7),
        (["0.52", "0.21"], "0", 7),
        (["25.31", "25.42"], "25.5\n", 7),
    ],
)
def test_a_short_last_number_is_judged_by_those_above(read, above, last, rows):
    assert len(read(log_text([*above * 3, last]))) == rows


def test_a_sweep_cut_short_is_warned_of(tmp_path, capsys):
    (tmp_path / "sweep.csv").write_text("i,v\n" + "8.00,17.25\n" * 6 + "7.00,1")
    assert read_columns(tmp_path / "sweep.csv", {"v": []})["v"].tolist() == [17.25] * 6
    assert "cut short" in capsys.readouterr().err


def said_of(log, degrees, **options):
    notes = []
    columns = {"time": log.time_s, "v": log.v_mp, "i": log.i_mp, "tmod": degrees}
    try:
        read_log(columns, note=notes.append, **options)
    except InputError as error:
        return f"stopped: {error}"
    return "\n".join(notes)


def test_a_winter_in_fahrenheit_does_not_pass_for_celsius():
    log = synthetic_log(String(), make_weather(20, 900, 1, NEW_YEAR_S))
    fahrenheit = (log.temp_module - log.temp_module.max() + 25) * 1.8 + 32
    assert "--temperature-unit F" in said_of(log, fahrenheit)
    assert "°F" not in said_of(log, log.temp_module)
    assert "°F" not in said_of(log, fahrenheit, temperature_unit="C")


def test_nine_real_winters_in_ten_are_doubted_in_fahrenheit():
    log = field_log("eurac6.csv.gz")
    starts_s = log.time_s[0] + 86_400 * np.arange(0, 2800, 7)
    spans = (log.between(start_s, start_s + 21 * 86_400) for start_s in starts_s)
    cold = [span for span in spans if np.nanpercentile(span.temp_module, 99) < 32]
    doubted = ["--temperature-unit F" in said_of(s, s.temp_module * 1.8 + 32) for s in cold]
    assert len(cold) > 20
    assert np.mean(doubted) >= 0.9


@pytest.mark.parametrize("name", ["eurac6", "pvdaq1278", "pvdaq1300", "pvdaq1403", "upm02"])
def test_no_real_season_in_celsius_is_doubted(name):
    log = field_log(f"{name}.csv.gz")
    for start in np.linspace(0, len(log), 8, endpoint=False).astype(int):
        span = log.between(log.time_s[start], log.time_s[start] + 21 * 86_400)
        assert "a degree" not in said_of(span, span.temp_module)
