"""Turn the agent's modules into the few compiled files that a board runs.

A board keeps its code in RAM, which is most of what it uses. So the modules are joined into one
core, what nothing uses is dropped, and what seldom runs is moved into overlays.
"""

import ast
import subprocess
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import mpy_cross

from mppwatch_model.errors import OperationError
from mppwatch_tools.bundling.constants import inline_constants
from mppwatch_tools.bundling.linking import Program, bound_by, link, walk
from mppwatch_tools.bundling.modules import Modules, gather
from mppwatch_tools.bundling.overlays import OVERLAY_NAMES, RUNNER, Layout
from mppwatch_tools.bundling.renaming import rename
from mppwatch_tools.bundling.uses import Uses

PACKAGE = "mppwatch_agent"
THUMB_MODULE = "mppwatch_agent.ac.lockin_thumb"  # machine code, which may fail to load
_ULAB_MODULE = "mppwatch_agent.ac.lockin_ulab"  # every board with AC has the faster Thumb code


@dataclass
class Firmware:
    sources: dict[str, str]  # by module; the core is the package itself
    names: dict[str, str]  # what each "module:name" has become

    def compile(self, architecture: str) -> dict[str, bytes]:
        """Return the .mpy files by their path on the board."""
        return {
            f"{name.replace('.', '/')}{'/__init__' * (name == PACKAGE)}.mpy": _compile(
                text, name.rpartition(".")[2], architecture
            )
            for name, text in self.sources.items()
        }


def firmware_for(
    called: list[str],
    architecture: str,
    overlays: dict[str, list[str]],
    leave_out: Iterable[str] = (),
) -> Firmware:
    """Join all that the globals in `called` need, on a board of this architecture."""
    unused = [*leave_out, _ULAB_MODULE, *([] if architecture.startswith("arm") else [THUMB_MODULE])]
    modules = gather([name.partition(":")[0] for name in [RUNNER, *called]], unused)
    return assemble(modules, called, overlays, [THUMB_MODULE])


def assemble(
    modules: Modules, called: list[str], overlays: dict[str, list[str]], apart: list[str]
) -> Firmware:
    """Join `modules`, except those that stay `apart`.

    `called` has the full name of each global that is looked up from outside the program.
    """
    linked = link(modules, apart)
    program = [statement for body in linked.values() for statement in body]
    inline_constants(program)
    uses = Uses(program)
    layout = Layout(uses, [*called, RUNNER], overlays)
    submodules = [name.split(".")[1] for name in apart]  # become attributes of the package
    names = rename(program, uses.class_families(), [*overlays, *submodules, *OVERLAY_NAMES])

    files = {f"{PACKAGE}.{name}": body for name, body in layout.overlays().items()}
    files |= {name: body for name, body in linked.items() if name in apart}
    elsewhere = {statement for body in files.values() for statement in body}
    core = [each for each in layout.core(PACKAGE, names[RUNNER]) if each not in elsewhere]
    in_core = set(bound_by(core))
    sources = {name: _with_imports(body, in_core) for name, body in files.items()}
    return Firmware({PACKAGE: ast.unparse(ast.Module(core, [])), **sources}, names)


def _with_imports(body: Program, in_core: set[str]) -> str:
    named = {node.id for node in walk(body) if isinstance(node, ast.Name)}
    needed = sorted(named & in_core - set(bound_by(body)))
    heading = f"from {PACKAGE} import {', '.join(needed)}\n" if needed else ""
    return heading + ast.unparse(ast.Module(body, []))


def _compile(text: str, shown_as: str, architecture: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        source, compiled = Path(folder, "in.py"), Path(folder, "out.mpy")
        source.write_text(text, encoding="utf-8")
        options = ["-O3", f"-march={architecture}", "-s", shown_as, "-o", str(compiled)]
        with mpy_cross.run(*options, str(source), stderr=subprocess.PIPE, text=True) as compiler:
            complaint = compiler.communicate()[1].strip().rpartition("\n")[2]
        if compiler.returncode:
            raise OperationError(f"mpy-cross cannot compile {shown_as} ({complaint}). Update it.")
        return compiled.read_bytes()
