"""Certificates and keys as DER, the only form that every board's firmware reads."""

import base64
import re
import ssl
from pathlib import Path

from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError

_MOST_AUTHORITIES = 4  # each takes about 3 KB of the board's memory


def board_files(mqtt: Settings) -> dict[str, bytes]:
    """Return the content for each of `ca_file`, `cert_file` and `key_file` that is set."""
    files = {}
    if path := mqtt["ca_file"]:
        authorities = _blocks(path, "CERTIFICATE")
        if len(authorities) > _MOST_AUTHORITIES:
            raise InputError(
                f"{path} holds {len(authorities)} certificates, too many for a board. "
                "Keep only the one that signed the broker's."
            )
        files["ca_file"] = b"".join(authorities)
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=files["ca_file"])
        except (ssl.SSLError, ValueError):
            raise InputError(f"{path} holds a damaged certificate. Copy it again.") from None
    if path := mqtt["cert_file"]:
        files["cert_file"] = _blocks(path, "CERTIFICATE")[0]  # a board cannot send a chain
        files["key_file"] = _blocks(mqtt["key_file"], "PRIVATE KEY")[0]
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(path, mqtt["key_file"], b"")
        except ssl.SSLError:
            raise InputError(f"{mqtt['key_file']} is not the key of {path}. Check both.") from None
    return files


def _blocks(path: str, label: str) -> list[bytes]:
    text = Path(path).read_text(encoding="latin-1")
    bodies = re.findall(rf"-----BEGIN (?:RSA |EC )?{label}-----([A-Za-z0-9+/=\s]+)-----END", text)
    try:
        if bodies:
            return [base64.b64decode(body) for body in bodies]
    except ValueError:
        pass
    raise InputError(f"{path} holds no {label.lower()}. It must be PEM, and not encrypted.")
