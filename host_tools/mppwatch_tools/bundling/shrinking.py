"""Make a program take less of a board's RAM, without changing what it does.

A board keeps all code in RAM. So constants are put in place, and what nothing uses is dropped.
"""

import ast
from collections import Counter
from collections.abc import Iterator

Program = dict[str, ast.Module]  # by module name


def for_run_time(text: str) -> ast.Module:
    """Parse a module, without what only mypy reads."""
    return _WithoutTypes().visit(ast.parse(text))


def shrink(program: Program, entry_points: set[str]) -> None:
    """`entry_points` are the names that are looked up from outside the program."""
    _inline_constants(program)
    while _drop_unused(program, entry_points):
        pass


class _WithoutTypes(ast.NodeTransformer):
    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        return node.orelse if ast.unparse(node.test) == "TYPE_CHECKING" else node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        return ast.Assign([node.target], node.value, lineno=0) if node.value else ast.Pass()

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if any("viper" in ast.unparse(each) for each in node.decorator_list):
            return node  # its annotations are its types
        node.returns = None
        return self.generic_visit(node)


def nodes(program: Program) -> Iterator[ast.AST]:
    for tree in program.values():
        yield from ast.walk(tree)


def scopes(tree: ast.Module) -> list[ast.Module | ast.ClassDef]:
    return [tree, *(each for each in tree.body if isinstance(each, ast.ClassDef))]


def strings(program: Program) -> set[str]:
    """Any of these may reach a name through getattr."""
    values = (node.value for node in nodes(program) if isinstance(node, ast.Constant))
    return {value for value in values if isinstance(value, str)}


def _bindings(tree: ast.Module) -> Counter[str]:
    """Count how often each name is given a value, in any scope."""
    counts: Counter[str] = Counter()
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            counts[node.id] += 1
        elif isinstance(node, ast.arg):
            counts[node.arg] += 1
    return counts


class _Inliner(ast.NodeTransformer):
    def __init__(self, values: dict[str, int]) -> None:
        self._values = values

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if isinstance(node.ctx, ast.Load) and node.id in self._values:
            return ast.parse(str(self._values[node.id]), mode="eval").body
        return node


def _inline_constants(program: Program) -> None:
    constants: dict[str, dict[str, int]] = {}
    for name, tree in program.items():  # each comes after those that it imports
        values = constants[name] = {}
        bindings = _bindings(tree)
        for statement in tree.body:
            if isinstance(statement, ast.ImportFrom):
                theirs = constants.get(statement.module or "", {})
                for alias in statement.names:
                    if alias.name in theirs and not bindings[alias.asname or alias.name]:
                        values[alias.asname or alias.name] = theirs[alias.name]
            elif isinstance(statement, ast.Assign):
                _Inliner(values).visit(statement)
                for target, value in _whole_numbers(statement):
                    if target.isupper() and bindings[target] == 1:
                        values[target] = value
        _Inliner(values).visit(tree)


def _whole_numbers(statement: ast.Assign) -> Iterator[tuple[str, int]]:
    arithmetic = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop)
    [target, *_], value = statement.targets, statement.value
    pairs = [(target, value)]
    if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
        pairs = list(zip(target.elts, value.elts, strict=False))
    for name, expression in pairs:
        if isinstance(name, ast.Name) and all(
            isinstance(n, arithmetic) for n in ast.walk(expression)
        ):
            number = eval(ast.unparse(expression))  # only literals and operators
            if type(number) is int and abs(number) < 1 << 30:
                yield name.id, number


def _drop_unused(program: Program, entry_points: set[str]) -> bool:
    """Drop imports, constants, functions and methods that nothing names. Return whether any."""
    anywhere = entry_points | strings(program)
    for node in nodes(program):
        if isinstance(node, ast.Attribute):
            anywhere.add(node.attr)
        elif isinstance(node, ast.alias):
            anywhere.add(node.name)
    dropped = False
    for tree in program.values():
        here = {
            n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)
        }
        for scope in scopes(tree):
            for statement in list(scope.body):
                if isinstance(statement, ast.ImportFrom):
                    used = [n for n in statement.names if (n.asname or n.name) in here]
                    dropped |= len(used) < len(statement.names)
                    statement.names = used
                    needed = bool(used)
                else:
                    names = defined_by(statement)
                    needed = not names or any(
                        n in here or n in anywhere or n[:2] == "__" for n in names
                    )
                if not needed:
                    scope.body[scope.body.index(statement)] = ast.Pass()
                    dropped = True
    return dropped


def defined_by(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    if isinstance(statement, ast.Assign):
        parts = [node for target in statement.targets for node in ast.walk(target)]
        if all(isinstance(part, ast.Name | ast.Tuple | ast.Store) for part in parts):
            return [part.id for part in parts if isinstance(part, ast.Name)]
    return []
