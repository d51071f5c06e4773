"""Find the modules that a board needs, and compile them."""

import ast
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import mpy_cross

import mppwatch_agent
import mppwatch_model
from mppwatch_model.errors import OperationError
from mppwatch_tools.bundling.renaming import shorten_names
from mppwatch_tools.bundling.shrinking import Program, for_run_time, shrink

_PACKAGES = {each.__name__: Path(each.__path__[0]) for each in (mppwatch_agent, mppwatch_model)}


def compile_modules(
    entry_points: Iterable[str], leave_out: Iterable[str], architecture: str
) -> dict[str, bytes]:
    """Return the .mpy files that each "module:name" needs, by their path on the board."""
    program: Program = {}
    paths = {}
    seen = set(leave_out)

    def add(name: str) -> None:
        source = None if name in seen else _source_of(name)
        seen.add(name)
        if source:
            tree = for_run_time(source.read_text(encoding="utf-8"))
            for needed in [name.rpartition(".")[0], *_imports(tree)]:
                add(needed)
            program[name] = tree
            paths[name] = name.replace(".", "/") + (
                "/__init__" if source.stem == "__init__" else ""
            )

    names = set()
    for entry_point in entry_points:
        module, _, name = entry_point.partition(":")
        add(module)
        names.add(name)
    shrink(program, names)
    shorten_names(program)
    return {
        f"{paths[name]}.mpy": _compile(ast.unparse(tree), name.rpartition(".")[2], architecture)
        for name, tree in program.items()
    }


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
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _compile(text: str, shown_as: str, architecture: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        source, compiled = Path(folder, "in.py"), Path(folder, "out.mpy")
        source.write_text(text, encoding="utf-8")
        options = [
            "-O3",
            f"-march={architecture}",
            "-s",
            shown_as,
            "-o",
            str(compiled),
            str(source),
        ]
        with mpy_cross.run(*options, stderr=subprocess.PIPE, text=True) as compiler:
            complaint = compiler.communicate()[1].strip().rpartition("\n")[2]
        if compiler.returncode:
            raise OperationError(f"mpy-cross cannot compile {shown_as} ({complaint}). Update it.")
        return compiled.read_bytes()
