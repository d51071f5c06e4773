"""Which of a log's channels are matched without a question."""

import numpy as np
import pytest

from mppwatch_tools.history.matching import plain_matches
from mppwatch_tools.log import Log

ONE = {"pv1": ("dtu", 1), "pv2": ("dtu", 2)}
TWO = {"barn_1": ("barn", 1), "house_1": ("house", 1)}


@pytest.mark.parametrize(
    ("channels", "names", "expected"),
    [
        ({"roof": ("dtu", None)}, "export", {"roof": "export"}),
        (ONE, "PV2 PV1", {"pv1": "PV1", "pv2": "PV2"}),
        ({"east": ("dtu", 2), "west": ("dtu", 1)}, "pv1 pv2", {"east": "pv2", "west": "pv1"}),
        (TWO, "house_pv1 barn_pv1", {"barn_1": "barn_pv1", "house_1": "house_pv1"}),
        (TWO, "1161-barn_pv1 1161-x_pv1", {"barn_1": "1161-barn_pv1"}),
        (TWO, "pv1 pv2", {}),
        (ONE, "INV-A_pv1 INV-A_pv2 INV-B_pv1 INV-B_pv2", {}),
        (ONE, "east west", {}),
        (ONE, "export", {}),
        (ONE, "tracker0 tracker1", {}),
        (ONE, "pv0 pv1", {}),
        ({"pv1": ("dtu", 2), "pv2": ("dtu", 1)}, "pv1 pv2", {}),
    ],
)
def test_only_a_plain_match_is_taken(channels, names, expected):
    config = {
        "channels": {name: {"inputs": [f"{of}.{n}"]} for name, (of, n) in channels.items()},
        "sources": {f"{of}.{n}": {"input": n} for of, n in channels.values()},
    }
    row = np.ones(1)
    logs = [Log(np.array([0]), row, row, row, name=name) for name in names.split()]
    matches = plain_matches(config, logs, {})
    assert {name: match.log.name for name, match in matches.items()} == expected
