"""Run the command line as a user would, without starting a process."""

import json
from dataclasses import dataclass

from mppwatch_tools.cli import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def json_lines(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def refusal(self):
        """The one line that explains a bad input."""
        assert self.status == 2, self.out + self.err
        [line] = [line for line in self.err.splitlines() if line.startswith("mppwatch:")]
        return line


def run_command(words, capsys):
    capsys.readouterr()
    try:
        status = main([str(word) for word in words])
    except SystemExit as stop:  # --help
        status = stop.code
    return Outcome(status, *capsys.readouterr())
