"""From a TOML file to the settings that the agent runs on, on Linux or on a board."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mppwatch_tools.config.loading import load_config

__all__ = ["load_config"]


def __getattr__(name: str) -> object:
    """Import it late: it knows every source, and `replay` needs only the broker's keys."""
    if name not in __all__:
        raise AttributeError(name)
    from mppwatch_tools.config.loading import load_config

    return load_config
