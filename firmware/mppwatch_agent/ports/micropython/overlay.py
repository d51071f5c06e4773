"""Loads code that a bundle keeps in flash, and frees its memory again. Only the bundler uses it."""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Overlaid:
    """`with` gives one function of an overlay. Unlike a wrapper, it takes no stack meanwhile."""

    def __init__(self, module: str, entry: int) -> None:
        self._module = module
        self._entry = entry
        self._loaded_here = module not in sys.modules

    def __enter__(self) -> "Any":
        if self._loaded_here:
            # During the import, what the last one left on the C stack would keep its overlay alive.
            gc.collect()
            overlay = __import__(self._module, None, None, ("entries",))
            try:
                overlay.lend()
            except BaseException:
                self.__exit__(None, None, None)
                raise
        return sys.modules[self._module].entries[self._entry]

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if self._loaded_here:
            sys.modules.pop(self._module).unload()
            package, name = self._module.split(".")
            delattr(sys.modules[package], name)
