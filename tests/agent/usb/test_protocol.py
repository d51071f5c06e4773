"""Both ends of the serial protocol in this process, on a played clock."""

from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mppwatch_agent.ac import injector
from mppwatch_agent.ac.injector import Refused
from mppwatch_agent.usb import frames
from mppwatch_agent.usb.client import Line, RemoteSweeper
from mppwatch_agent.usb.fields import hardware_settings
from mppwatch_agent.usb.frames import Reader, frame
from mppwatch_agent.usb.server import Server
from mppwatch_tools.config.ac import ac_settings
from mppwatch_tools.selftest import chain
from mppwatch_tools.simulation.front_end import SimulatedFrontEnd

READING = (17_800, 4870, 2500)


class Cable:
    """A server on a simulated module. `spoil` may change each burst of bytes, either way."""

    def __init__(self, spoil=lambda data: data):
        self.now_ms = self.on_ms = 0
        self.spoil, self.waiting = spoil, b""
        self.front_end = SimulatedFrontEnd(ac_settings())
        self.front_end.connect(4.87, lambda hz: 0.23 + 3.4 / (1 + 1j * hz / 9000))
        self.capture, self.front_end.capture = self.front_end.capture, self._capture
        self.restart()

    def restart(self):
        self.server = Server(lambda _: self.front_end, self)

    def sweeper(self, **keys):
        return RemoteSweeper(Line(self, self).ask, lambda: None, ac_settings(**keys))

    def monotonic_ms(self):
        return self.now_ms

    def write(self, data):
        self.waiting += self.server.receive(self.spoil(data))

    def read(self):
        data, self.waiting = self.waiting, b""
        self.now_ms += 0 if data else 50
        return data and self.spoil(data)

    def _capture(self, hz, level_pm, rate_hz, settle_ms, samples):
        self.on_ms += bool(level_pm) * injector.on_time_ms(samples, rate_hz)
        return self.capture(hz, level_pm, rate_hz, settle_ms, samples)


@settings(max_examples=60)
@given(
    st.binary(), st.integers(0, 60), st.dictionaries(st.text(), st.text(), max_size=3), st.data()
)
def test_a_frame_is_found_after_anything_and_in_any_pieces(noise, kept, message, data):
    cut_short = frame({"lost": "x" * 60})[:kept]
    stream = noise + cut_short + frame(message)
    at, reader = data.draw(st.integers(0, len(stream))), Reader(100_000)
    assert reader.take(stream[:at]) + reader.take(stream[at:]) == [(1, message)]
    assert frames.INTERRUPT[1] not in frame(message)


def test_no_flipped_bit_passes_and_no_line_fills_the_memory():
    whole, reader = frame({"id": 7, "verb": "hello"}), Reader(100)
    assert whole.strip().decode() in frames.__doc__
    for bit in range(8, 8 * (len(whole) - 1)):
        damaged = bytearray(whole)
        damaged[bit // 8] ^= 1 << bit % 8
        assert reader.take(bytes(damaged)) == []
    assert (reader.take(b"x" * 10_000), len(reader._line)) == ([], 100)


def test_the_largest_config_fits_in_a_request():
    tones_hz = list(range(85_000, 101_000, 1000))
    calibration = [{"hz": hz, "gain": 100, "phase_deg": -179.999} for hz in tones_hz]
    sweeper = Cable().sweeper(tones_hz=tones_hz, calibration=calibration, v_span_v=1000)
    assert sweeper.last["tones_hz"] == tones_hz


@pytest.mark.parametrize("burst", [2, 3], ids=["request", "reply"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:90], lambda data: data[:90] + b"\3\4\xff" + data[90:]],
    ids=["lost", "cut", "noise"],
)
def test_damage_costs_neither_a_sweep_nor_a_second_one(burst, damage):
    sound, count = Cable(), iter(range(99))
    cable = Cable(lambda data: damage(data) if next(count) == burst else data)
    tones = [each.sweeper().poll(0, *READING).tones for each in (sound, cable)]
    assert list(map(vars, tones[0])) == list(map(vars, tones[1]))
    assert cable.on_ms == sound.on_ms


def test_a_host_that_asks_without_end_or_changes_its_settings_gets_1_percent():
    cable, refusals = Cable(), 0
    for turn in range(24):
        cable.now_ms += 5000
        try:
            cable.sweeper(drive_v=turn + 1).measure(*READING)
        except Refused:
            refusals += 1
        cable.server.answer({"verb": "nonsense"})  # which closes the hardware
    assert injector.MAX_SAVED_MS < cable.on_ms <= injector.MAX_SAVED_MS + cable.now_ms // 100
    assert refusals > 12


def test_an_agent_waits_for_the_injector_and_loses_no_sweep_to_it():
    cable = Cable()
    sweeper = cable.sweeper()
    for cable.now_ms in range(0, 200_000, 1000):
        sweeper.request()
        sweeper.poll(cable.now_ms, *READING)
    assert (sweeper.accepted > 5, sweeper.rejected) == (True, 0)


def test_one_self_test_after_another_waits_for_the_injector_and_checks_the_sums(monkeypatch):
    def sleep(seconds):
        cable.now_ms += round(1000 * seconds)

    def failures():
        checks = chain.Chain(cable.sweeper(), keys, lambda: READING[:2]).checks()
        return [each.name for each in checks if not each.passed]

    cable, keys = Cable(), ac_settings() | {"kind": "usb"}
    monkeypatch.setattr(chain, "time", SimpleNamespace(sleep=sleep))
    assert [failures() for _ in range(4)] == [[]] * 4
    assert injector.MAX_SAVED_MS < cable.on_ms <= injector.MAX_SAVED_MS + cable.now_ms // 100
    correlate = cable.server._instrument._correlate
    cable.server._instrument._correlate = lambda *given: [n + 1 for n in correlate(*given)]
    assert failures() == ["lock-in"]


def test_a_tone_that_is_too_strong_locks_the_pico_whatever_the_host_does_next():
    cable, keys = Cable(), {"resistor_ohm": 0.001}
    with pytest.raises(Refused, match="passed 2 %"):
        cable.sweeper(**keys).measure(1000, 4870, None)
    before_ms = cable.on_ms
    cable.server.answer({"verb": "nonsense"})
    with pytest.raises(Refused, match="passed 2 %"):
        cable.sweeper(**keys).measure(*READING)
    assert cable.on_ms == before_ms
    assert cable.sweeper().measure(*READING)  # a mended config


def test_silence_an_echo_and_another_version_are_each_explained(monkeypatch):
    cable = Cable()
    for receive in (lambda data: b"", lambda data: data):
        cable.server = SimpleNamespace(receive=receive)
        with pytest.raises(OSError, match="does not answer"):
            cable.sweeper()
    with monkeypatch.context() as newer:
        newer.setattr(frames, "VERSION", 2)
        asked = {"id": 1, "verb": "sweep", "v_mv": 17_800, "i_ma": 4870}
        request = frame(asked | {"settings": hardware_settings(ac_settings())})
    cable.restart()
    assert Reader(999).take(cable.server.receive(request)) == [(1, {"reply_to": 1})]
    cable.server = SimpleNamespace(receive=lambda data: request)
    with pytest.raises(OSError, match=r"version 2 .* flash it again"):
        cable.sweeper()
