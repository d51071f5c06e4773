"""Config keys, found as a user could: by writing wrong ones and reading what is offered."""

import json
import re

import pytest

from mppwatch_model.errors import InputError
from mppwatch_tools.config import load_config

WRONG = "§"
OFFER = r" Use (?:one of: )?([^\n]*)\.$"


def inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {inline(each)}' for key, each in value.items()) + "}"
    return f"[{inline(value[0])}]" if isinstance(value, list) else json.dumps(value)


class Place:
    """Somewhere in a config. `ask(value)` puts a value there and returns the complaints."""

    def __init__(self, ask, path, owner):
        self.ask, self.path, self.owner = ask, path, owner

    def inside(self, step, wrap):
        path = f"{self.path}{step}".lstrip(".")
        return Place(lambda value: self.ask(wrap(value)), path, self.owner + step)

    def says(self, value, pattern):
        return re.findall(r"(?m)(?<!\S)" + re.escape(self.path) + pattern, self.ask(value))

    def offers(self, value, pattern):
        return [word for words in self.says(value, pattern + OFFER) for word in words.split(", ")]


def table_names(place, kind=None):
    fixed = {"kind": kind} if kind else {}
    dot = r"\." if place.path else ""
    for key in place.offers({**fixed, WRONG: 0}, rf"{dot}{WRONG} is not a known key\."):
        yield place.owner, key
        if key not in fixed:
            inner = place.inside(f".{key}", lambda value, key=key: {**fixed, key: value})
            choices = inner.offers(WRONG, rf": .*'{WRONG}'(?: is not known)?\.")
            yield from ((place.owner, f"{key} = {choice}") for choice in choices)
            if not choices:
                yield from names_under(inner)
    for key in place.says(fixed, rf"{dot}(\w+) is missing"):
        yield place.owner, f"needs {key}"


def names_under(place):
    if kinds := place.offers({}, r": this needs a table with a kind\."):
        for kind in kinds:
            yield from table_names(Place(place.ask, place.path, f"{place.owner}({kind})"), kind)
    elif place.says({}, ": this needs at least one named table"):
        yield from names_under(place.inside(".NAME", lambda value: {"NAME": value}))
    elif place.says({}, ": this must be a list"):
        yield from names_under(place.inside("[0]", lambda value: [value]))
    else:
        yield from table_names(place)


@pytest.mark.slow
def test_config_keys(pin, tmp_path):
    path = tmp_path / "config.toml"

    def top(board, owner):
        def ask(table):
            table = {"board": board, **table} if board else table
            lines = [f'"{key}" = {inline(value)}\n' for key, value in table.items()]
            path.write_text("".join(lines), encoding="utf-8")
            try:
                load_config(path)
            except InputError as error:
                return str(error)
            return ""

        return Place(ask, "", owner)

    pin("config", {*table_names(top(None, "Linux")), *table_names(top("pico_w", "board"))})
