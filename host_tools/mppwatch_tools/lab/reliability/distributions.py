"""Distributions as quantile functions, for the paper's inverse transform sampling."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from mppwatch_model.errors import InputError
from mppwatch_tools.config import keys
from mppwatch_tools.log import Floats

Quantile = Callable[[Floats], Floats]  # from a probability in [0, 1) to a value


def real(low: float, high: float) -> keys.Key:
    def parse(value: Any) -> float:
        if type(value) not in (int, float) or not low <= value <= high:
            raise InputError(f"{value!r} is not valid. Use a number from {low:g} to {high:g}.")
        return float(value)

    return keys.key(parse)


def weibull(scale: float, shape: float) -> Quantile:
    return lambda p: scale * (-np.log1p(-p)) ** (1 / shape)


def fixed(value: float) -> Quantile:
    return lambda p: np.full_like(p, value)


def table(values: Sequence[float], weights: Sequence[float]) -> Quantile:
    if len(values) != len(weights) or not sum(weights):
        raise InputError("give one weight for each value, and at least one weight above 0.")
    order = np.argsort(values)
    ranked, edges = np.array(values, float)[order], np.cumsum(np.array(weights)[order])
    return lambda p: ranked[np.searchsorted(edges / edges[-1], p, side="right")]


def _exponential(rate: float) -> Quantile:
    return weibull(1 / rate, 1) if rate else fixed(math.inf)


def _lognormal(median: float, sigma: float) -> Quantile:
    return lambda p: median * np.exp(sigma * ndtri(p))


def _uniform(low: float, high: float) -> Quantile:
    if low > high:
        raise InputError("low is above high. Swap them.")
    return lambda p: low + (high - low) * p


def _geometric(mean: float) -> Quantile:
    """1, 2, 3 and so on, each rarer than the last by the same ratio."""
    if mean == 1:
        return fixed(1)
    return lambda p: 1 + np.floor(np.log1p(-p) / math.log1p(-1 / mean))


_POSITIVE, _AMOUNT, _VALUE = real(1e-9, 1e9), real(0, 1e9), real(0, math.inf)
_KINDS: dict[str, tuple[Callable[..., Quantile], keys.Keys]] = {
    "weibull": (weibull, {"scale": _POSITIVE, "shape": real(0.05, 1000)}),
    "exponential": (_exponential, {"rate": _AMOUNT}),
    "lognormal": (_lognormal, {"median": _POSITIVE, "sigma": real(1e-9, 10)}),
    "uniform": (_uniform, {"low": _AMOUNT, "high": _AMOUNT}),
    "geometric": (_geometric, {"mean": real(1, 1e6)}),
    "table": (table, {"values": keys.list_of(_VALUE), "weights": keys.list_of(_AMOUNT)}),
}


def _parse(given: object, where: str, checker: keys.Checker) -> Quantile | None:
    if not isinstance(given, dict):
        return fixed(_VALUE.parse(given, where, checker))
    parameters = dict(given)
    kind = parameters.pop("kind", "")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"the kind {kind!r} is not known. {keys.suggest(kind, _KINDS)}")
    build, needed = _KINDS[kind]
    known_problems = len(checker.problems)
    settings = checker.table(where, parameters, needed)
    return build(**settings) if len(checker.problems) == known_problems else None


DISTRIBUTION = keys.Key(_parse)


def share_up_to(quantile: Quantile, value: float) -> float:
    """Return the probability of a draw at or under `value`."""
    steps = 2**30
    below = bisect_right(range(steps), value, key=lambda n: float(quantile(np.array(n / steps))))
    return below / steps
