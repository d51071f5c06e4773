"""The demo: the agent as `mppwatch run` starts it, with the simulator in place of the modules."""

import json
import tempfile
import textwrap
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
from mppwatch_tools.simulation.siblings import write_siblings
from mppwatch_tools.tables import write_log
from mppwatch_tools.terminal.events import Event, event_line, json_lines
from mppwatch_tools.terminal.output import make_folder
from mppwatch_tools.terminal.stopping import stop_on_signal

_DAYS = 28
_OUTAGE_DAY = 18
_CRACK_DAY = 21
_CRACK_PERCENT = 14
_EXPECTED = (("string1", "no_output"), ("pv1", "crack"))
_STAGES = ("learning", "ok", "fault")
_ARRIVAL_S = 15
_WIDTH = 100
_CONFIG = f"""\
device = "demo"
publish_s = 3600

[sources.roof]
kind = "simulator"
modules = 8
probe = false
days = {_DAYS}
fault_day = {_OUTAGE_DAY}
outage = "zero"

[sources.sun]
kind = "simulator"
days = {_DAYS}
fault_day = {_CRACK_DAY}
crack = {_CRACK_PERCENT / 100}

[channels.string]
source = "roof"
input = [1, 2]
group = "roof"

[channels.pv1]
source = "sun"
half_cut = false
ac = {{ kind = "simulator", interval_s = 1800 }}
"""
_OPENING = f"""\
The data in this demo is simulated: {_DAYS} days of changing weather. The real agent watches
three channels, and is not told of the faults.

  string1, string2  Two strings with voltage and current only, as an inverter gives them.
                    After {_OUTAGE_DAY} days, the fuse of string1 blows.
  pv1               One module, with a temperature probe and an AC sweep every half hour.
                    After {_CRACK_DAY} days, a crack cuts off {_CRACK_PERCENT} % of one cell.
"""
_CLOSING = """
To try your own system, on an MQTT broker or in a file with time, voltage and current:
  mppwatch init --broker mqtt://HOST -o roof.toml
  mppwatch replay LOG.csv"""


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
    raised = {(event["channel"], event["flag"]) for event in events}
    for channel, flag in _EXPECTED:
        if (channel, flag) not in raised:
            raise OperationError(
                f"{channel} did not raise {flag}. That is a fault in mppwatch: report it."
            )
    if out:
        logs = {name: source["log"] for name, source in config["sources"].items()}
        write_log(logs["sun"], out / "simulated.csv")
        write_siblings(iter([[logs["roof.1"], logs["roof.2"]]]), str(out / "strings.csv"))
        write_atomically(out / "events.jsonl", json_lines(events))
        print(f"\nWrote demo.toml, simulated.csv, strings.csv and events.jsonl to {out}.")
    print(_CLOSING)


@contextmanager
def _printing_subscriber(broker: Settings, sent: list[Event]) -> Iterator[None]:
    """Print what arrives. At the end, wait until all that was `sent` has."""
    arrived: set[str] = set()
    done = threading.Event()

    def listen() -> None:
        shown: set[tuple[str, str]] = set()
        while not done.is_set():
            for topic, payload, _, retained in subscriber.messages(0.05):
                if topic.endswith("/event") and (event := parse_object(payload)):
                    if event["id"] not in arrived:
                        _show(event)
                    arrived.add(event["id"])
                elif not retained and (state := parse_state(payload)):
                    if state.status in _STAGES and (topic, state.status) not in shown:
                        day = time.strftime("%Y-%m-%d", time.gmtime(state.time_s))
                        print(f"{topic:27}  {day}  {state.status}", flush=True)
                    shown.add((topic, state.status))

    with Subscriber(broker, ["mppwatch/demo/+/event", "mppwatch/demo/+/state"]) as subscriber:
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
    line = textwrap.indent(textwrap.fill(event_line(event, False), _WIDTH - 2), "  ")
    print(f"mppwatch/demo/{event['channel']}/event  {json.dumps(event)}\n\n{line}\n", flush=True)
