"""The bundler's steps, on small programs that real MicroPython runs before and after."""

import ast
from fnmatch import filter as matching

import pytest

from mppwatch_tools.bundling.firmware import assemble
from mppwatch_tools.bundling.linking import link
from mppwatch_tools.bundling.modules import for_run_time, gather
from mppwatch_tools.bundling.overlay_map import OVERLAYS
from mppwatch_tools.bundling.overlays import RUNNER
from mppwatch_tools.bundling.uses import Uses
from support.micropython import run_64_bit
from support.needs import ROOT

CLASSES = {
    "base": """
LIMIT, _STEP = 2 * 3, -2
def unused(): pass
class Base:
    def __init__(self, first, second=LIMIT):
        self._first, self._stored = first, second
    def total(self):
        return self._part() + getattr(self, "_stored") + _STEP ** 2
    def _part(self):
        return 0
    @classmethod
    def of(cls, first):
        return cls(first, second=20)
""",
    "top": """
from base import LIMIT, Base
class Top(Base):
    def _other(self, LIMIT):
        return LIMIT
    def _part(self):
        return self._other(100) + self._first
class Whole:
    def __init__(self, part):
        self._own, self._first = 5, 10 * part._first
    def size(self):
        return self._first + self._own
def main():
    print(Top.of(1).total() + LIMIT, Whole(Top(3)).size())
""",
}
SCOPES = {
    "base": """
from array import array as packed
SIZES = 1, 2
count = 0
def size(n):
    return n * 1000
def open(name):
    return name + "!"
def bump():
    global count
    count += len(packed("b", SIZES))
    return count
def bump_twice():
    bump()
    return bump() + count
TABLE = [size(n) for n in SIZES]
""",
    "top": """
from base import TABLE, bump, bump_twice, size as large
def array():
    return 7
def size(n):
    return n
class Box:
    size = 3
    double = 2 * size
    def set(self, items, size=size):
        return sorted(set([size * array() for array in items for array in [lambda: 1]]))
    def grow(self):
        return [size for size in range(size(2))] + [large(1)]
def main():
    from base import open as shout
    size = large(2)
    print(size, array(), Box.double, Box().set([1]), Box().grow(), bump(), bump_twice(), TABLE)
    print(shout("a"), open("script.py").read(1) != "")
""",
}
LATER = {
    "top": """
class Clock:
    def __init__(self, alarms):
        alarms += [self._ring, lambda: self._sound() + 1, self._chimes().__next__]
    def wind(self, alarms):
        alarms.append(self._ring)
        self._fail()
    def _ring(self):
        return self._sound()
    def _chimes(self):
        yield self._sound() + 2
    def _sound(self):
        return 40
    def _fail(self):
        raise ValueError
def main():
    alarms = []
    try:
        Clock(alarms).wind(alarms)
    except ValueError:
        print([alarm() for alarm in alarms])
""",
}


def printed(folder, files, script):
    for path, content in {**files, "script.py": script.encode()}.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)
    return run_64_bit(folder / "script.py", [])


def assembled(texts, overlays):
    modules = gather([RUNNER.partition(":")[0]])
    modules |= {name: for_run_time(text) for name, text in texts.items()}
    return assemble(modules, ["top:main"], overlays, [])


@pytest.mark.parametrize("texts", [CLASSES, SCOPES, LATER], ids=["classes", "scopes", "later"])
@pytest.mark.parametrize(
    "overlays",
    [{}, {"all": ["*"]}, {"one": ["*.wind", "*.of", "*:size"], "two": ["*._*", "*.set"]}],
    ids=["none", "all", "some"],
)
def test_a_program_prints_the_same_once_assembled(tmp_path, texts, overlays):
    sources = {f"{name}.py": text.encode() for name, text in texts.items()}
    expected = printed(tmp_path / "before", sources, "import top\ntop.main()")
    script = "import mppwatch_agent, sys\nmppwatch_agent.main()\nprint(list(sys.modules))"
    files = assembled(texts, overlays).compile("x64")
    assert printed(tmp_path / "after", files, script) == expected + "['mppwatch_agent']\n"


def test_what_is_unused_is_dropped_and_what_an_overlay_alone_uses_follows_it():
    sources = assembled(CLASSES, {"sums": ["*.total"]}).sources
    assert "unused" not in "".join(sources.values())
    assert "(100)" in sources["mppwatch_agent.sums"]
    assert "(100)" not in sources["mppwatch_agent"]


@pytest.fixture(scope="module")
def portable_code():
    paths = (path.relative_to(ROOT / "firmware") for path in (ROOT / "firmware").rglob("*.py"))
    return gather(".".join(p.with_suffix("").parts) for p in paths if "linux" not in p.parts)


@pytest.mark.slow
def test_portable_code_never_builds_the_name_of_an_attribute(portable_code):
    """The bundler keeps a name only if it stands whole in the code or in a string."""
    lookups = [
        node.args[1]
        for tree in portable_code.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "setattr")
    ]
    assert lookups
    assert [ast.unparse(n) for n in lookups if not isinstance(n, ast.Name | ast.Constant)] == []


@pytest.mark.slow
def test_every_pattern_of_the_overlay_map_names_something(portable_code):
    linked = link(gather(portable_code))
    names = Uses([statement for body in linked.values() for statement in body]).named
    assert [
        each for group in OVERLAYS.values() for each in group if not matching(names, each)
    ] == []
