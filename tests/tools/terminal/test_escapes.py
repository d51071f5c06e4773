"""Outside text cannot make a terminal do anything."""

import io
import json
import sys
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mppwatch_tools.terminal.escapes import as_text, text_only_output
from mppwatch_tools.terminal.output import warn

HOSTILE = "a\x1b]0;title\x07\x9b2J\r\u202e"
SPELLED = r"a\x1b]0;title\x07\x9b2J\r\u202e"


@pytest.mark.parametrize(
    "command", ["replay", "calibrate", "iv", "check", "run", "fleet", "bundle"]
)
@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.slow
def test_a_file_name_is_shown_as_text(mppwatch, tmp_path, command, exists):
    path = tmp_path / (HOSTILE + ".csv")
    if exists:
        path.write_text(f"{HOSTILE[:-2]},b\n1,2\n")
    output = ["-o", tmp_path / "out"] if command in ("calibrate", "bundle") else []
    outcome = mppwatch(command, path, *output)
    assert outcome.status == 2
    assert (outcome.out + outcome.err).replace("\n", "").isprintable()
    assert exists or SPELLED in outcome.err


def test_a_warning_outside_the_command_line_is_text_too(capsys):
    warn(HOSTILE)
    assert capsys.readouterr().err == f"warning: {SPELLED}\n"


def test_a_letter_that_the_output_cannot_encode_is_spelled_out(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    with text_only_output():
        print("25 °C", flush=True)
    assert sys.stdout.buffer.getvalue() == b"25 \\xb0C\n"


@given(st.text(st.characters(max_codepoint=0xFF) | st.characters(categories=["Cs", "L"])))
def test_no_control_code_is_left_and_json_is_unchanged(text):
    left = as_text(text).replace("\r\n", "").replace("\n", "").replace("\t", "")
    assert not {"Cc", "Cs"} & set(map(unicodedata.category, left))
    assert as_text(json.dumps(text)) == json.dumps(text)
