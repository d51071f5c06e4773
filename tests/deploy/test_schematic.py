"""The schematic, the netlist and the parts list describe one circuit."""

import csv
import re
import runpy
from collections import defaultdict

import pytest

from support.needs import ROOT

FOLDER = ROOT / "deploy/front_end"
PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "m": 1e-3, "": 1, "k": 1e3}
PINS = {
    "schottky": ("anode", "cathode"),
    "power_fet": ("drain", "gate", "source"),
    "op_amp": ("plus", "minus", "out"),
    "gate_driver": ("IN−", "OUT"),
}
pytestmark = pytest.mark.slow  # drawing takes seconds


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(FOLDER / "schematic.py"))


@pytest.fixture(scope="module")
def sheet(script):
    return script["draw"]()


def number(text):
    digits, prefix = re.match(r"([\d.]+) ?([pnuµmk]?)", text).groups()
    return float(digits) * PREFIXES[prefix]


def netlist(**given):
    """Return each part's value or model, and its pins' nets. `given` replaces parameters."""
    text = re.sub(r"(?m)^\*.*|;.*", "", (FOLDER / "front_end.cir").read_text())
    blocks = dict(re.findall(r"(?s)\.subckt (\w+)(.*?)\.ends", text))
    parts, strays = {}, {}

    def split(line):
        pairs = dict(word.split("=") for word in line.split() if "=" in word)
        return [word for word in line.split() if "=" not in word], pairs

    def expand(block, lead, outer_nets, arguments):
        head, *lines = filter(str.strip, blocks[block].splitlines())
        ports, values = split(head)
        nets = dict(zip(ports, outer_nets or ports, strict=True)) | {"0": "0"}
        for line in lines:
            (name, *ends, value), inner = split(line.format(**values | arguments))
            ends = [nets.get(end, lead + end) for end in ends]
            if value in blocks and value not in PINS:
                expand(value, name[1:], ends, inner)
            elif name[0] == "L":  # a resistor's own inductance: both its ends are one net
                port, hidden = sorted(ends, key=lambda end: end not in ports)
                strays[hidden] = port
            elif name[0] != "V":
                letters, rest = re.fullmatch(r"[A-Z]?([A-Z])(\d.*)", name).groups()
                parts[letters + lead + rest] = (value, ends)

    expand("front_end", "", None, given)
    return {
        name: (value, [strays.get(end, end) for end in ends])
        for name, (value, ends) in parts.items()
    }


def drawn_nets(sheet):
    """Return the pins and the tags of each net, found from where the wires end."""
    joined = {}

    def net_at(place):
        place = place if isinstance(place, str) else (round(place[0], 2), round(place[1], 2))
        while place in joined:
            place = joined[place]
        return place

    for ends in sheet.wires + sheet.tags:
        one, other = map(net_at, ends)
        if one != other:
            joined[one] = other
    nets = defaultdict(list)
    for part, pin, place in sheet.pins:
        nets[net_at(place)].append((part, pin))
    for tag in dict(sheet.tags):
        nets[net_at(tag)].append(("tag", tag))
    return list(nets.values())


def test_the_schematic_is_wired_as_the_netlist_is(sheet):
    wanted = defaultdict(list)
    for part, (model, ends) in netlist().items():
        for pin, net in zip(PINS.get(model, ("", "")), ends, strict=True):
            wanted[net].append((part, pin))
    for tag in wanted.keys() & dict(sheet.tags):
        wanted[tag].append(("tag", tag))
    simulated = {pin for net in wanted.values() for pin in net}
    drawn = [sorted(pin for pin in net if pin in simulated) for net in drawn_nets(sheet)]
    assert sorted(filter(None, drawn)) == sorted(map(sorted, wanted.values()))


def test_no_pin_is_left_open(sheet):
    assert [net for net in drawn_nets(sheet) if len(net) < 2] == []


def test_usb_is_isolated_and_cannot_feed_the_supply(sheet):
    nets = list(map(sorted, drawn_nets(sheet)))
    assert [("A1", "USB"), ("U6", "PICO"), ("tag", "usb")] in nets
    assert [("A1", "VSYS"), ("D2", "cathode"), ("tag", "vsys")] in nets
    [supply] = [net for net in nets if ("PS1", "+") in net]
    assert {("D2", "anode"), ("U1", "VDD")} < set(supply)


def test_the_parts_list_names_each_drawn_part_once(sheet):
    with open(FOLDER / "parts.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert all(len(row["reference"].split()) == int(row["count"]) for row in rows)
    listed = [name for row in rows for name in row["reference"].split()]
    assert sorted(listed) == sorted({part.rstrip("AB") for part, _, _ in sheet.pins})


@pytest.mark.parametrize("column", ["value", "value_for_10_a"])
def test_the_parts_list_has_the_netlists_values(script, column):
    for_10_a = re.search(r"10 A version, give (.*)\.", (FOLDER / "front_end.cir").read_text())[1]
    given = dict(word.split("=") for word in for_10_a.split()) if column != "value" else {}
    rows = script["read_parts"]()
    for name, (value, _) in netlist(**given).items():
        if name[0] in "RC":
            listed = rows[name][column] or rows[name]["value"]
            assert number(listed) == pytest.approx(number(value), rel=1e-6, abs=0), name


def test_the_picture_is_up_to_date(sheet):
    stored = (FOLDER / "schematic.svg").read_text("utf-8")
    assert (stored == sheet.svg()) is True, "run: python deploy/front_end/schematic.py"
