import pytest

from mppwatch_tools.terminal.plotting import plot_to


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
@pytest.mark.slow
def test_the_ending_sets_the_format(tmp_path, name, start):
    with plot_to(tmp_path / name, 2, 2) as figure:
        figure.subplots().plot([0, 1])
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_failed_drawing_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.svg"
    path.write_text("old")
    with pytest.raises(ZeroDivisionError), plot_to(path) as figure:
        figure.suptitle(1 / 0)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
