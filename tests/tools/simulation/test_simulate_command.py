import numpy as np
import pytest

from mppwatch_tools.tables import read_log, read_system


def test_a_seed_repeats_its_log(mppwatch, tmp_path):
    for name, seed in [("a", 5), ("b", 5), ("c", 6)]:
        assert (
            mppwatch(
                "simulate", "log", "--days", 3, "--seed", seed, "-o", tmp_path / f"{name}.csv"
            ).status
            == 0
        )
    a, b, c = (path.read_bytes() for path in sorted(tmp_path.iterdir()))
    assert a == b != c


@pytest.mark.slow
def test_a_simulated_fault_is_found_by_replay(mppwatch, tmp_path):
    log = tmp_path / "log.csv"
    mppwatch(
        "simulate",
        "log",
        "--cells",
        72,
        "--days",
        35,
        "--lost-substrings",
        1,
        "--onset",
        "2025-03-28",
        "-o",
        log,
    )
    [event] = mppwatch("replay", log, "--json").json_lines
    assert (event["flag"], event["size"], event["time"][:10]) == ("substring_loss", 1, "2025-03-30")


@pytest.mark.slow
def test_inject_changes_only_what_follows_the_onset(mppwatch, tmp_path):
    before, after = tmp_path / "before.csv", tmp_path / "after.csv"
    mppwatch("simulate", "log", "--days", 14, "-o", before)
    mppwatch("simulate", "inject", before, "--extra-rs", 0.2, "--onset", "2025-03-08", "-o", after)
    old, new = read_log([before]), read_log([after])
    half = len(old) // 2
    assert np.array_equal(old.v_mp[:half], new.v_mp[:half])
    assert np.array_equal(old.temp_module, new.temp_module)
    bright = (np.arange(len(old)) >= half) & (old.i_mp > 2)
    assert (old.v_mp - new.v_mp)[bright] == pytest.approx(0.87 * 0.2 * old.i_mp[bright], rel=0.05)


def test_siblings_with_no_probe_are_read_back_as_a_system(mppwatch, tmp_path):
    path = tmp_path / "roof.csv"
    words = "--days 4 --channels 3 --no-probe --outage zero --onset 2025-03-03"
    assert mppwatch("simulate", "log", *words.split(), "-o", path).status == 0
    logs = read_system([path])
    assert [log.name for log in logs] == ["pv1", "pv2", "pv3"]
    assert all(np.isnan(log.temp_module).all() for log in logs)
    assert [log.i_mp[len(log) // 2 :].max() > 1 for log in logs] == [False, True, True]


@pytest.mark.slow
def test_inject_needs_no_probe(mppwatch, tmp_path):
    before, after = tmp_path / "before.csv", tmp_path / "after.csv"
    mppwatch("simulate", "log", "--days", 3, "--modules", 8, "--no-probe", "-o", before)
    words = "--modules 8 --lost-modules 2 --onset 2025-03-02"
    assert mppwatch("simulate", "inject", before, *words.split(), "-o", after).status == 0
    old, new = read_log([before]), read_log([after])
    assert new.v_mp[-144] / old.v_mp[-144] == pytest.approx(0.74, abs=0.01)


def test_impedance_at_the_peak_is_v_over_i(mppwatch):
    found = mppwatch("simulate", "mpp", "--frequency", 10, "--json").json
    assert found["magnitude_ohm"] == pytest.approx(found["v_mp"] / found["i_mp"], rel=1e-3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("mpp --crack 14", "from 0 to 1"),
        ("mpp --suns nan", "not a number"),
        ("mpp --lost-substrings 2", "every substring"),
        ("mpp --cells 4 --diodes 5", "more bypass diodes than cells"),
        ("mpp --cells 109 --half-cut", "even number"),
        ("mpp --crack 0.1 --cracked-cells 37", "has 36 cells"),
        ("mpp --crack-ohm 1", "Add --crack"),
        ("log -o x.csv --lost-modules 1", "every substring"),
        ("log -o x.csv --days 200 --step 1 --channels 2", "fewer days"),
        ("log -o x.csv --days 2 --onset 2030-01-01", "after the end"),
        ("log -o x.csv --days 9000 --step 1", "fewer days"),
        ("inject x.csv -o y.csv --onset 2025-03-01", "no fault given"),
    ],
)
def test_bad_options_are_refused(mppwatch, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    assert cause in mppwatch("simulate", *words.split()).refusal
    assert not list(tmp_path.iterdir())
