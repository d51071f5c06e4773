"""The demo: the agent as `mppwatch run` starts it, with the simulator in place of a module."""

import json
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.files import write_atomically
from mppwatch_model.errors import OperationError
from mppwatch_tools.config import load_config
from mppwatch_tools.config.broker import mqtt_settings
from mppwatch_tools.mqtt.payloads import parse_object, parse_state
from mppwatch_tools.mqtt.subscriber import Subscriber
from mppwatch_tools.running.loop import run_agent
from mppwatch_tools.tables import write_log
from mppwatch_tools.terminal.events import Event, event_line, json_lines
from mppwatch_tools.terminal.output import make_folder
from mppwatch_tools.terminal.stopping import stop_on_signal

_DAYS = 28
_FAULT_DAY = 21
_CRACK_PERCENT = 14
_ROOT = "mppwatch/demo/pv1/"
_ARRIVAL_S = 15
_CONFIG = f"""\
device = "demo"
publish_s = 3600

[sources.sun]
kind = "simulator"
days = {_DAYS}
fault_day = {_FAULT_DAY}
crack = {_CRACK_PERCENT / 100}

[channels.pv1]
source = "sun"
ac = {{ kind = "simulator", interval_s = 1800 }}
"""
_OPENING = f"""\
The data in this demo is simulated: {_DAYS} days of a 36-cell module in changing weather.
The real agent learns it from voltage, current, temperature and an AC sweep every half hour.
After {_FAULT_DAY} days a crack cuts off {_CRACK_PERCENT} % of one cell. The agent is not told.
"""
_CLOSING = """
To try your own log, a CSV file with time, voltage, current and module temperature:
  mppwatch replay LOG.csv
or, to fit the reference to a stretch that you know was healthy:
  mppwatch calibrate LOG.csv --until DATE -o my.model
  mppwatch replay LOG.csv --model my.model"""


def run_demo(broker: Settings | None, out: Path | None) -> None:
    events: list[Event] = []
    with ExitStack() as stack:
        stop = stack.enter_context(stop_on_signal())
        folder = out or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        make_folder(folder)
        write_atomically(folder / "demo.toml", _CONFIG)
        config = load_config(folder / "demo.toml")
        print(_OPENING)
        if not broker and find_spec("amqtt"):
            from mppwatch_tools.mqtt.embedded_broker import embedded_broker

            broker = mqtt_settings(stack.enter_context(embedded_broker()))
        config["mqtt"] = broker
        if config["mqtt"]:
            stack.enter_context(_printing_subscriber(config["mqtt"], events))
        else:
            print("The embedded broker comes with the [demo] extra. Without it, the messages")
            print("are printed instead of sent.\n", flush=True)

        def on_event(event: Event) -> None:
            events.append(event)
            if not config["mqtt"]:
                _show(event)

        run_agent(config, stop, lambda _: None, on_event)
    if stop.requested:
        raise KeyboardInterrupt
    if not any(event["flag"] == "crack" for event in events):
        raise OperationError("the crack was not found. That is a fault in mppwatch: report it.")
    if out:
        write_log(config["sources"]["sun"]["log"], out / "simulated.csv")
        write_atomically(out / "events.jsonl", json_lines(events))
        print(f"\nWrote demo.toml, simulated.csv and events.jsonl to {out}.")
    print(_CLOSING)


@contextmanager
def _printing_subscriber(broker: Settings, sent: list[Event]) -> Iterator[None]:
    """Print what arrives. At the end, wait until all that was `sent` has."""
    arrived: set[str] = set()
    done = threading.Event()

    def listen() -> None:
        stages = {"learning", "ok", "fault"}
        while not done.is_set():
            for topic, payload, _, retained in subscriber.messages(0.05):
                if topic == _ROOT + "event" and (event := parse_object(payload)):
                    if event["id"] not in arrived:
                        _show(event)
                    arrived.add(event["id"])
                elif not retained and (state := parse_state(payload)) and state.status in stages:
                    stages.remove(state.status)
                    day = time.strftime("%Y-%m-%d", time.gmtime(state.time_s))
                    print(f"{_ROOT}state  {day}  {state.status}", flush=True)

    with Subscriber(broker, [_ROOT + "event", _ROOT + "state"]) as subscriber:
        print(f"A subscriber to the broker at {broker['host']}:{broker['port']} receives:\n")
        thread = threading.Thread(target=listen, daemon=True)
        thread.start()
        try:
            yield
            deadline = time.monotonic() + _ARRIVAL_S
            while any(event["id"] not in arrived for event in sent):
                if time.monotonic() > deadline:
                    raise OperationError("the subscriber got no event. Check the broker's ACL.")
                time.sleep(0.02)
        finally:
            done.set()
            thread.join()


def _show(event: Event) -> None:
    print(f"{_ROOT}event  {json.dumps(event)}\n\n  {event_line(event, False)}\n", flush=True)
