"""The table reader gives ordered channels with usable names, or refuses in one line."""

import gzip
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import read_system

WORDS = [
    *(b";", b",", b"\t", b'"', b"\n", b"\f", b"|", b" DST", b"+01:00", b" PM", b"N/A", b"1e308"),
    *(b"PV", b"MPPT1 ", b"String 2 ", b"voltage", b"current", b"power", b"temp", b"ambient"),
    *(b"[mV]", b"[A]", b"(kW)", b"inverter", b"state", b"unit", b"<tr>", b'<td colspan="9">'),
]


def seeds() -> list[bytes]:
    def lines(head: str, *forms: str) -> bytes:
        rows = [form.format(n=n, k=n + 1) for n in range(8) for form in forms]
        return "\n".join([head, *rows, ""]).encode()

    plain = lines("time,v,i,tmod [C],state", "2025-06-14 12:0{n},30.{n},{k}.5,4{n},bulk")
    return [
        plain,
        gzip.compress(plain, mtime=0),
        plain + b"\f" + plain.replace(b",30.", b",35.") + b"\f" + plain.replace(b"-14", b"-15"),
        lines(
            "Plant 14.06.2025\nZeit;MPPT1 V;MPPT1 I;MPPT1 P;Istr1;Istr2;Tamb;Tmod1;Tmod2\n;V;A;W",
            "12:0{n};300,5;2,{n};600;1,0;1,{n};20;4{n};4{k}",
        ),
        lines(
            "Date\tTime\tDevice\tPV1 voltage\tPV1 power\tModule temp",
            "26/10/2025\t02:{n}0\tA\t300\t{k}00\t",
            "26/10/2025\t02:{n}0\tB\t350\t{k}50\t",
            "26/10/2025\t02:{n}0\tEMI\t\t\t3{n}",
        ),
        lines(
            "entity_id,state,unit,last_changed",
            "sensor.pv1_voltage,30{n},V,17498000{n}0",
            "sensor.pv1_current,{k},A,17498000{n}1",
        ),
        lines("", 'm[mi++]="14.06.25 12:0{n}:00|900;{k}00;450;7;300;310;40|5;7"'),
        lines(
            "LabVIEW Measurement\nDate\t2025/06/14\nTime\t08:00:00\nX_Value\tVoltage\tCurrent",
            "{n}0.0\t30.5\t{k}",
        ),
        lines("Time stamp,State\nsensor.pv_voltage", "2025-06-14 12:0{n},30")
        + lines("sensor.pv_current", "2025-06-14 12:0{n},{k}"),
        lines(
            "<table><tr><th>time<th>Udc<th>Idc", "<tr><td>2025-06-14 12:0{n}<td>30<td>{k}</td></tr>"
        ),
    ]


def check(data: bytes) -> None:
    """A form feed starts another file of the folder."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        for number, content in enumerate([data] if data[:1] == b"\x1f" else data.split(b"\f", 2)):
            Path(folder, f"inverter{number}.csv").write_bytes(content)
        try:
            logs = read_system(folder, timezone="Europe/Madrid" if len(data) % 2 else None)
        except InputError as error:
            logs, message = [], str(error)
    assert logs or message.isprintable()
    assert len({log.name.casefold() for log in logs}) == len(logs)
    for log in logs:
        assert re.fullmatch(r"[\w-]+", log.name)
        assert len(log)
        assert (np.diff(log.time_s) > 0).all()
        for values in (log.v_mp, log.i_mp, log.temp_module, log.temp_air, log.tracking):
            assert values is None or (len(values) == len(log) and not np.isinf(values).any())
