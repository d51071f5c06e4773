"""The agent in this process, on a played clock."""

import json
import threading
import time
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mppwatch_agent.agent import Agent
from mppwatch_agent.mqtt.commands import obey
from mppwatch_agent.mqtt.outbox import EVENT, STATE, Outbox
from mppwatch_agent.mqtt.payloads import number, timestamp
from mppwatch_agent.ports.linux.system import SystemClock
from mppwatch_agent.ports.linux.threaded import ThreadedFeed
from mppwatch_model.flags import Finding
from mppwatch_tools.config.ac import ac_settings
from mppwatch_tools.simulation.front_end import SimulatedFrontEnd
from support.agents import Bench, NoNetwork, settings, steady
from support.broker import wait_until
from support.listener import valid

UNUSED_BROKER = {"broker": "mqtt://127.0.0.1:1"}  # never dialled: the transport is NoNetwork


def test_a_stale_value_is_unknown(tmp_path):
    def falls_silent(now_ms, put):
        return steady(now_ms, put) if now_ms < 10_000 else 1000

    bench = Bench(settings(tmp_path), sources={"pv1": falls_silent})
    bench.run(35)
    assert bench.state()["v_mp"] == 17.502
    bench.run(10)
    state = valid("state", bench.state())
    assert (state["status"], state["v_mp"], state["temp_module"]) == ("no_data", None, None)


def test_each_reading_counts_once_and_no_time_is_lost(tmp_path):
    bench = Bench(settings(tmp_path), sources={"pv1": lambda *args: 10 * steady(*args)})
    steps = []
    bench.channel.detector.update = lambda dt_s, *_: steps.append(dt_s)
    bench.run(35)
    assert steps == [0, 10, 10, 10]


def test_sample_s_slows_a_fast_source_and_does_not_delay_a_slow_one(tmp_path):
    def slow(now_ms, put):
        return 100 if now_ms < 100 else 60 * steady(now_ms, put)

    config = {**settings(tmp_path, channels=("fast", "slow")), "sample_s": 60}
    config["sources"]["slow"]["max_age_s"] = 180
    bench = Bench(config, sources={"slow": slow})
    times = [[], []]
    for channel, seen in zip(bench.device.channels, times, strict=True):
        channel.detector.update = lambda _, v, *__, seen=seen: v and seen.append(bench.now_ms)
    bench.run(130)
    assert times == [[0, 60_000, 120_000], [1000, 61_000, 121_000]]


def test_ac_hardware_sweeps_on_request_and_rests_after_a_failure(tmp_path, monkeypatch):
    opened = []

    def open_front_end(ac_settings):
        opened.append(SimulatedFrontEnd(ac_settings))
        opened[-1].connect(4.0, lambda hz: 4.4 / (1 + hz / 9000 * 1j) + 0.3)
        return opened[-1]

    monkeypatch.setattr("mppwatch_agent.ac.sweeping.load", lambda _: open_front_end)
    config = settings(tmp_path)
    config["channels"]["pv1"]["ac"] = {**ac_settings(interval_s=3600), "open": ""}
    bench = Bench(config)
    bench.run(1000)
    first = valid("state", bench.state())["impedance"]
    assert first["magnitude_ohm"][0] == pytest.approx(4.7, rel=0.02)
    assert json.loads(obey(bench.device, b'{"command": "sweep"}', False))["ok"]
    bench.run(1000)
    assert bench.state()["impedance"]["time"] == "2025-06-15T15:23:20Z" > first["time"]

    opened[0].connect(4.0, lambda hz: 1 / 0)
    obey(bench.device, b'{"command": "sweep"}', False)
    bench.run(590)
    assert (len(opened), bench.state()["status"]) == (1, "learning")
    assert bench.state()["health"]["problem"] == "source pv1.ac: division by zero"
    bench.run(20)
    assert (len(opened), bench.state()["health"]["problem"]) == (2, None)


def test_a_channel_takes_each_quantity_from_its_own_source(tmp_path):
    config = settings(tmp_path, channels=("a", "b"))
    config["channels"]["a"]["inputs"][2] = "b"
    bench = Bench(config, sources={"b": lambda now_ms, put: put("temp_cdeg", -525) or 1000})
    bench.run(1)
    assert (bench.state()["v_mp"], bench.state()["temp_module"]) == (17.5, -5.25)


def test_a_failing_source_is_retried_logged_once_and_harms_no_other(tmp_path):
    def flaky(now_ms, put):
        if now_ms < 100_000:
            raise OSError("no answer. Check the wiring")
        return steady(now_ms, put)

    bench = Bench(settings(tmp_path, channels=("bad", "good")), sources={"bad": flaky})
    bench.run(100)
    assert [bench.state(n)["status"] for n in (0, 1)] == ["no_data", "learning"]
    health = bench.state()["health"]
    assert (health["source_errors"], health["problem"]) == (7, bench.lines[0])
    bench.run(60)
    assert (bench.state()["status"], bench.state()["health"]["problem"]) == ("learning", None)
    assert bench.lines == ["source bad: no answer. Check the wiring", "source bad works again"]


@pytest.mark.slow
def test_a_source_that_hangs_stalls_no_other(tmp_path):
    released = threading.Event()

    class Source:
        def __init__(self, name, _):
            self.poll = steady if name == "good" else lambda *_: released.wait() and 1000
            self.close = lambda: None

    clock = SystemClock()

    def new_feed(name, source_settings, log):
        return ThreadedFeed(clock, name, source_settings, log, partial(Source, name))

    agent = Agent(settings(tmp_path, channels=("bad", "good")), clock, None, None, print, new_feed)
    bad, good = agent.device.channels
    wait_until(lambda: agent.step() >= 0 and good.v_mv)
    assert bad.v_mv is None
    agent.stop()
    released.set()


@pytest.mark.slow
def test_a_stop_waits_for_a_sweep_to_switch_off(tmp_path, monkeypatch):
    sweeping, closed = threading.Event(), threading.Event()

    class SlowFrontEnd(SimulatedFrontEnd):
        close = staticmethod(closed.set)

        def capture(self, *arguments):
            if not sweeping.is_set():
                sweeping.set()
                time.sleep(1)
            return super().capture(*arguments)

    class Source:
        poll, close = staticmethod(steady), staticmethod(lambda: None)

    def new_feed(name, source_settings, log, open_ac=None):
        return ThreadedFeed(clock, name, source_settings, log, open_ac or (lambda _: Source))

    monkeypatch.setattr("mppwatch_agent.ac.sweeping.load", lambda _: SlowFrontEnd)
    config, clock = settings(tmp_path), SystemClock()
    config["channels"]["pv1"]["ac"] = {**ac_settings(), "open": ""}
    agent = Agent(config, clock, None, None, print, new_feed)
    wait_until(lambda: agent.step() >= 0 and sweeping.is_set())
    agent.stop()
    assert closed.is_set()


def test_a_change_of_status_is_published_early_but_not_each_second(tmp_path):
    def flapping(now_ms, put):
        put("tracking", now_ms < 20_000 or now_ms // 1000 % 2 == 1)
        return steady(now_ms, put)

    config = settings(tmp_path, UNUSED_BROKER)
    config["channels"]["pv1"]["inputs"][3] = "pv1"
    bench = Bench(config, transport=NoNetwork(), sources={"pv1": flapping})
    bench.run(59)
    states = [json.loads(entry[4]) for entry in bench.device.outbox.entries]
    assert [state["time"][-3:-1] for state in states] == ["40", "00", "11", "22", "33"]
    assert states[1]["status"] == "not_tracking"


def test_a_state_follows_an_event_at_once(tmp_path):
    bench = Bench(settings(tmp_path, UNUSED_BROKER), transport=NoNetwork())
    bench.run(62)
    bench.channel.report(Finding("crack", 1, "percent", 0, "A crack."))
    bench.run(1)
    assert [entry[1] for entry in bench.device.outbox.entries] == [STATE, STATE, EVENT, STATE]


def test_a_board_keeps_few_states_and_all_the_room_for_events(tmp_path):
    config = {**settings(tmp_path, {**UNUSED_BROKER, "outbox": 16}), "board": "pico_w"}
    bench = Bench(config, transport=NoNetwork())
    bench.run(600)
    outbox = bench.device.outbox
    assert (len(outbox.entries), outbox.dropped) == (4, {EVENT: 0, STATE: 6})
    for _ in range(16):
        outbox.add(EVENT, "pv1", None, "")
    assert outbox.dropped == {EVENT: 0, STATE: 10}


@pytest.mark.parametrize(
    ("rtc", "trusted"), [(None, False), ("41\n", False), ("1750000000\n", True)]
)
def test_the_time_is_unknown_until_a_battery_or_a_server_vouches(
    tmp_path, monkeypatch, rtc, trusted
):
    monkeypatch.setattr("mppwatch_agent.ports.linux.system._TIMESYNCD", str(tmp_path))
    monkeypatch.setattr("mppwatch_agent.ports.linux.system._RTC", str(tmp_path / "rtc"))
    if rtc:
        (tmp_path / "rtc").write_text(rtc)
    clock = SystemClock()
    assert (clock.unix_s() is not None) == trusted
    (tmp_path / "synchronized").touch()
    assert clock.unix_s() is not None


def test_reconnection_backs_off_with_jitter(tmp_path):
    def attempts():
        network, times = NoNetwork(), []
        link = Bench(settings(tmp_path, UNUSED_BROKER), transport=network).agent.link
        for now_ms in range(0, 600_000, 100):
            link.poll(now_ms)
            times += [now_ms] * (network.attempts - len(times))
        return times

    times = attempts()
    for attempt, (earlier, later) in enumerate(pairwise(times)):
        limit_ms = min(1000 << attempt, 60_000)
        assert limit_ms // 2 <= later - earlier <= limit_ms + 100
    assert len(times) > 12
    assert times != attempts()


@given(st.integers(1, 8), st.lists(st.sampled_from([EVENT, STATE, "acknowledge"]), max_size=60))
@pytest.mark.slow
def test_the_outbox_drops_states_before_events_and_counts_both(capacity, steps):
    outbox, delivered = Outbox(capacity, "run"), 0
    for step in steps:
        events = [entry for entry in outbox.entries if entry[1] == EVENT]
        if step != "acknowledge":
            outbox.add(step, "pv1", None, "")
            if step == STATE or len(events) < capacity:
                assert set(events) <= set(outbox.entries)
            if step == EVENT:
                assert outbox.entries[-1][0] == outbox.serial
        elif outbox.entries:
            outbox.acknowledge(outbox.entries[0][0])
            delivered += 1
        assert len(outbox.entries) <= capacity
        assert outbox.entries == sorted(outbox.entries)
        assert outbox.serial == delivered + len(outbox.entries) + sum(outbox.dropped.values())


@given(st.integers(0, 2**33))
def test_timestamps_agree_with_the_calendar(unix_s):
    expected = datetime.fromtimestamp(unix_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    assert json.loads(timestamp(unix_s)) == expected


@given(st.integers(-(10**12), 10**12), st.integers(1, 6))
def test_numbers_are_exact_json(value, places):
    assert json.loads(number(value, places)) == value / 10**places
