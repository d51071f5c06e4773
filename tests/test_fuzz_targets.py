"""A short, seeded run of each target in fuzz/targets, on edited copies of its seeds."""

import importlib

import hypothesis
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.needs import ROOT

TARGETS = sorted(path.stem for path in (ROOT / "fuzz/targets").glob("[!_]*.py"))


@pytest.mark.slow
@pytest.mark.parametrize("name", TARGETS)
def test_no_edit_of_a_valid_input_breaks_the_parser(name, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "fuzz")
    target = importlib.import_module(f"targets.{name}")
    seeds = target.seeds()
    pieces = st.binary(max_size=4) | st.sampled_from([b"", *getattr(target, "WORDS", ())])
    edits = st.lists(
        st.tuples(st.randoms(use_true_random=True), st.integers(0, 8), pieces),
        min_size=1,
        max_size=3,
    )

    @hypothesis.settings(max_examples=60)
    @given(st.sampled_from(range(len(seeds))), edits)
    def check_edited(index, edits):
        data = seeds[index]
        for chance, cut, piece in edits:
            at = chance.randint(0, len(data))
            data = data[:at] + piece + data[at + cut :]
        target.check(data)

    for seed in seeds:
        target.check(seed)
    check_edited()
