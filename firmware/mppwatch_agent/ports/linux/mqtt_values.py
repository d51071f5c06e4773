"""The sources that read what another program publishes over MQTT."""

from mppwatch_agent.interfaces import Put, Settings
from mppwatch_agent.ports.linux.mqtt import PahoTransport
from mppwatch_agent.ports.linux.publishers import AhoyDtu, OpenDtu, VictronGx
from mppwatch_agent.ports.linux.topics import Topics

DECODERS = {"mqtt": Topics, "opendtu": OpenDtu, "ahoydtu": AhoyDtu, "victron": VictronGx}

_POLL_MS = 200
_LONGEST_BURST_MS = 1000
_CONNECT_TIMEOUT_MS = 30_000


class BrokerOutOfReach(OSError):
    """It says nothing about the modules, so the time that it lasts is not judged."""

    cut_off = True

    def __init__(self, cause: OSError) -> None:
        super().__init__(f"nothing is judged without its broker: {cause}")


class MqttValues:
    def __init__(self, settings: Settings) -> None:
        self.problem: str | None = None
        self.excused = False
        self.cut_off = True  # until the broker has accepted the connection
        self._request_gap_ms = 1000 * settings["sample_s"]
        self._topics = DECODERS[settings["kind"]](settings)
        try:
            self._connection = PahoTransport(settings).connect(None)
        except OSError as error:
            raise BrokerOutOfReach(error) from error
        self._opened_ms: int | None = None
        self._subscribed = False
        self._request_due_ms = 0
        self._burst_ms: int | None = None  # when the messages that are not yet handed over began

    def poll(self, now_ms: int, put: Put) -> int:
        try:
            return self._listen(now_ms, put)
        except OSError as error:
            raise BrokerOutOfReach(error) from error

    def close(self) -> None:
        self._connection.close(True)

    def _listen(self, now_ms: int, put: Put) -> int:
        if self._opened_ms is None:
            self._opened_ms = now_ms
        if not self._connection.poll():
            if now_ms - self._opened_ms > _CONNECT_TIMEOUT_MS:
                raise OSError("the broker does not answer. Check its address, port and TLS.")
            return _POLL_MS
        self._ask(now_ms)
        self.cut_off = False
        paused = True
        while message := self._connection.receive():
            self._topics.hear(message, now_ms)
            self._burst_ms = now_ms if self._burst_ms is None else self._burst_ms
            paused = False
        # Voltage and current come as separate messages: wait for a pause, to keep them a pair.
        if self._burst_ms is not None and (paused or now_ms - self._burst_ms >= _LONGEST_BURST_MS):
            self._burst_ms = None
            self._topics.hand_over(now_ms, put)
        if self._burst_ms is None:
            self.problem = self._topics.problem(now_ms, now_ms - self._opened_ms)
            self.excused = self._topics.excused
        return _POLL_MS

    def _ask(self, now_ms: int) -> None:
        if not self._subscribed:
            self._subscribed = True
            for topic in self._topics.filters:
                self._connection.subscribe(topic)
        if self._connection.subscription_refused:
            listed = ", ".join(self._topics.filters)
            raise OSError(f"the broker refused a subscription. Let this login read {listed}.")
        if now_ms >= self._request_due_ms:
            self._request_due_ms = now_ms + self._request_gap_ms
            for topic, payload in self._topics.requests(now_ms):
                self._connection.publish(topic, payload, 0, False)
