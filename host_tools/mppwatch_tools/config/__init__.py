"""From a TOML file to the settings that the agent runs on, on Linux or on a board."""

from mppwatch_tools.config.loading import load_config

__all__ = ["load_config"]
