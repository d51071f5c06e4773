"""Events and status against a real mosquitto, on CPython and on MicroPython."""

import json
import os
from pathlib import Path

import pytest

from mppwatch_agent.ports.linux.mqtt import PahoTransport
from mppwatch_model.flags import FLAGS
from mppwatch_tools.mqtt.delivery import now_ms, pause
from support.agents import Bench, settings
from support.broker import wait_until
from support.fault_run import carry_events
from support.faulty_link import FaultyLink
from support.listener import Listener

STATUS = "mppwatch/roof/status"
CONNECTED = "connected to the broker"


def retained(broker):
    with Listener(broker.port) as late:
        late.publish("end", "")
        wait_until(lambda: late.on("end"))
        return {each.topic: each.payload.decode() for each in late.messages if each.retain}


def wait_for_status(broker, status):
    wait_until(lambda: retained(broker).get(STATUS) == status)


def test_events_cross_faults_of_the_link_the_broker_and_the_agent(interpreter, tmp_path):
    """benchmarks/faults.py is the long form."""
    counts = {"cut": 4, "lost acks": 2, "broker": 1, "agent": 1}
    _, repeats = carry_events(interpreter, tmp_path, counts)
    assert repeats, "no fault ever forced a repeat"


def test_topics_are_retained_and_valid(mosquitto, listener, start_agent):
    start_agent(mosquitto.url).order("events", 0, 1)
    [event] = wait_until(lambda: listener.json("event"))
    assert (event["device"], event["channel"], event["flag"]) == ("roof", "pv1", "crack")
    state = wait_until(lambda: listener.json("state"))[0]
    assert (state["v_mp"], state["i_mp"], state["temp_module"]) == (17.5, 4, 30)
    assert state["health"]["clock_set"] is True
    assert {message.qos for message in listener.messages} == {1}
    kept = retained(mosquitto)
    assert json.loads(kept.pop("mppwatch/roof/pv1/state"))["status"] == "learning"
    flags = {f"mppwatch/roof/pv1/flags/{flag}": str(int(flag == "crack")) for flag in FLAGS}
    assert kept == {STATUS: "online", **flags}


def test_status_is_right_after_a_stop_a_kill_and_a_broker_restart(mosquitto, start_agent):
    agent = start_agent(mosquitto.url)
    wait_for_status(mosquitto, "online")
    agent.stop()
    assert retained(mosquitto)[STATUS] == "offline"
    agent.start()
    wait_for_status(mosquitto, "online")
    mosquitto.kill()
    mosquitto.start()
    wait_until(lambda: len(retained(mosquitto)) == 2 + len(FLAGS))
    assert retained(mosquitto)[STATUS] == "online"
    agent.kill()
    wait_for_status(mosquitto, "offline")


def test_a_late_will_or_a_replay_leaves_nothing_stale(mosquitto, listener, start_agent):
    start_agent(mosquitto.url)
    wait_until(lambda: listener.on("mppwatch/roof/pv1/state"))
    crack = "mppwatch/roof/pv1/flags/crack"
    listener.publish(crack, "1", retain=True)
    listener.publish("mppwatch/roof/pv1/state", "{}", retain=True)
    listener.publish(STATUS, "offline", retain=True)
    wait_until(lambda: len(listener.on("mppwatch/roof/pv1/state")) == 3)
    kept = retained(mosquitto)
    assert (kept[STATUS], kept[crack]) == ("online", "0")
    assert json.loads(kept["mppwatch/roof/pv1/state"])["status"] == "learning"


def test_run_outlives_a_connection_that_it_drops_itself(mosquitto, listener, tmp_path):
    """As when the primary host goes: paho then still holds the closed socket."""
    mqtt = {"broker": mosquitto.url, "dialect": "sparkplug", "sparkplug_primary_host": "scada"}
    config = settings(tmp_path, mqtt)
    transport = PahoTransport(config["mqtt"])
    link = Bench(config, transport=transport).agent.link

    def turn():
        pause(transport, min(link.poll(now_ms()), 5))

    listener.publish("spBv1.0/STATE/scada", {"online": True, "timestamp": 1}, retain=True)
    wait_until(lambda: turn() or listener.on("spBv1.0/+/NBIRTH/roof"))
    listener.publish("spBv1.0/STATE/scada", {"online": False, "timestamp": 1}, retain=True)
    wait_until(lambda: turn() or link.error)
    assert "primary host" in link.error


def test_a_half_open_link_is_noticed_and_subscriptions_return(mosquitto, listener, start_agent):
    with FaultyLink(mosquitto.port) as link:
        agent = start_agent(link.url, keepalive_s=1, commands=True)
        wait_until(lambda: listener.json("state"))
        link.stall()
        wait_until(lambda: agent.printed(CONNECTED) >= 2 and len(listener.json("state")) >= 2)
        listener.publish("mppwatch/roof/command", {"command": "relearn"})
        assert wait_until(lambda: listener.json("reply"))[0]["ok"]
        assert retained(mosquitto)[STATUS] == "online"


def test_a_broker_that_confirms_nothing_is_left_and_tried_again(mosquitto, listener, start_agent):
    with FaultyLink(mosquitto.port) as link:
        agent = start_agent(link.url)
        wait_until(lambda: listener.json("state"))
        link.confirms = link.open = False
        agent.order("events", 0, 1)
        wait_until(lambda: agent.order("wait") or agent.printed("confirmed no message"))
        agent.order("events", 1, 1)
        link.confirms = link.open = True
        wait_until(lambda: {event["size"] for event in listener.json("event")} == {0, 1})


def test_a_slow_broker_is_not_left_while_it_confirms_something(tmp_path):
    class Slow:
        """A transport and its connection, which confirm one message every 20 s."""

        sent = 0
        poll, subscribe, receive = (lambda _: True), (lambda *_: None), (lambda _: None)

        def connect(self, will):
            return self

        def publish(self, *_):
            self.sent += 1

        def unacknowledged(self):
            return max(self.sent - bench.now_ms // 20_000, 0)

    bench = Bench(settings(tmp_path, {"broker": "mqtt://127.0.0.1"}), transport=Slow())
    bench.run(600, step_ms=1000)
    assert bench.lines == [CONNECTED]


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="needs /proc")
def test_retries_leak_no_sockets(mosquitto, start_agent):
    with FaultyLink(mosquitto.port) as link:
        link.open = False
        agent = start_agent(link.url)
        wait_until(lambda: link.refusals >= 30)
        assert len(os.listdir(f"/proc/{agent.process.pid}/fd")) < 12


def test_a_backlog_keeps_its_order_and_its_times(mosquitto, listener, start_agent):
    with FaultyLink(mosquitto.port) as link:
        link.open = False
        agent = start_agent(link.url)
        for n in range(3):
            agent.order("events", n, 1)
        agent.kill()
        link.open = True
        agent.start()
        wait_until(lambda: len(listener.json("event")) == 3)
    times = ["2025-06-15T15:06:40Z", "2025-06-15T17:06:40Z", "2025-06-15T19:06:40Z"]
    assert [event["time"] for event in listener.json("event")] == times


def test_without_a_clock_it_samples_and_says_so(mosquitto, listener, start_agent):
    start_agent(mosquitto.url, start_s=None).order("events", 0, 1)
    assert wait_until(lambda: listener.json("event"))[0]["time"] is None
    state = listener.json("state")[0]
    assert (state["time"], state["v_mp"], state["health"]["clock_set"]) == (None, 17.5, False)
