"""The inputs of the Monte Carlo: the defaults, with a user's file and options laid over them."""

from collections.abc import Mapping
from dataclasses import dataclass

from mppwatch_model.errors import InputError
from mppwatch_tools.config import keys
from mppwatch_tools.config.loading import read_toml
from mppwatch_tools.lab.reliability.defaults import DEFAULTS, HALF_CUT_CELLS
from mppwatch_tools.lab.reliability.distributions import DISTRIBUTION, Quantile, real, table
from mppwatch_tools.simulation.two_diode import TwoDiodeCell

_CELL_KEYS = {
    "photocurrent": real(0.1, 30),
    "saturation_current": real(1e-15, 1e-4),
    "recombination_current": real(0, 1e-2),
    "resistance_series": real(0, 0.1),
    "resistance_shunt": real(0.1, 1e6),
    "breakdown_voltage": real(-200, -2),
    "breakdown_factor": real(0, 1),
    "breakdown_exp": real(1, 10),
}
_KEYS = {
    "cells": keys.whole(1, 200),
    "half_cut": keys.boolean(None),
    "diodes": keys.whole(1, 200),
    "loss_limit_percent": real(0.1, 100),
    "bypass_threshold_v": real(0, 5),
    "hot_spot_years": DISTRIBUTION,
    "crack_years": DISTRIBUTION,
    "diode_life_years": DISTRIBUTION,
    "ageing_percent_per_year": DISTRIBUTION,
    "ageing_redrawn_yearly": keys.boolean(),
    "cracked_cells": DISTRIBUTION,
    "crack_types": keys.list_of(keys.table({"weight": real(0, 1e9), "area_percent": DISTRIBUTION})),
    "cell": keys.table(_CELL_KEYS),
}


@dataclass(frozen=True)
class Inputs:
    """One field for each key of defaults.toml."""

    cells: int  # as a data sheet counts them
    half_cut: bool | None  # None if it was not given, and full cells are assumed
    diodes: int
    loss_limit_percent: float
    bypass_threshold_v: float
    hot_spot_years: Quantile
    crack_years: Quantile
    diode_life_years: Quantile
    ageing_percent_per_year: Quantile
    ageing_redrawn_yearly: bool
    cracked_cells: Quantile
    crack_type: Quantile  # an index into crack_areas_percent
    crack_areas_percent: list[Quantile]
    cell: TwoDiodeCell

    @property
    def chains(self) -> int:
        """The number of chains of cells in parallel under each bypass diode."""
        return 2 if self.half_cut else 1


def load_inputs(path: str | None, overrides: Mapping[str, object]) -> Inputs:
    given = {**(read_toml(path) if path else {}), **overrides}
    if isinstance(given.get("cell"), dict):
        given["cell"] = DEFAULTS["cell"] | given["cell"]
    if given.get("half_cut"):
        given.setdefault("cells", HALF_CUT_CELLS)
    checker = keys.Checker("", None)
    settings = checker.table("", DEFAULTS | given, _KEYS)
    if checker.problems:
        raise InputError(f"{path}: {' '.join(checker.problems)}")
    types = settings.pop("crack_types")
    if not any(kind["weight"] for kind in types):
        raise InputError(
            f"{path}: crack_types needs a weight above 0. For no cracks, use --no-cracks."
        )
    inputs = Inputs(
        crack_type=table(range(len(types)), [kind["weight"] for kind in types]),
        crack_areas_percent=[kind["area_percent"] for kind in types],
        cell=TwoDiodeCell(**settings.pop("cell")),
        **settings,
    )
    if inputs.cells % (inputs.diodes * inputs.chains):
        cells = "half cells, in two halves," if inputs.half_cut else "cells"
        raise InputError(
            f"{inputs.diodes} diodes cannot share {inputs.cells} {cells} equally. "
            "Change --diodes or --cells."
        )
    return inputs
