"""A source's problem on its way to the health message and the log."""

import json
import threading

from mppwatch_agent.ports.linux.threaded import ThreadedFeed
from mppwatch_agent.sampling.feed import Feed
from support.agents import Bench, settings
from support.broker import wait_until

SETTINGS = {"max_age_s": 30}


class Source:
    problem = None

    def poll(self, now_ms, put):
        put("v_mv", None if self.problem else 30_000)
        return 1000

    def close(self):
        pass


def test_a_problem_stands_while_it_lasts_and_does_not_flood_the_log():
    source, log = Source(), []
    feed = Feed("it", SETTINGS, log.append, lambda _: source)
    for second in range(700):
        source.problem = f"got {second} V"
        feed.poll(1000 * second)
        assert feed.error == f"source it: got {second} V"
    source.problem = None
    feed.poll(700_000)
    assert feed.error is None
    assert log == ["source it: got 0 V", "source it: got 600 V", "source it works again"]


def test_a_channel_names_its_own_source_before_that_of_another(tmp_path):
    def fail(now_ms, put):
        raise OSError("no answer")

    config = settings(tmp_path, {"broker": "mqtt://127.0.0.1:1"}, ("pv1", "pv2", "pv3"))
    bench = Bench(config, sources={"pv1": fail, "pv3": fail})
    bench.run(1)
    bench.device.queue_states(bench.device.channels)
    states = [json.loads(entry[4]) for entry in bench.device.outbox.entries[-3:]]
    problems = [state["health"]["problem"] for state in states]
    assert problems == [f"source {name}: no answer" for name in ("pv1", "pv1", "pv3")]


def test_a_read_that_never_ends_is_a_problem():
    class Clock:
        def monotonic_ms(self):
            return 0

    source, log, reading, done = Source(), [], threading.Event(), threading.Event()
    source.poll = lambda now_ms, put: reading.set() or done.wait(60)
    feed = ThreadedFeed(Clock(), "it", SETTINGS, log.append, lambda _: source)
    feed.poll(0)
    wait_until(reading.is_set)
    feed.poll(61_000)
    assert log == [feed.error] == ["source it: a read has not ended for over a minute."]
    done.set()
    feed.stop()
