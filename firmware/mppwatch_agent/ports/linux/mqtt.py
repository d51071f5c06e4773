"""MQTT through paho. Connecting has a thread of its own; all else runs in the caller's."""

import select
import socket
import ssl
import threading
import time
from collections import deque
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from mppwatch_agent.interfaces import Message, Settings
from mppwatch_model.errors import InputError

_READS_A_POLL = 256
_NOT_AUTHORISED = (134, 135)
_WRONG_NAME = (62, 64)  # OpenSSL's codes for a host name or an IP address that does not match
_OUT_OF_DATE = (9, 10)
_NO_TRUSTED_ISSUER = (2, 7, 18, 19, 20, 21)  # 7: a CA of the same name has another key


class LoginRefused(OSError):
    """The broker or its certificate said no. Trying again will not help until someone acts."""


class PahoTransport:
    def __init__(self, settings: Settings, keep_session: bool = False) -> None:
        """With `keep_session`, the broker keeps each message until it is `confirm`ed."""
        self.settings = settings
        self.keep_session = keep_session
        self.tls = _tls_context(settings) if settings["tls"] else None
        self.latest: PahoConnection | None = None

    def connect(self, will: Message | None) -> "PahoConnection":
        self.latest = PahoConnection(self, will)
        return self.latest


class PahoConnection:
    def __init__(self, transport: PahoTransport, will: Message | None) -> None:
        settings = self._settings = transport.settings
        self.failure: OSError | None = None
        self.subscription_refused = self.sent_connect = False
        self._keeps_session = transport.keep_session
        self._accepted = self._closed = self._dialled = False
        self._handover = threading.Lock()
        self._unacknowledged = 0
        self._inbox: deque[Message] = deque()
        self._unconfirmed: deque[tuple[int, int]] = deque()  # packet id and QoS
        self._detail = ""
        client = self._client = paho.Client(
            CallbackAPIVersion.VERSION2,
            settings.get("client_id") or "",
            clean_session=not transport.keep_session,
            reconnect_on_failure=False,
            manual_ack=transport.keep_session,
        )
        client.max_inflight_messages = 0  # the caller limits them; paho's queue would reorder
        if settings["username"]:
            client.username_pw_set(settings["username"], settings["password"])
        if transport.tls:
            client.tls_set_context(transport.tls)
        if will:
            client.will_set(*will)
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_message = self._on_message
        client.on_publish = client.on_unsubscribe = self._on_done
        client.on_subscribe = self._on_subscribe
        client.on_log = self._on_log
        threading.Thread(target=self._dial, daemon=True).start()

    def poll(self) -> bool:
        if self._dialled and not self.failure:
            try:
                self._client.loop_write()
                for _ in range(_READS_A_POLL):
                    if self.failure or len(self._inbox) >= _READS_A_POLL or not self.wait(0):
                        break
                    self._client.loop_read()
                self._client.loop_misc()
            except Exception as error:  # paho's parser raises all sorts on bytes that are not MQTT
                self._fail(OSError, f"sent something that is not MQTT ({error}). Check the port")
        if self.failure:
            raise self.failure
        return self._accepted

    def wait(self, timeout_s: float) -> bool:
        """Sleep until the broker sends something, and return whether it has."""
        sock: Any = self._client.socket() if self._dialled and not self._closed else None
        if sock is None:
            time.sleep(timeout_s)
            return False
        if isinstance(sock, ssl.SSLSocket) and sock.pending():
            return True
        return bool(select.select([sock], [], [], timeout_s)[0])

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> None:
        self._unacknowledged += 1  # at QoS 0, until it is written to the socket
        self._client.publish(topic, payload, qos, retain)

    def subscribe(self, topic: str, qos: int = 1) -> None:
        self._unacknowledged += 1
        self._client.subscribe(topic, qos)

    def fetch_retained(self, topics: list[str]) -> None:
        """Subscribe for a moment. When all is acknowledged, the retained messages have come."""
        self._unacknowledged += 2
        self._client.subscribe([(topic, 0) for topic in topics])
        self._client.unsubscribe(topics)

    def unacknowledged(self) -> int:
        return self._unacknowledged

    def receive(self) -> Message | None:
        return self._inbox.popleft() if self._inbox else None

    def confirm(self) -> None:
        """Let the broker forget the messages that `receive` has returned."""
        while len(self._unconfirmed) > len(self._inbox):
            self._client.ack(*self._unconfirmed.popleft())

    def close(self, clean: bool) -> None:
        with self._handover:
            self._closed = True
            if self._dialled:
                if clean:
                    self._client.disconnect()
                self._close_socket()

    def _dial(self) -> None:
        host, port, keepalive_s = (self._settings[key] for key in ("host", "port", "keepalive_s"))
        try:
            self._client.connect(host, port, keepalive_s)
            self.sent_connect = True
            if isinstance(sock := self._client.socket(), socket.socket):
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except ssl.SSLCertVerificationError as error:
            self._fail(LoginRefused, _certificate_problem(error, self._settings["ca_file"]))
        except ssl.SSLError as error:
            self._fail(OSError, f"failed at TLS ({error.reason}). Check that this port uses TLS")
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            self._fail(OSError, f"cannot be reached ({cause}). Check its address, port and TLS")
        with self._handover:
            self._dialled = True
            if self._closed:
                self._close_socket()

    def _close_socket(self) -> None:
        if sock := self._client.socket():
            sock.close()

    def _fail(self, kind: type[OSError], what: str) -> None:
        where = f"{self._settings['host']}:{self._settings['port']}"
        self.failure = self.failure or kind(f"{where} {what}")

    def _on_connect(self, _: Any, __: Any, flags: Any, reason: Any, properties: Any) -> None:
        self._client.on_log = None
        self._accepted = not reason.is_failure
        if reason.value in _NOT_AUTHORISED:
            self._fail(LoginRefused, "refused the login. Check the username and password")
        elif reason.is_failure:
            self._fail(OSError, f"refused the connection ({reason}). See the broker's log")

    def _on_disconnect(self, _: Any, __: Any, flags: Any, reason: Any, properties: Any) -> None:
        if self._accepted:
            self._fail(OSError, f"was lost ({reason})".replace(" (Unspecified error)", ""))
        elif "certificate" in self._detail.lower() or "unknown ca" in self._detail.lower():
            self._fail(LoginRefused, "wants a client certificate that it trusts. Check cert_file")
        else:
            other = "a client certificate" if self._settings["tls"] else "mqtts://"
            self._fail(OSError, f"hung up before the login. Check whether it needs {other}")

    def _on_message(self, _: Any, __: Any, message: paho.MQTTMessage) -> None:
        payload = bytes(message.payload)
        self._inbox.append((message.topic, payload, message.qos, bool(message.retain)))
        if self._keeps_session:
            self._unconfirmed.append((message.mid, message.qos))

    def _on_done(self, *_: Any) -> None:
        self._unacknowledged -= 1

    def _on_subscribe(self, _: Any, __: Any, mid: int, reasons: Any, properties: Any) -> None:
        self._unacknowledged -= 1
        self.subscription_refused |= reasons[0].is_failure

    def _on_log(self, _: Any, __: Any, level: int, text: str) -> None:
        if level == paho.MQTT_LOG_ERR:  # the only place where paho shows a TLS alert
            self._detail = text


def _tls_context(settings: Settings) -> ssl.SSLContext:
    file = settings["ca_file"]
    try:
        context = ssl.create_default_context(cafile=file)
        if file:
            # Python 3.13 adds checks of form, which a CA made as mosquitto's manual says does not
            # pass. The user has chosen this CA. Signatures, dates and the name are still checked.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if file := settings["cert_file"]:
            context.load_cert_chain(file, settings["key_file"], password=b"")
    except OSError as error:
        cause = "not PEM, or the key is encrypted or another's"
        cause = cause if isinstance(error, ssl.SSLError) else str(error.strerror)
        raise InputError(f"cannot use the certificate {file} ({cause}). Check it.") from None
    if not settings["verify_tls"]:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context


def _certificate_problem(error: ssl.SSLCertVerificationError, ca_file: str | None) -> str:
    cause = error.verify_message
    if error.verify_code in _WRONG_NAME:
        return "has a certificate for another host name. Use the name that is in the certificate"
    if error.verify_code in _OUT_OF_DATE:
        return f"has a certificate that is out of date ({cause}). Check the clock"
    if not ca_file:
        unknown = error.verify_code in _NO_TRUSTED_ISSUER
        what = "from an unknown CA" if unknown else "that was refused"
        return f"has a certificate {what} ({cause}). Give its CA file"
    if error.verify_code in _NO_TRUSTED_ISSUER:
        return (
            f"has a certificate from an unknown CA ({cause}). Check that {ca_file} holds the CA "
            "that signed it, and that the CA and the broker have different common names"
        )
    return f"has a certificate that is not safe to use ({cause}). Make a new one for the broker"
