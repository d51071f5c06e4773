import pytest


@pytest.fixture
def analyze(mppwatch, tmp_path):
    def run(rows, *words, header="module,cell,v0,v"):
        (tmp_path / "scan.csv").write_text("\n".join([header, *rows.split()]) + "\n")
        return mppwatch("hotspot", "analyze", tmp_path / "scan.csv", *words)

    return run


def verdicts(outcome):
    keys = ("module", "cell", "hsi_percent", "at_risk")
    return [tuple(cell[key] for key in keys) for cell in outcome.json["cells"]]


def test_at_or_under_the_threshold_is_at_risk(analyze):
    rows = "1,1,8.3,7.47 1,2,8.3,7.387 2,1,-18,-9"
    assert verdicts(analyze(rows, "--json")) == [
        (1, 1, 10, True),
        (1, 2, 11, False),
        (2, 1, 50, False),
    ]
    assert verdicts(analyze(rows, "--json", "--threshold", 11))[1] == (1, 2, 11, True)


def test_names_units_and_a_missing_module_column(analyze):
    assert verdicts(analyze("east,3,10,5", "--json")) == [("east", 3, 50, False)]
    millivolts = analyze("0,10,9500", "--json", header="Cell,V0 [V],Vi [mV]")
    assert verdicts(millivolts) == [(1, 0, 5, True)]


def test_an_unread_cell_is_never_called_ok(analyze):
    result = analyze("1,1,10,5 1,2,10, 2,1,,", "--json").json
    assert (len(result["cells"]), result["cells_not_read"]) == (1, 2)
    text = analyze("1,1,10,5 1,2,10, 2,1,,").out
    assert "Module 1: OK; only 1 of 2 cells read" in text
    assert "Module 2: not read" in text


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("1,1,10,", "1 of 1 cells have no reading"),
        ("1,1,10,11", "brighter than V0"),
        ("1,1,10,5 1,2,9,5", "V0 drifted"),
        ("1,1,10,5 1,1,10,6", "The later row is used"),
        (" ".join(f"1,{cell},10,9.9" for cell in range(1, 9)), "points to the set-up"),
    ],
)
def test_warnings(analyze, rows, warning):
    assert warning in analyze(rows).err


@pytest.mark.slow
def test_the_map_says_it_in_words(analyze, tmp_path):
    rows = "1,1,10,5 1,2,10,5 1,3,10,9.8"
    text = analyze(rows, "--columns", 2, "--plot", tmp_path / "a.svg").out
    assert text.splitlines()[-3:] == [
        "Module 1: AT RISK: cell 3",
        "   1:  50.0      2:  50.0",
        "   3:   2.0*",
    ]
    assert "AT RISK" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ("module,cell,v0,v", "1,1,0,5", "v0 of 0"),
        ("module,cell,v0,v", "1,1.5,10,5", "whole numbers"),
        ("module,cell,v0,v", "1,1,10,5 ,2,10,5", "no module"),
        ("module,cell,v", "1,1,5", "no column for v0"),
        ("module,cell,v0,v,scan_format", "1,1,10,5,2", "newer mppwatch"),
    ],
)
def test_bad_files(analyze, header, rows, cause):
    assert cause in analyze(rows, header=header).refusal
