"""Let parameters and private names share a few short ones: a board keeps each name in RAM."""

import ast
from collections.abc import Iterator

from mppwatch_tools.bundling.shrinking import Program, defined_by, nodes, scopes, strings


def shorten_names(program: Program) -> None:
    _shorten_private_names(program)
    _shorten_parameters(program)


def _shorten_parameters(program: Program) -> None:
    kept = strings(program) | {node.arg for node in nodes(program) if isinstance(node, ast.keyword)}
    for tree in program.values():
        for function in (each for scope in scopes(tree) for each in scope.body):
            if isinstance(function, ast.FunctionDef):
                names = [each.arg for each in function.args.args if each.arg not in kept]
                short = {name: f"p{n}_" for n, name in enumerate(names)}
                for part in [*function.args.args, *function.body]:
                    _rename(part, short, ("id", "arg", "name"))


def _shorten_private_names(program: Program) -> None:
    kept = {*strings(program), *_shared_names(program)}
    bases = {base for tree in program.values() for base in _imported_bases(tree)}
    for tree in program.values():
        # A class and its subclass in another module share one set of attributes.
        if _imported_bases(tree) or any(set(defined_by(each)) & bases for each in tree.body):
            continue
        fields = ("id", "arg", "name", "attr")
        names = (getattr(node, field, None) for node in ast.walk(tree) for field in fields)
        private = [name for name in dict.fromkeys(names) if name and _is_private(name)]
        _rename(tree, {name: f"_{n}" for n, name in enumerate(private) if name not in kept}, fields)


def _is_private(name: str) -> bool:
    return name.startswith("_") and not name.startswith("__")


def _shared_names(program: Program) -> Iterator[str]:
    """Yield the names by which one module may refer to something in another."""
    for node in nodes(program):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
            yield node.attr
        elif isinstance(node, ast.alias):
            yield from (node.name, node.asname or node.name)
        elif isinstance(node, ast.keyword) and node.arg:
            yield node.arg


def _imported_bases(tree: ast.Module) -> set[str]:
    imported = {node.asname or node.name for node in ast.walk(tree) if isinstance(node, ast.alias)}
    classes = (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    paths = [ast.unparse(base).split(".") for each in classes for base in each.bases]
    return {path[-1] for path in paths if path[0] in imported}


def _rename(tree: ast.AST, short: dict[str, str], fields: tuple[str, ...]) -> None:
    for node in ast.walk(tree):
        if isinstance(node, ast.Global | ast.Nonlocal):
            node.names = [short.get(name, name) for name in node.names]
        for field in fields:
            if getattr(node, field, None) in short:
                setattr(node, field, short[getattr(node, field)])
