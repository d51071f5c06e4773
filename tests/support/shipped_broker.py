"""mosquitto with the shipped config and ACL, on a free loopback port and with keys of its own."""

import subprocess

from support.board import Certificates
from support.broker import Mosquitto
from support.needs import ROOT, program

PASSWORD = "s3cret-918273"


def make_keys(folder, users):
    Certificates(folder)
    (folder / "passwords").write_text("".join(f"{user}:{PASSWORD}\n" for user in users))
    (folder / "passwords").chmod(0o600)
    passwd = program("mosquitto_passwd", "sudo apt-get install mosquitto")
    subprocess.run([passwd, "-U", folder / "passwords"], check=True)
    return folder


def shipped_broker(folder, keys, by_certificate=False, more=""):
    text = (ROOT / "deploy/broker/mosquitto.conf").read_text().replace("listener 8883", "")
    for shipped, local in {
        "certs/broker.crt": keys / "server.pem",
        "certs/broker.key": keys / "server.key",
        "certs/ca.crt": keys / "ca.pem",
        "mppwatch.passwords": keys / "passwords",
        "mppwatch.acl": ROOT / "deploy/broker/mppwatch.acl",
    }.items():
        text = text.replace(f"/etc/mosquitto/{shipped}", str(local))
    for option in ("cafile", "require_certificate", "use_identity") if by_certificate else ():
        text = text.replace("#" + option, option)
    return Mosquitto(folder, f"{text}\npersistence_location {folder}/\n{more}")
