"""The lab commands take the options that the table reader's errors ask for."""

import numpy as np
import pytest

VOLTS = np.linspace(1, 30, 30)
HZ = np.geomspace(10, 900, 12)
OHM = 2 + 40 / (1 + 1j * HZ / 100)
TURNS = 2 * np.pi * np.arange(100) / 10
TABLES = {
    "iv": ("v i", np.c_[VOLTS, 9 - 8 * (VOLTS / 30) ** 40], "i_sc", 9),
    "hotspot analyze": ("cell v0 v", np.array([[1, 9.5, 4.75]]), "cells_not_read", 0),
    "impedance fit": ("f real imag", np.c_[HZ, OHM.real, OHM.imag], "rp_ohm", 40),
    "impedance estimate --frequency 0.05": (
        "time v i",
        np.c_[2 * np.arange(100), 5 + 3 * np.sin(TURNS), 2 + np.sin(TURNS)],
        "magnitude_ohm",
        3,
    ),
}


@pytest.mark.parametrize("command", TABLES)
def test_a_sheet_can_be_chosen(mppwatch, tmp_path, command):
    from openpyxl import Workbook

    header, rows, key, expected = TABLES[command]
    book = Workbook()
    for name, values in (("before", 0 * rows), ("after", rows)):
        sheet = book.create_sheet(name)
        for row in [header.split(), *values.tolist()]:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    result = mppwatch(*command.split(), tmp_path / "a.xlsx", "--sheet", "after", "--json").json
    assert result[key] == pytest.approx(expected, rel=0.01)


def test_a_comma_that_may_mark_thousands_can_be_named_as_decimal(mppwatch, tmp_path):
    (tmp_path / "a.csv").write_text("cell;v0;v\n1;9,500;4,750\n")
    words = ["hotspot", "analyze", tmp_path / "a.csv", "--json"]
    assert "--decimal comma" in mppwatch(*words).refusal
    result = mppwatch(*words, "--decimal", "comma").json
    assert (result["cells"][0]["hsi_percent"], result["warnings"]) == (50, [])
