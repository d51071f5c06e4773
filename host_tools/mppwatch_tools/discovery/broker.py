"""Listen to a broker until its PV inputs are known. Only a Victron GX is asked for anything."""

import time

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.mqtt import PahoConnection, PahoTransport
from mppwatch_model.errors import OperationError
from mppwatch_tools.discovery.announcements import is_announcement, sensors_in
from mppwatch_tools.discovery.gateways import GX_TOPIC, find_gateways
from mppwatch_tools.discovery.pv_sensors import find_pv_sensors
from mppwatch_tools.discovery.survey import Survey

LEAST_S = 6.0  # OpenDTU publishes every 5 s, and may be set to retain nothing
_LOOK_S = 0.5
_ANSWER_S = 10
_MOST_BYTES = 50_000_000
_TOPIC_BYTES = 200  # what it costs to remember one, beside its text
_LONGEST_VALUE = 2048


def survey_broker(settings: Settings, longest_s: float) -> Survey:
    connection = PahoTransport(settings).connect(None)
    try:
        _wait_until_accepted(connection)
        connection.subscribe("#", qos=0)  # at QoS 1, mosquitto sends only about 1,000 retained ones
        started_s = time.monotonic()
        survey = _listen(connection, started_s + min(LEAST_S, longest_s), started_s + longest_s)
    except OSError as error:
        raise OperationError(f"the broker {error}.") from None
    finally:
        connection.close(True)
    survey.searched.append(
        f"on the broker {settings['host']}:{settings['port']}, for "
        f"{time.monotonic() - started_s:.0f} s: OpenDTU (…/SERIAL/1/voltage), AhoyDTU "
        "(…/ch1/U_DC), a Victron GX (N/…/Pv/V), and PV voltage and current in Home Assistant's "
        "discovery (homeassistant/…/config)"
    )
    return survey


def recognise(heard: dict[str, bytes]) -> Survey:
    """Find the PV inputs, given the latest payload of each topic."""
    sensors = [each for topic, payload in heard.items() for each in sensors_in(topic, payload)]
    # At night an announcement may be all that shows a gateway's topics.
    survey = find_gateways({**{sensor.topic: b"" for sensor in sensors}, **heard})
    taken = tuple(f"{found.keys['topic']}/" for found in survey.found)
    survey.add(find_pv_sensors([each for each in sensors if not each.topic.startswith(taken)]))
    survey.has_home_assistant = any(topic.startswith("homeassistant/") for topic in heard)
    return survey


def _wait_until_accepted(connection: PahoConnection) -> None:
    deadline_s = time.monotonic() + _ANSWER_S
    while not connection.poll():
        if time.monotonic() > deadline_s:
            raise OSError(f"gave no answer in {_ANSWER_S} s. Check its address, port and TLS")
        connection.wait(0.02)


def _listen(connection: PahoConnection, least_s: float, deadline_s: float) -> Survey:
    heard: dict[str, bytes] = {}
    portal_ids = set()
    room_bytes = _MOST_BYTES
    before = Survey()
    while True:
        look_s = time.monotonic() + _LOOK_S
        while time.monotonic() < look_s:
            connection.wait(0.05)
            connection.poll()
            for topic, payload, _, _ in iter(connection.receive, None):
                if topic not in heard and room_bytes <= 0:
                    continue
                kept = payload if is_announcement(topic) else payload[:_LONGEST_VALUE]
                cost = -len(heard[topic]) if topic in heard else len(topic) + _TOPIC_BYTES
                room_bytes -= len(kept) + cost
                heard[topic] = kept
                if (gx := GX_TOPIC.match(topic)) and gx[1] not in portal_ids:
                    portal_ids.add(gx[1])  # a GX retains only its serial, and must be asked
                    connection.publish(f"R/{gx[1]}/keepalive", b"", 0, False)
        if connection.subscription_refused:
            raise OSError("does not let this login subscribe to #. Use a login that may read all")
        survey = recognise(heard)
        settled = survey.found and survey.found == before.found and not survey.asleep
        if time.monotonic() >= (least_s if settled else deadline_s):
            if not heard:
                survey.left_out.append(
                    "the broker, which is empty or lets this login read nothing."
                )
            return survey
        before = survey
