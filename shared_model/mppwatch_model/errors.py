"""The two errors a user may see. Each message is one line with the cause and the remedy."""


class InputError(ValueError):
    """A file, option, config or model is wrong. The command line exits with status 2."""


class OperationError(Exception):
    """The input was sound but the work failed. The command line exits with status 1."""
