import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mppwatch_model.checked_json import seal, unseal
from mppwatch_model.errors import InputError
from mppwatch_model.model import Model
from mppwatch_tools.analysis.fit_checks import residual_percent
from mppwatch_tools.log import Log
from support.needs import ROOT

STORED = (ROOT / "tests/stored/model_1.json").read_bytes()

documents = st.dictionaries(
    st.text().filter(lambda key: key not in ("format", "version", "crc32")),
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.text(),
        lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
        max_leaves=8,
    ),
    max_size=4,
)


@given(documents)
@pytest.mark.slow
def test_a_sealed_document_comes_back_whole(body):
    assert unseal("thing", 2, seal("thing", 1, body)) == {**body, "version": 1}


def test_a_stored_model_of_version_1_still_opens():
    model = Model.from_bytes(STORED)
    assert (model.cells, model.full_ma, model.expected_mv(4000)) == (59, 7787, 29226)
    assert len(STORED) < 300


@pytest.mark.parametrize(
    "respell",
    [
        lambda data: b"\xef\xbb\xbf" + data,
        lambda data: json.dumps(json.loads(data), indent=2).replace("\n", "\r\n").encode(),
        lambda data: data.decode().encode("utf-16"),
    ],
)
def test_an_editor_does_not_break_a_model(respell):
    assert Model.from_bytes(respell(STORED)).fields() == Model.from_bytes(STORED).fields()


def test_any_changed_or_missing_byte_is_noticed():
    for at in range(len(STORED) - 1):
        flipped = STORED[:at] + bytes([STORED[at] ^ 1]) + STORED[at + 1 :]
        for damaged in (flipped, STORED[:at]):
            with pytest.raises(InputError):
                Model.from_bytes(damaged)


@given(st.binary())
def test_other_bytes_are_refused(data):
    with pytest.raises(InputError, match="not a whole mppwatch model"):
        Model.from_bytes(data)


def test_a_newer_model_asks_for_an_upgrade():
    with pytest.raises(InputError, match=r"version 3\. Upgrade"):
        Model.from_bytes(seal("model", 3, {}))


@pytest.mark.parametrize(
    "change", [{"cells": 0}, {"full_ma": None}, {"gap_mv": "1"}, {"linear_mv": -99999}, {"ac": "x"}]
)
def test_a_model_with_a_good_checksum_and_impossible_values_is_refused(change):
    with pytest.raises(InputError, match="Calibrate again"):
        Model.from_bytes(seal("model", 1, Model.from_bytes(STORED).fields() | change))


@given(st.floats(0.1, 1.3), st.floats(-40, 100), st.floats(-0.7, 0.2), st.sampled_from([1, 50]))
def test_the_integer_residual_is_the_floating_point_one(light, temp_c, shift, scale):
    fields = Model.from_bytes(STORED).fields()
    model = Model({k: v * scale if k.endswith(("_mv", "_ma")) else v for k, v in fields.items()})
    i_ma, temp_cdeg = round(light * model.full_ma), round(100 * temp_c)

    def exact_percent(v_mv):
        row = Log(np.zeros(1, int), *np.array([[v_mv / 1000], [i_ma / 1000], [temp_cdeg / 100]]))
        return residual_percent(model, row)[0]

    v_mv = round(10000 / (1 + exact_percent(10000) / 100) * (1 + shift))
    found_percent = model.residual_ppm(v_mv, i_ma, temp_cdeg) / 1e4
    assert found_percent == pytest.approx(exact_percent(v_mv), abs=0.1 + abs(shift) / 5)
