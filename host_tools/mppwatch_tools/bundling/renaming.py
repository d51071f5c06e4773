"""Give a linked program its final names. A board keeps each in RAM, so many share a short one.

The agent's public functions, classes and methods keep theirs, so that a traceback can still be
read. So do the methods of the model that the agent calls.
"""

import ast
from array import array
from collections import Counter
from collections.abc import Iterable

from mppwatch_tools.bundling.linking import Program, bound_by, is_global, walk

_FIELDS = ("id", "arg", "name", "asname", "attr")
_MODEL = "mppwatch_model."
_BUILT_IN = {name for kind in (array, bytes, dict, int, list, set, str) for name in dir(kind)}


def rename(
    program: Program, families: Iterable[list[ast.stmt]], reserved: Iterable[str]
) -> dict[str, str]:
    """Return the new name of each global. `families` are the classes that share attributes."""
    nodes = list(walk(program))
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    strings = {node.value for node in nodes if isinstance(node, ast.Constant)}  # for getattr
    attributes = (node for node in nodes if isinstance(node, ast.Attribute))
    foreign = {node.attr for node in attributes if ast.unparse(node.value) != "self"}
    for family in families:
        _shorten_private_attributes(family, strings | foreign)
    _shorten_the_models_attributes(program, strings | _BUILT_IN)
    for statement in program:
        for node in statement.body if isinstance(statement, ast.ClassDef) else [statement]:
            if isinstance(node, ast.FunctionDef) and not is_assembly(node):
                names = [each.arg for each in node.args.args if each.arg not in keywords]
                short = {name: f"p{n}_" for n, name in enumerate(names)}
                _replace([*node.args.args, *node.body], short, ("id", "arg", "name"))
    return _name_globals(program, reserved)


def is_assembly(function: ast.FunctionDef) -> bool:
    """Its arguments are registers, and its statements are instructions."""
    return any(ast.unparse(each).endswith(".asm_thumb") for each in function.decorator_list)


def _shorten_private_attributes(family: list[ast.stmt], kept: set[object]) -> None:
    names = (getattr(node, "attr", "") for node in walk(family))
    private = [name for name in dict.fromkeys(names) if _is_private(name) and name not in kept]
    _replace(family, {name: f"_{n}" for n, name in enumerate(private)}, _FIELDS)


def _shorten_the_models_attributes(program: Program, kept: set[object]) -> None:
    """The model touches no hardware, so what only it names is its own."""
    inside = [each for each in program if any(n.startswith(_MODEL) for n in bound_by([each]))]
    kept |= {getattr(node, "attr", None) for node in walk(set(program) - set(inside))}
    methods = [n for each in inside if isinstance(each, ast.ClassDef) for n in each.body]
    attributes = [node for node in walk(inside) if isinstance(node, ast.Attribute)]
    own = {node.name for node in methods if isinstance(node, ast.FunctionDef)}
    own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    # A property's setter names its property.
    kept |= {
        node.value.id
        for node in attributes
        if node.attr == "setter" and isinstance(node.value, ast.Name)
    }
    counts = Counter(node.attr for node in attributes if node.attr in own - kept)
    names = [name for name, _ in counts.most_common() if not name.startswith("_")]
    short = {name: f"{chr(65 + n % 26)}{n // 26 or ''}" for n, name in enumerate(names)}
    for node in attributes:
        node.attr = short.get(node.attr, node.attr)
    for method in methods:
        if isinstance(method, ast.FunctionDef):
            method.name = short.get(method.name, method.name)


def _name_globals(program: Program, reserved: Iterable[str]) -> dict[str, str]:
    nodes = list(walk(program))
    every = [getattr(node, field, None) for node in nodes for field in _FIELDS]
    taken = {getattr(node, field, None) for node in nodes for field in ("id", "arg")}
    taken |= set(reserved)
    final: dict[str, str] = {}
    for full in dict.fromkeys(filter(is_global, every)):
        name = str(full).partition(":")[2]
        name = f"g{len(final)}" if name.startswith("_") or _is_the_models_own(str(full)) else name
        while name in taken:
            name += "_"
        taken.add(name)
        final[str(full)] = name
    _replace(program, final, _FIELDS)
    return final


def _is_the_models_own(full: str) -> bool:
    return full.startswith(_MODEL) and not full.startswith(_MODEL + "errors")


def _is_private(name: str) -> bool:
    return name.startswith("_") and not name.startswith("__")


def _replace(trees: Iterable[ast.AST], new: dict[str, str], fields: tuple[str, ...]) -> None:
    for node in walk(trees):
        if isinstance(node, ast.Global | ast.Nonlocal):
            node.names = [new.get(name, name) for name in node.names]
        for field in fields:
            if getattr(node, field, None) in new:
                setattr(node, field, new[getattr(node, field)])
