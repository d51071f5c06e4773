import io
import os
import random
import re
import select
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mppwatch_agent.sources.vedirect import Parser, VeDirect
from support.broker import wait_until
from support.hardware.chips import Bench, vedirect_block
from support.modbus_server import terminal
from support.needs import data_file
from support.sources import measure, open_source

BLOCK = vedirect_block(PID="0xA053", V=13100, I=7000, VPV=36500, PPV=95, CS=3, MPPT=2)
VALUES = (36500, 95, 2, 3)


def blocks(stream):
    parser = Parser()
    return [tuple(parser.values) for byte in stream if parser.feed(byte)]


def capture(name):
    return data_file(f"devices/{name}.dump").read_bytes()


@pytest.mark.parametrize(("name", "count"), [("bluesolar_1.23", 248), ("smartsolar_1.39", 494)])
def test_a_real_capture_agrees_with_a_plain_text_search(name, count):
    data = capture(name)
    searched = re.findall(rb"\nVPV\t(\d+)\r\nPPV\t(\d+)\r", re.sub(rb":[0-9A-F]+\n?", b"", data))
    found = [values[:2] for values in blocks(data)]
    assert len(found) >= count - 1  # a capture starts in mid-block
    assert found == [(int(mv), int(watts)) for mv, watts in searched][-len(found) :]


def test_a_real_capture_reads_the_same_byte_by_byte():
    class Trickle(io.BytesIO):
        def readinto(self, into):
            return super().readinto(memoryview(into)[:1])

    data = capture("bluesolar_1.23")
    stream, seen = Trickle(data), []
    source = VeDirect(stream)
    while stream.tell() < len(data):
        source._idle_polls = 0  # eight bytes a poll is far slower than any real line
        source.poll(0, lambda output, value: output == "v_mv" and seen.append(value))
    assert seen == [values[0] for values in blocks(data)]


def test_noise_on_a_real_capture_loses_blocks_but_invents_no_value():
    clean = capture("bluesolar_1.23")
    truth = {values[:2] for values in blocks(clean)}
    for seed in range(5):
        chance, data = random.Random(seed), bytearray(clean)
        for _ in range(100):
            at = chance.randrange(len(data))
            data[at : at + chance.randrange(2)] = chance.randbytes(chance.randrange(2))
        found = [values[:2] for values in blocks(data)]
        assert 150 < len(found) < 240
        assert set(found) <= truth


@pytest.mark.parametrize("frame", [b":A0102000543\n", b":A4F10000100000000\n"])
def test_a_hex_frame_anywhere_leaves_the_checksum_alone(frame):
    for at in range(len(BLOCK) - 1):
        assert blocks(BLOCK[:at] + frame + BLOCK[at:] + b"\r\nPI") == [VALUES]


def test_spliced_blocks_are_refused_even_if_their_sum_is_right():
    spliced = b"\r\nVPV\t36500\r\nPPV\t95\r\nPPV\t96\r\nChecksum\t"
    assert blocks(spliced + bytes([-sum(spliced) % 256]) + BLOCK) == [VALUES]


def test_a_hex_frame_may_lack_its_newline():
    assert blocks(BLOCK + b":A0102000543" + BLOCK) == [VALUES] * 2


def test_the_checksum_may_be_any_byte_even_a_colon():
    stream = [
        vedirect_block(VPV=1, PPV=2, X="~" * (n // 64) + chr(59 + n % 64)) for n in range(2000)
    ]
    stream = list({block[-1]: block for block in stream}.values())
    assert {block[-1] for block in stream} >= set(b":\r\n\t")
    assert len(blocks(b"".join(stream))) == len(stream)


@given(
    st.lists(st.binary(max_size=9) | st.sampled_from([b"\r\nVPV\t", b"9" * 9, b"Checksum\t", b":"]))
)
def test_the_parser_recovers_from_any_input(pieces):
    assert blocks(b"".join(pieces) + BLOCK * 3)[-1] == VALUES


@pytest.mark.parametrize(
    ("fields", "tracking"),
    [
        ({"CS": 3, "MPPT": 2}, True),
        ({"CS": 5, "MPPT": 1}, False),
        ({"CS": 3, "MPPT": 1}, False),
        ({"CS": 4}, False),
        ({"CS": 3}, None),
    ],
)
def test_a_full_battery_is_not_tracking(fields, tracking):
    source = VeDirect(io.BytesIO(vedirect_block(I=7000, VPV=40000, PPV=90, **fields)))
    assert measure(source, Bench()) == {"v_mv": 40000, "i_ma": 2250, "tracking": tracking}


@pytest.mark.parametrize(("charge_state", "tracking"), [(2, None), (5, False)])
def test_a_fault_does_not_pass_for_a_full_battery(charge_state, tracking):
    source = VeDirect(io.BytesIO(vedirect_block(VPV=44000, PPV=0, CS=charge_state, MPPT=0)))
    assert measure(source, Bench())["tracking"] is tracking


@pytest.mark.parametrize(("data", "cause"), [(b"", "silent"), (b"$GPGGA,1" * 9, "not VE.Direct")])
def test_a_wrong_line_is_named(data, cause):
    with pytest.raises(OSError, match=cause):
        measure(VeDirect(io.BytesIO(data)), Bench())


def test_a_battery_monitor_is_named():
    with pytest.raises(OSError, match="no PV voltage"):
        measure(VeDirect(io.BytesIO(capture("bvm702"))), Bench())


@pytest.mark.parametrize("name", ["bluesolar_1.23", "smartsolar_1.39"])
def test_a_real_capture_crosses_a_pseudo_terminal_unchanged(tmp_path, name):
    data, seen = capture(name), []
    expected = [values[0] for values in blocks(data)]

    def all_have_come(count):
        source.poll(0, lambda output, value: output == "v_mv" and seen.append(value))
        return len(seen) >= count

    with terminal() as (charger, path):
        source = open_source(tmp_path, f'kind = "vedirect"\nport = "{path}"')
        sent, parser = 0, Parser()
        for at in range(0, len(data), 2000):
            piece = data[at : at + 2000]
            os.write(charger, piece)
            sent += sum(map(parser.feed, piece))
            wait_until(partial(all_have_come, sent))
        source.close()
    assert seen == expected


def test_through_a_pseudo_terminal_until_it_is_unplugged(tmp_path):
    with terminal() as (charger, path):
        source = open_source(tmp_path, f'kind = "vedirect"\nport = "{path}"')
        os.write(charger, BLOCK[20:] + BLOCK)
        assert measure(source) == {"v_mv": 36500, "i_ma": 2603, "tracking": True}
        assert not select.select([charger], [], [], 0)[0], "nothing may be sent to the charger"
        with open(os.devnull) as nothing:
            os.dup2(nothing.fileno(), charger)
        with pytest.raises(OSError, match=r"disconnected|failed"):
            measure(source)
        source.close()


def test_a_missing_port_is_named_with_the_reason(tmp_path):
    with pytest.raises(OSError, match=r"absent \(No such file or directory\)"):
        open_source(tmp_path, f'kind = "vedirect"\nport = "{tmp_path}/absent"')
