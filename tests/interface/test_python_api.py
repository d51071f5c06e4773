"""The functions of `api`, their parameters, and the documented fields of their results."""

import inspect
import re

import pytest

from interface.listing import json_names, owned_by
from mppwatch_tools import api
from support.needs import ROOT


def parameters_of(function):
    for place, each in enumerate(inspect.signature(function).parameters.values(), 1):
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"argument {place}: {each.name}"
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            yield f"{each.name}="
        if each.default is each.empty and each.kind != each.VAR_KEYWORD:
            yield f"needs {each.name}"


def documented_with(name):
    """Return the names that stand on one line of the manual with this one."""
    lines = (ROOT / "docs/reference/python-api.md").read_text(encoding="utf-8").splitlines()
    named = [set(re.findall(r"`(?:api\.)?(\w+)", line)) for line in lines]
    return {word for words in named if name in words for word in words}


@pytest.mark.slow
def test_python_api(pin, cracked_log):
    assert all(map(documented_with, api.__all__))
    names = owned_by("api", api.__all__)
    names.add(("api.InputError", f"is a {api.InputError.__base__.__name__}"))
    for name in api.__all__:
        if inspect.isfunction(function := getattr(api, name)):
            names |= owned_by(f"api.{name}", parameters_of(function))
    with pytest.raises(api.InputError) as refusal:
        api.read_log(cracked_log, unknown=1)
    options = re.findall(r"\w+", str(refusal.value).partition(" Use ")[2])
    names |= owned_by("api.read_log", [f"{option}=" for option in options])

    log = api.read_log(cracked_log, quiet=True)
    calibration = api.calibrate(log, until="2025-03-22")
    for name, result in (("read_log", log), ("calibrate", calibration)):
        names |= owned_by(f"api.{name}(...)", documented_with(name) & set(dir(result)))
    names |= owned_by("api.replay(...)", json_names(api.replay(log, calibration.model)))
    names |= owned_by("api.residual(...)", api.residual(log, calibration.model))
    names |= owned_by("api.rank(...)", json_names(api.rank(log, calibration.model)))
    pin("python_api", names)
