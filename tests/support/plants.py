"""A small plant's readings, to be written as vendors write them."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np

START = datetime(2025, 6, 14, 7, 0)
ROWS = 24
TIMES = [START + timedelta(minutes=30 * row) for row in range(ROWS)]
UNIX_S = [int(time.replace(tzinfo=UTC).timestamp()) for time in TIMES]
_SUN = np.sin(np.linspace(0.15, 3, ROWS))
AIR = (15 + 8 * _SUN).round(1)
MODULE = (AIR + 25 * _SUN).round(1)


def volts(n):
    return (300 + 20 * n - 25 * _SUN).round(1)


def amps(n):
    return ((6 + 0.3 * n) * _SUN).round(2)


def watts(n):
    return (volts(n) * amps(n)).round()


def column(code):
    """v2, i2 and p2 are of input 2, and i1+2 is a sum; the others are what they say."""
    others = {"air": AIR, "module": MODULE, "hot": MODULE + 9, "ac": 231 + _SUN.round(1)}
    others |= {"zero": 0 * _SUN, "none": [""] * ROWS, "x": (4 * _SUN).round(2)}
    if code in others:
        return others[code]
    kind = {"v": volts, "i": amps, "p": watts, "m": lambda n: (1000 * amps(n)).astype(int)}[code[0]]
    return np.sum([kind(int(n)) for n in code[1:].split("+")], axis=0).round(2)


def rows(columns, time="%Y-%m-%d %H:%M", days=0):
    """`columns` is written as "Vpv1=v1|Ipv1=i1". The first row has the names."""
    names, codes = zip(*re.findall(r"(.*?)=([^|]+)\|?", columns), strict=True)
    stamps = [f"{each + timedelta(days):{time}}" for each in TIMES]
    cells = [[code[1:]] * ROWS if code[0] == "'" else list(column(code)) for code in codes]
    return [["Time", *names], *map(list, zip(stamps, *cells, strict=True))]


def text(table, separator=";"):
    return "".join(separator.join(map(str, row)) + "\n" for row in table)


def assert_channels(logs, expected):
    """`expected` is written as "pv1=v1,i1 pv2=v2,i2"."""
    wanted = dict(each.split("=") for each in expected.split())
    np.testing.assert_equal(" ".join(log.name for log in logs), " ".join(wanted))
    for log, codes in zip(logs, wanted.values(), strict=True):
        voltage, current = map(column, codes.split(","))
        days = len(log) // ROWS
        np.testing.assert_allclose(log.v_mp, np.tile(voltage, days), err_msg=log.name)
        np.testing.assert_allclose(log.i_mp, np.tile(current, days), atol=0.005, err_msg=log.name)
