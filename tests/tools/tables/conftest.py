import pytest

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import read_log, read_system


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a log file. What the reader said is left in `read.notes`."""

    def read(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        notes = []
        log = read_log(path, note=notes.append, **options)
        read.notes = "\n".join(notes)
        return log

    return read


@pytest.fixture
def refusal(read):
    """The message with which a file is refused."""

    def refusal(content, **options):
        with pytest.raises(InputError) as error:
            read(content, **options)
        assert "\n" not in str(error.value)
        return str(error.value)

    return refusal


@pytest.fixture
def system(tmp_path):
    """Read one text, or a folder of texts by name. What the reader said is in `system.notes`."""

    def system(content, **options):
        files = content if isinstance(content, dict) else {"log.csv": content}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        notes = []
        path = tmp_path if isinstance(content, dict) else tmp_path / "log.csv"
        logs = read_system(path, note=notes.append, **options)
        system.notes = "\n".join(notes)
        return logs

    return system
