"""The options that several commands share."""

import argparse

import pytest

from mppwatch_model.errors import InputError
from mppwatch_tools.terminal.options import add_cells_option, cells_in_series


def parsed(words):
    parser = argparse.ArgumentParser()
    add_cells_option(parser)
    return parser.parse_args(words.split())


@pytest.mark.parametrize(
    ("words", "half_cut", "in_series"),
    [
        ("", None, None),
        ("--half-cut", True, None),
        ("--cells 108", None, 108),
        ("--cells 108 --no-half-cut", False, 108),
        ("--cells 108 --half-cut", True, 54),
    ],
)
def test_half_cells_are_counted_as_on_a_data_sheet(words, half_cut, in_series):
    args = parsed(words)
    assert args.half_cut is half_cut
    assert cells_in_series(args.cells, args.half_cut) == in_series


def test_an_odd_number_of_half_cells_is_refused():
    with pytest.raises(InputError, match="two equal halves"):
        cells_in_series(109, True)
