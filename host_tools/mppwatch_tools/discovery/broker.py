"""Listen to a broker until its PV inputs are known. Only a Victron GX is asked for anything."""

import time

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.mqtt import PahoConnection, PahoTransport
from mppwatch_agent.ports.linux.topics import gx_request
from mppwatch_model.errors import OperationError
from mppwatch_tools.discovery.announcements import TOPIC_ENDS, is_announcement, sensors_in
from mppwatch_tools.discovery.gateways import GX_TOPIC, RETAINED_SIGNS, find_gateways
from mppwatch_tools.discovery.pv_sensors import find_pv_sensors
from mppwatch_tools.discovery.survey import Survey

LEAST_S = 6.0  # OpenDTU publishes every 5 s, and may be set to retain nothing
_LOOK_S = 0.5
_ANSWER_S = 10
_MOST_BYTES = 50_000_000
_TOPIC_BYTES = 200  # what it costs to remember one, beside its text
_LONGEST_VALUE = 8192  # a JSON message may hold all the readings of an inverter
# Mosquitto drops the messages for which a client is too slow, once this many are waiting.
_SURE_MESSAGES = 1000
_DEEPEST_PREFIX = 6  # levels
_QUIET_S = 2
_CUT_SHORT = (
    "the broker holds so many messages that some may not have come. If an inverter is missing, "
    "raise the broker's max_queued_messages, or write its source yourself."
)


def survey_broker(settings: Settings, longest_s: float) -> Survey:
    connection = PahoTransport(settings).connect(None)
    try:
        _wait_until_accepted(connection)
        listener = _Listener(connection)
        listener.fetch_known_topics()
        started_s = time.monotonic()
        survey = listener.listen(started_s + min(LEAST_S, longest_s), started_s + longest_s)
    except OSError as error:
        raise OperationError(f"the broker {error}.") from None
    finally:
        connection.close(True)
    survey.searched.append(
        f"on the broker {settings['host']}:{settings['port']}, for "
        f"{time.monotonic() - started_s:.0f} s: OpenDTU (…/SERIAL/1/voltage), AhoyDTU "
        "(…/ch1/U_DC), a Victron GX (…N/…/Pv/V), and PV voltage and current in Home Assistant's "
        "discovery (homeassistant/…/config)"
    )
    return survey


def recognise(heard: dict[str, bytes]) -> Survey:
    """Find the PV inputs, given the latest payload of each topic."""
    sensors = [each for topic, payload in heard.items() for each in sensors_in(topic, payload)]
    # At night an announcement may be all that shows a gateway's topics.
    survey = find_gateways({**{sensor.topic: b"" for sensor in sensors}, **heard})
    taken = tuple(f"{found.keys['topic']}/" for found in survey.found)
    others = [each for each in sensors if not each.topic.startswith(taken)]
    survey.add(find_pv_sensors(others, heard))
    survey.has_home_assistant = any(topic.startswith("homeassistant/") for topic in heard)
    return survey


def _wait_until_accepted(connection: PahoConnection) -> None:
    deadline_s = time.monotonic() + _ANSWER_S
    while not connection.poll():
        if time.monotonic() > deadline_s:
            raise OSError(f"gave no answer in {_ANSWER_S} s. Check its address, port and TLS")
        connection.wait(0.02)


class _Listener:
    def __init__(self, connection: PahoConnection) -> None:
        self._connection = connection
        self._heard: dict[str, bytes] = {}
        self._room_bytes = _MOST_BYTES
        self._is_whole = True

    def fetch_known_topics(self) -> None:
        """Ask for each kind of retained topic by itself, so that no crowd of others hides it."""
        prefixes = ["+/" * levels for levels in range(1, _DEEPEST_PREFIX + 1)]
        for ends in (RETAINED_SIGNS, *([end] for end in TOPIC_ENDS)):
            self._fetch([prefix + end for prefix in prefixes for end in ends])
        for found in find_gateways(self._heard).found:
            self._fetch([f"{found.keys['topic']}/#"])

    def listen(self, least_s: float, deadline_s: float) -> Survey:
        self._connection.subscribe("#", qos=0)  # at QoS 1, mosquitto sends only about 1,000
        asked: set[str] = set()
        before = Survey()
        while True:
            # A GX retains only its serial, and must be asked.
            for portal in {gx[1] for gx in map(GX_TOPIC.match, self._heard) if gx} - asked:
                asked.add(portal)
                self._connection.publish(gx_request(f"{portal}/keepalive"), b"", 0, False)
            look_s = time.monotonic() + _LOOK_S
            while time.monotonic() < look_s:
                self._take()
            survey = recognise(self._heard)
            is_waiting = survey.asleep or survey.awaits_readings
            settled = survey.found and survey.found == before.found and not is_waiting
            if time.monotonic() >= (least_s if settled else deadline_s):
                break
            before = survey
        if not self._heard:
            survey.left_out.append("the broker, which is empty or lets this login read nothing.")
        if not self._is_whole:
            survey.warnings.append(_CUT_SHORT)
        return survey

    def _fetch(self, filters: list[str]) -> None:
        lost = self._connection.unacknowledged()  # a broker that drops, drops acknowledgements too
        self._connection.fetch_retained(filters)
        count, heard_s = 0, time.monotonic()
        while self._connection.unacknowledged() > lost and time.monotonic() < heard_s + _QUIET_S:
            if taken := self._take():
                count, heard_s = count + taken, time.monotonic()
        self._is_whole &= count < _SURE_MESSAGES

    def _take(self) -> int:
        """Keep what comes in a moment, and count the retained messages in it."""
        self._connection.wait(0.05)
        self._connection.poll()
        if self._connection.subscription_refused:
            raise OSError("does not let this login subscribe to #. Use a login that may read all")
        heard, count = self._heard, 0
        for topic, payload, _, retained in iter(self._connection.receive, None):
            count += retained
            if topic not in heard and self._room_bytes <= 0:
                self._is_whole = False
                continue
            kept = payload if is_announcement(topic) else payload[:_LONGEST_VALUE]
            cost = -len(heard[topic]) if topic in heard else len(topic) + _TOPIC_BYTES
            self._room_bytes -= len(kept) + cost
            heard[topic] = kept
        return count
