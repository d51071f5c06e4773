"""Find the modules that a board needs, and compile them."""

import ast
import re
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import mpy_cross

import mppwatch_agent
import mppwatch_model
from mppwatch_model.errors import OperationError

_PACKAGES = {each.__name__: Path(each.__path__[0]) for each in (mppwatch_agent, mppwatch_model)}


def compile_modules(
    roots: Iterable[str], leave_out: Iterable[str], architecture: str
) -> dict[str, bytes]:
    """Return the .mpy files of `roots` and all that they import, by their path on the board."""
    files: dict[str, bytes] = {}
    seen = set(leave_out)
    waiting = list(roots)
    while waiting:
        name = waiting.pop()
        source = None if name in seen else _source_of(name)
        seen.add(name)
        if not source:
            continue
        text = source.read_text(encoding="utf-8")
        waiting += [name.rpartition(".")[0], *_imports(ast.parse(text))]
        path = name.replace(".", "/") + ("/__init__" if source.stem == "__init__" else "")
        files[path + ".mpy"] = _compile(_with_constants(text), f"{source.stem}.py", architecture)
    return files


def _source_of(name: str) -> Path | None:
    package, *parts = name.split(".")
    if package not in _PACKAGES:
        return None
    path = _PACKAGES[package].joinpath(*parts)
    choices = (path / "__init__.py", path.with_suffix(".py"))
    # By exact name: where file names ignore case, the class Agent would match agent.py.
    return next((each for each in choices if each.exists() and name == name.lower()), None)


def _imports(node: ast.AST) -> Iterator[str]:
    """Yield each name that may be imported at run time."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module:
        yield node.module
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    for_mypy = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in (
        node.orelse if isinstance(node, ast.If) and for_mypy else ast.iter_child_nodes(node)
    ):
        yield from _imports(child)


def _with_constants(text: str) -> str:
    """Let the compiler fold private numbers and drop what only mypy reads, which saves RAM.

    Line numbers stay, so that a board's traceback is of use.
    """
    text = re.sub(r"\bTYPE_CHECKING\b", "_TYPE_CHECKING", text)
    return re.sub(
        r"(?m)^(_[A-Z0-9_]+) = (False|-?[0-9][0-9A-Fx_]*)(?=$|  #)", r"\1 = const(\2)", text
    )


def _compile(text: str, shown_as: str, architecture: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        source, compiled = Path(folder, "in.py"), Path(folder, "out.mpy")
        source.write_text(text, encoding="utf-8")
        options = [f"-march={architecture}", "-s", shown_as, "-o", str(compiled), str(source)]
        with mpy_cross.run(*options, stderr=subprocess.PIPE, text=True) as compiler:
            complaint = compiler.communicate()[1].strip().rpartition("\n")[2]
        if compiler.returncode:
            raise OperationError(f"mpy-cross cannot compile {shown_as} ({complaint}). Update it.")
        return compiled.read_bytes()
