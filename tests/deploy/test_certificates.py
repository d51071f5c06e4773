"""Certificates made as mosquitto's manual says: a CA with no key usage, and no extensions below."""

import ssl
import subprocess

import pytest

from support.broker import Mosquitto
from support.needs import program

KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"


def openssl(folder, words):
    subprocess.run(
        [program("openssl"), *words.split()], cwd=folder, check=True, capture_output=True
    )


@pytest.fixture
def watch(mppwatch, tmp_path, monkeypatch):
    """Run `watch` on a broker with such a certificate, under Python 3.13's rules."""

    def strict(*arguments, usual=ssl.create_default_context, **keywords):
        context = usual(*arguments, **keywords)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)

    def run(name="localhost", trusted="ca", ca_name="roof-ca", extension=""):
        for ca in ("ca", "other"):
            files = f"-keyout {ca}.key -out {ca}.crt -subj /CN={ca_name}"
            openssl(tmp_path, f"req -new -x509 -days 2 -extensions v3_ca {KEY} {files}")
        openssl(tmp_path, f"req -new {KEY} -keyout server.key -out server.csr -subj /CN={name}")
        (tmp_path / "extension").write_text(extension)
        signed = "-CA ca.crt -CAkey ca.key -CAcreateserial -days 2"
        signed += " -extfile extension" * bool(extension)
        openssl(tmp_path, f"x509 -req -in server.csr -out server.crt {signed}")
        files = f"certfile {tmp_path}/server.crt\nkeyfile {tmp_path}/server.key"
        with Mosquitto(tmp_path, "allow_anonymous true\n" + files) as broker:
            url, ca_file = f"mqtts://localhost:{broker.port}", tmp_path / f"{trusted}.crt"
            return mppwatch("watch", "--once", "--broker", url, "--ca-file", ca_file)

    return run


def test_such_a_broker_is_accepted(watch):
    outcome = watch()
    assert (outcome.status, outcome.err) == (0, "")


@pytest.mark.parametrize(
    ("mistake", "remedy"),
    [
        ({"trusted": "other"}, "holds the CA that signed it"),
        ({"ca_name": "localhost"}, "different common names"),
        ({"name": "elsewhere"}, "another host name"),
        ({"extension": "extendedKeyUsage=clientAuth"}, "Make a new one"),
    ],
)
def test_it_is_still_verified_and_a_refusal_names_the_true_remedy(watch, mistake, remedy):
    outcome = watch(**mistake)
    assert (outcome.status, remedy in outcome.err) == (1, True), outcome.err
    assert "Give its CA file" not in outcome.err
