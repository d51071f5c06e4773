"""The default inputs. The command's help reads them too, so this imports nothing heavy."""

import tomllib
from importlib.resources import files

DEFAULTS_TOML = files(__package__).joinpath("defaults.toml").read_text("utf-8")
DEFAULTS = tomllib.loads(DEFAULTS_TOML)
HALF_CUT_CELLS = 2 * DEFAULTS["cells"]  # the same module, with each cell cut in two
