"""Carries events from a real agent to a subscriber, while the link, broker and agent fail."""

import json
import random

from support.agents import AgentProcess, settings
from support.broker import Mosquitto, wait_until
from support.faulty_link import FaultyLink
from support.listener import Listener

EVENTS_A_FAULT = 100
_TOPIC = "mppwatch/roof/pv1/event"


def carry_events(interpreter, folder, counts, seed=1):
    """`counts` says how often each fault comes: cut, lost acks, stall, broker or agent.

    Fails unless every event arrives, in order, and each repeat equals its first copy. Returns the
    numbers of events and of repeats.
    """
    chance = random.Random(seed)
    faults = [fault for fault, count in counts.items() for _ in range(count)]
    chance.shuffle(faults)
    with (
        Mosquitto(folder / "broker") as broker,
        FaultyLink(broker.port) as link,
        Listener(broker.port, [_TOPIC], qos=0) as heard,
    ):
        config = settings(folder, {"broker": link.url, "keepalive_s": 1, "outbox": 1000})
        with AgentProcess(interpreter, folder, config) as agent:
            wait_until(lambda: agent.printed("connected"))
            for turn, fault in enumerate(faults):
                _send_through(fault, EVENTS_A_FAULT * turn, chance, agent, link, broker, heard)
            agent.stop()
        arrived = [json.loads(message.payload) for message in heard.messages]
    sent = EVENTS_A_FAULT * len(faults)
    first_copies = {event["id"]: event for event in reversed(arrived)}
    assert list(dict.fromkeys(event["size"] for event in arrived)) == list(range(sent))
    assert len(first_copies) == sent
    assert all(event == first_copies[event["id"]] for event in arrived)
    return sent, len(arrived) - sent


def _send_through(fault, first, chance, agent, link, broker, heard):
    """The events count up in their size, from `first`."""
    connections, cuts = link.connections, link.cuts
    if fault == "cut":
        link.cut_after(chance.randrange(1, 10_000))
    elif fault != "broker":
        link.stall(to_broker=fault == "stall")
    agent.order("events", first, EVENTS_A_FAULT)
    if fault == "cut":
        wait_until(lambda: link.cuts > cuts)
    elif fault == "broker":
        link.open = False  # until the subscriber is back: this broker keeps no session
        broker.kill()
        broker.start()
        heard.await_subscription()
        link.open = True
    elif fault == "agent":
        agent.kill()
        agent.start()
    elif fault == "lost acks":
        link.cut()
    wait_until(lambda: link.connections > connections)
    last = first + EVENTS_A_FAULT - 1
    wait_until(lambda: heard.messages and json.loads(heard.messages[-1].payload)["size"] == last)
