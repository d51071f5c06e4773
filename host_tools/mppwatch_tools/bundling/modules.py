"""Find the modules that a board needs."""

import ast
from collections.abc import Iterable, Iterator
from pathlib import Path

import mppwatch_agent
import mppwatch_model

Modules = dict[str, ast.Module]  # by name; each comes after those that it imports at its top

_PACKAGES = {each.__name__: Path(each.__path__[0]) for each in (mppwatch_agent, mppwatch_model)}


def gather(names: Iterable[str], leave_out: Iterable[str] = ()) -> Modules:
    """Return the named modules, and all of ours that they import."""
    modules: Modules = {}
    seen = set(leave_out)

    def add(name: str) -> None:
        source = None if name in seen else _source_of(name)
        seen.add(name)
        if source:
            tree = for_run_time(source.read_text(encoding="utf-8"))
            for needed in _imports(tree):
                add(needed)
            modules[name] = tree

    for name in names:
        add(name)
    return modules


def for_run_time(text: str) -> ast.Module:
    """Parse a module, without what only mypy or the host reads."""
    return _WithoutTypes().visit(ast.parse(text))


class _WithoutTypes(ast.NodeTransformer):
    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        return node.orelse if ast.unparse(node.test) in ("TYPE_CHECKING", "ON_HOST") else node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        return ast.Assign([node.target], node.value, lineno=0) if node.value else ast.Pass()

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)


def _source_of(name: str) -> Path | None:
    package, *parts = name.split(".")
    if package not in _PACKAGES:
        return None
    path = _PACKAGES[package].joinpath(*parts)
    choices = (path / "__init__.py", path.with_suffix(".py"))
    # By exact name: where file names ignore case, the class Agent would match agent.py.
    return next((each for each in choices if each.exists() and name == name.lower()), None)


def _imports(tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
