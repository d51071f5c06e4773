"""Move the code that seldom runs into overlays: files that a board loads only while they run.

Only functions move. Classes and data stay in the core, so objects outlive the code that made them.
A function that might be called from outside its overlay leaves a stub, which loads the overlay.
So the choice of overlays does not change the results; a poor one costs time or memory.
"""

import ast
import builtins
from collections import Counter
from fnmatch import fnmatchcase

from mppwatch_tools.bundling.linking import Program, bound_by, is_global, walk
from mppwatch_tools.bundling.uses import Definition, Uses

RUNNER = "mppwatch_agent.ports.micropython.overlay:Overlaid"
OVERLAY_NAMES = ("entries", "lend", "stubs", "unload")  # the globals that each overlay adds


class Layout:
    """Where each definition goes. Those that nothing can reach go nowhere."""

    def __init__(self, uses: Uses, called: list[str], patterns: dict[str, list[str]]) -> None:
        """An overlay gets the functions that its patterns name, and what only overlays use."""
        statements = [each for each in uses.definitions if not each.owner]
        unlinked = [each for each in statements if not any(map(is_global, bound_by([each.node])))]
        roots = [each for name in called for each in uses.called_by_name(name)] + unlinked
        live = uses.live(roots)
        dead = set(uses.definitions) - live
        # No overlay can be loaded before the core is whole.
        at_import = [each for each in statements if each in live and _runs_code(each.node)]
        pinned = uses.reach(at_import + uses.called_by_name(RUNNER)) | set(unlinked)
        nodes = walk(each.node for each in statements)
        variables = {name for node in nodes if isinstance(node, ast.Global) for name in node.names}
        movable = {each for each in live - pinned if _may_move(each.node, variables)}
        chosen = {each: name for each, name in _matches(uses, patterns).items() if each in movable}
        # What is handed on as a value may be called at any time, as a root may.
        handed_on = {each for user in live for each in user.hands_on} & live
        open_to_all = live - movable | handed_on | {*roots}
        # An overlay grows until it meets a chosen function, or what the core needs anyway.
        bounds = dead | set(chosen)
        bounds |= uses.reach(open_to_all - bounds, bounds)
        reached = {
            name: uses.reach([each for each in chosen if chosen[each] == name], bounds)
            for name in patterns
        }
        users = Counter(each for group in reached.values() for each in group)
        home = {each: name for name in reached for each in reached[name] if users[each] == 1}
        # Each overlay gets a copy of the plain functions that it shares. Shared methods stay.
        shared = set(users) - set(home)
        copied = shared - uses.reach([each for each in shared if each.owner], bounds)
        # What is used from another file than its own needs a stub.
        afar = {each for user in live for each in user.uses if home.get(each) != home.get(user)}
        afar -= copied
        self._live = [each for each in uses.definitions if each in live]
        self._moved = {
            name: [e for e in self._live if home.get(e) == name or e in copied & reached[name]]
            for name in patterns
        }
        # What is handed on while its overlay runs may outlive it, and so must be the stub.
        self._kept = {each for each in afar | open_to_all if _decorators(each)}
        for name, group in self._moved.items():
            meanwhile = uses.reach([*group, *handed_on], dead)
            self._kept |= {e for user in meanwhile for e in user.hands_on if home.get(e) == name}
        self._entries = {
            name: [each for each in group if each in afar or each in open_to_all]
            for name, group in self._moved.items()
        }

    def overlays(self) -> dict[str, Program]:
        return {
            name: _overlay(group, self._entries[name], self._kept)
            for name, group in self._moved.items()
            if group
        }

    def core(self, package: str, runner: str) -> Program:
        """Take the moved functions out of the program. `runner` is RUNNER's final name."""
        gone = {each for group in self._moved.values() for each in group}
        left = {each.node: each.node for each in self._live if each not in gone}
        for name, entries in self._entries.items():
            for index, entry in enumerate(entries):
                left[entry.node] = _stub(entry.node, f"{runner}('{package}.{name}', {index})")
        core = [left[each.node] for each in self._live if not each.owner and each.node in left]
        for kind in (each for each in core if isinstance(each, ast.ClassDef)):
            kept = (n for n in kind.body if n in left or not isinstance(n, ast.FunctionDef))
            kind.body = [left.get(each, each) for each in kept] or [ast.Pass()]
        return core


def _matches(uses: Uses, patterns: dict[str, list[str]]) -> dict[Definition, str]:
    """Return the first overlay whose patterns name each definition, where one does."""
    return {
        each: overlay
        for overlay, group in reversed(patterns.items())
        for name, definitions in uses.named.items()
        if any(fnmatchcase(name, pattern) for pattern in group)
        for each in definitions
    }


def _runs_code(statement: ast.stmt) -> bool:
    return not isinstance(statement, ast.FunctionDef | ast.ClassDef) and any(
        isinstance(each, ast.Call) for each in ast.walk(statement)
    )


def _may_move(node: ast.stmt, variables: set[str]) -> bool:
    """True for a plain function that leaves nothing of its own to run later.

    It must not name a global that changes, since an overlay has only copies of the core's.
    """
    if not isinstance(node, ast.FunctionDef):
        return False
    if any(ast.unparse(each) != "classmethod" for each in node.decorator_list):
        return False
    defaults = (each.id for each in ast.walk(node.args) if isinstance(each, ast.Name))
    if not all(is_global(name) or hasattr(builtins, name) for name in defaults):
        return False  # it has one from its class's body
    nodes = list(walk([node.args, *node.body]))
    keys = {each.value for each in nodes if isinstance(each, ast.keyword) and each.arg == "key"}
    lasting = (ast.FunctionDef, ast.Lambda, ast.Yield, ast.YieldFrom)
    return not any(
        (isinstance(each, lasting) and each not in keys)
        or (isinstance(each, ast.Name) and each.id in {"super", *variables})
        for each in nodes
    )


def _stub(function: ast.stmt, overlaid: str) -> ast.stmt:
    assert isinstance(function, ast.FunctionDef)
    body = f"with {overlaid} as p2_: return p2_(*p0_, **p1_)"
    [stub] = ast.parse(f"def {function.name}(*p0_, **p1_):\n {body}").body
    assert isinstance(stub, ast.FunctionDef)
    # The overlay holds this very node, and so gets a plain function that takes `cls`.
    stub.decorator_list, function.decorator_list = function.decorator_list, []
    return stub


def _overlay(group: list[Definition], entries: list[Definition], kept: set[Definition]) -> Program:
    """Its `lend` gives the classes their methods, and its `unload` takes them back.

    Meanwhile calls skip the stubs, except the `kept` ones: each costs a frame of a small stack.
    """
    functions = [each for each in group if not each.owner and each not in kept]
    listed = entries + [each for each in group if each.owner and each not in entries]
    # The body of a class serves as a scope in which the methods' names hide no global.
    scope = ast.parse("global entries\nentries = []").body
    loans: list[str] = []
    with_stub: list[str] = []
    without: list[str] = []
    for index, each in enumerate(listed):
        name = _name_of(each)
        if each in functions:
            scope += ast.parse(f"entries.append(globals()['{name}'])").body
        else:
            scope += [each.node, *ast.parse(f"entries.append({name})\ndel {name}").body]
        if each.owner and each not in kept:
            method = f"{_name_of(each.owner)}.{name}"
            loans.append(f"{method} = entries[{index}]")
            (with_stub if each in entries else without).append(method)
    # After `del`, MicroPython's class would still point at the method, and so keep the overlay.
    ending = f"""
stubs = [{", ".join(with_stub)}]
def lend(): {"; ".join(loans) or "pass"}
def unload(): [{", ".join(with_stub)}] = stubs; {" = ".join([*without, "None"])}"""
    holder = ast.ClassDef("lend", [], [], scope, [])
    return [*(each.node for each in functions), holder, *ast.parse(ending).body]


def _decorators(definition: Definition) -> list[ast.expr]:
    return getattr(definition.node, "decorator_list", [])


def _name_of(definition: Definition) -> str:
    assert isinstance(definition.node, ast.FunctionDef | ast.ClassDef)
    return definition.node.name
