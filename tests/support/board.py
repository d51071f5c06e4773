"""What tests of the board's port share: scripts on real MicroPython, and certificates."""

import json
import subprocess
import textwrap

from support.micropython import run_64_bit
from support.needs import program


def run_script(folder, source, run=run_64_bit, **values):
    """Run `source` with `values` as its globals, and return the JSON of its last line."""
    script = folder / "script.py"
    preamble = "".join(f"{name} = {value!r}\n" for name, value in values.items())
    script.write_text("import json\n" + preamble + textwrap.dedent(source))
    return json.loads(run(script).splitlines()[-1])


class Certificates:
    """Two authorities, `ca` and `other`; `ca` signs `server` (for localhost) and `client`."""

    def __init__(self, folder):
        self.folder = folder
        self._make("ca")
        self._make("other")
        for name in ("server", "client"):
            self._make(
                name,
                *("-CA", "ca.pem", "-CAkey", "ca.key"),
                *("-addext", "subjectAltName=DNS:localhost"),
                *("-addext", "basicConstraints=CA:FALSE"),
            )
        self.broker_settings = (
            f"cafile {folder}/ca.pem\ncertfile {folder}/server.pem\nkeyfile {folder}/server.key\n"
        )

    def _make(self, name, *options):
        key = ("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes")
        files = ("-keyout", f"{name}.key", "-out", f"{name}.pem")
        self._openssl("req", "-x509", *key, *files, "-subj", f"/CN={name}", *options)
        self._openssl("x509", "-in", f"{name}.pem", "-outform", "DER", "-out", f"{name}.der")
        self._openssl("pkey", "-in", f"{name}.key", "-outform", "DER", "-out", f"{name}.key.der")

    def _openssl(self, *words):
        subprocess.run(
            [program("openssl"), *words], cwd=self.folder, check=True, capture_output=True
        )
