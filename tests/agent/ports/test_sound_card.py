"""The sound card, through the real aplay and arecord. ALSA's file plugin stands in for the card."""

from array import array

import numpy as np
import pytest

from mppwatch_agent.ports.linux.sound_card import SoundCard
from support.needs import program

RATE_HZ = 48_000


@pytest.fixture
def card(tmp_path, monkeypatch):
    program("arecord", "sudo apt-get install alsa-utils")
    (tmp_path / "alsa.conf").write_text(f"""
        pcm.nothing {{ type null }}
        pcm.only_48k {{ type plug slave {{ pcm nothing rate 48000 }} }}
        pcm.mono {{ type plug slave {{ pcm nothing channels 1 }} }}
        pcm.card {{
            type asym
            playback.pcm {{ type file slave.pcm nothing file "{tmp_path}/played" }}
            capture.pcm {{ type file slave.pcm nothing file /dev/null infile "{tmp_path}/heard" }}
        }}""")
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    return SoundCard({"device": "card", "rate_hz": RATE_HZ})


def hear(folder, left, right):
    np.column_stack([left, right]).astype("<i2").tofile(folder / "heard")


def capture(card, hz, level_pm, rate_hz):
    samples = array("H", bytes(8192))
    rate_hz = card.capture(hz, level_pm, rate_hz, 20, samples)
    return rate_hz, np.array(samples, float).reshape(-1, 2) - 32768


@pytest.mark.parametrize(("hz", "asked_hz"), [(70, 4344), (330, 20_480), (7330, 48_000)])
@pytest.mark.parametrize("late_s", [0.01, 0.25])
def test_the_burst_is_found_however_late_it_starts(card, tmp_path, hz, asked_hz, late_s):
    hear(tmp_path, *np.zeros((2, 2 * RATE_HZ)))
    capture(card, hz, 250, asked_hz)
    played = np.trim_zeros(np.fromfile(tmp_path / "played", "<i2")[::2])
    assert played.max() == pytest.approx(32767 / 4, rel=0.001)
    assert len(played) / RATE_HZ < 0.02 + 1.25 * 2048 / asked_hz

    time_s = np.arange(2 * RATE_HZ) / RATE_HZ - late_s
    tone = np.exp(2j * np.pi * hz * time_s) * ((time_s >= 0) & (time_s < len(played) / RATE_HZ))
    hear(tmp_path, (9000 * tone * np.exp(-0.5j)).imag, (3000 * tone).imag)
    rate_hz, samples = capture(card, hz, 250, asked_hz)
    assert rate_hz == pytest.approx(asked_hz, rel=0.25)
    reference = np.hanning(2048) * np.exp(-2j * np.pi * hz * np.arange(2048) / rate_hz)
    voltage, current = reference @ samples / 512
    assert voltage / current == pytest.approx(3 * np.exp(-0.5j), rel=0.001)
    assert abs(current) == pytest.approx(3000, rel=0.01)


def test_listening_plays_nothing_and_averaging_does_not_hide_clipping(card, tmp_path):
    left = np.zeros(RATE_HZ)
    left[5000] = 32767
    hear(tmp_path, left, -1 - left)
    _, samples = capture(card, 70, 0, 4344)
    assert (samples.max(), samples.min()) == (32767, -32768)
    assert not (tmp_path / "played").exists()


def test_a_missing_card_is_named(card):
    with pytest.raises(OSError, match=r"cannot use the sound card absent \(.+\)\. Check device"):
        capture(SoundCard({"device": "absent", "rate_hz": RATE_HZ}), 1130, 100, RATE_HZ)


@pytest.mark.parametrize("rate_hz", [44_100, 96_000])
def test_a_rate_that_the_card_lacks_is_refused(card, rate_hz):
    with pytest.raises(OSError, match=f"cannot run at {rate_hz} Hz. Set rate_hz = 48000"):
        capture(SoundCard({"device": "only_48k", "rate_hz": rate_hz}), 1130, 100, RATE_HZ)


def test_one_channel_is_not_taken_for_both_voltage_and_current(card):
    with pytest.raises(OSError, match="Channels count non available"):
        capture(SoundCard({"device": "mono", "rate_hz": RATE_HZ}), 1130, 0, RATE_HZ)
