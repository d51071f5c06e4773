"""Join modules into one program. On a board a module costs some 250 bytes, however short it is.

In the result each global goes by its full name, such as "mppwatch_model.model:Model". No other
name has a colon, so later steps need no knowledge of scopes.
"""

import ast
from collections.abc import Container, Iterable, Iterator

from mppwatch_tools.bundling.modules import Modules

Program = list[ast.stmt]
_Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
_Names = dict[str, str]  # the full name, or the module, that each name of a scope stands for


def link(modules: Modules, apart: Container[str] = ()) -> dict[str, Program]:
    """Return each module's statements, less its imports of the others.

    A module that stays `apart` keeps its own names as they are, and others still import it.
    """
    joined = {
        name: {each: f"{name}:{each}" for each in bound_by(tree.body)}
        for name, tree in modules.items()
        if name not in apart
    }
    tables = {name: joined.get(name, {}) for name in modules}
    for name, tree in modules.items():
        _Imports(tables[name], joined).visit(tree)
        if name in joined:
            _share_firmware_imports(tree, tables[name])
    return {
        name: list(filter(_acts, _Resolver(tables[name], joined).visit(tree).body))
        for name, tree in modules.items()
    }


def is_global(name: object) -> bool:
    return isinstance(name, str) and ":" in name


def walk(program: Iterable[ast.AST]) -> Iterator[ast.AST]:
    for statement in program:
        yield from ast.walk(statement)


def bound_by(statements: Iterable[ast.AST]) -> Iterator[str]:
    """Yield the names that these statements give a value in their own scope."""
    for node in statements:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.alias):
            yield node.asname or node.name
        elif isinstance(node, ast.arg):
            yield node.arg
        elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            yield node.id
        elif not isinstance(node, ast.Lambda | ast.comprehension):
            if isinstance(node, ast.ExceptHandler) and node.name:
                yield node.name
            yield from bound_by(ast.iter_child_nodes(node))


def _acts(statement: ast.stmt) -> bool:
    is_text = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
    return not is_text and not isinstance(statement, ast.Pass)


def _share_firmware_imports(tree: ast.Module, names: _Names) -> None:
    for each in tree.body:
        if isinstance(each, ast.Import | ast.ImportFrom):
            for alias in each.names:
                name = alias.asname or alias.name
                alias.asname = names[name] = f"{getattr(each, 'module', '')}:{alias.name}"


class _Imports(ast.NodeTransformer):
    """Notes what each imported name stands for, and drops the imports that are no longer needed."""

    def __init__(self, names: _Names, joined: dict[str, _Names]) -> None:
        self._names = names
        self._joined = joined

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        theirs = self._joined.get(node.module or "", {})
        for alias in list(node.names):
            module = f"{node.module}.{alias.name}"
            if meaning := module if module in self._joined else theirs.get(alias.name):
                self._names[alias.asname or alias.name] = meaning
                node.names.remove(alias)
        return node if node.names else ast.Pass()


class _Resolver(ast.NodeTransformer):
    def __init__(self, names: _Names, joined: dict[str, _Names]) -> None:
        self._names = names
        self._joined = joined

    def visit_Module(self, node: ast.Module) -> ast.AST:
        for each in node.body:
            if isinstance(each, ast.FunctionDef | ast.ClassDef):
                each.name = self._names.get(each.name, each.name)
        return self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        # The class's own names hide globals in its body, but not inside its methods.
        in_body = self._without(bound_by(node.body))
        node.bases = [self.visit(base) for base in node.bases]
        node.body = [
            self._function(each, in_body)
            if isinstance(each, ast.FunctionDef)
            else in_body.visit(each)
            for each in node.body
        ]
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        return self._function(node, self)

    def _function(self, node: ast.FunctionDef, around: "_Resolver") -> ast.stmt:
        shared = {n for each in ast.walk(node) if isinstance(each, ast.Global) for n in each.names}
        inner = self._without(set(bound_by([node.args, *node.body])) - shared)
        node.decorator_list = [around.visit(each) for each in node.decorator_list]
        node.args = around.visit(node.args)
        node.body = [inner.visit(each) for each in node.body]
        return node

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        node.args = self.visit(node.args)
        node.body = self._without(bound_by([node.args])).visit(node.body)
        return node

    def _comprehension(self, node: _Comprehension) -> ast.AST:
        first = node.generators[0]
        outer, first.iter = self.visit(first.iter), ast.Constant(None)
        self._without(bound_by(each.target for each in node.generators)).generic_visit(node)
        first.iter = outer
        return node

    visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = _comprehension

    def visit_Global(self, node: ast.Global) -> ast.AST:
        return ast.Global([self._names.get(name, name) for name in node.names])

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(self._names.get(node.id, node.id), node.ctx)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        module = self._names.get(node.value.id) if isinstance(node.value, ast.Name) else None
        if module in self._joined:
            return ast.Name(self._joined[module][node.attr], node.ctx)
        return self.generic_visit(node)

    def _without(self, hidden: Iterable[str]) -> "_Resolver":
        names = self._names.copy()
        for name in hidden:
            names.pop(name, None)
        return _Resolver(names, self._joined)
