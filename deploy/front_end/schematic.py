# mypy: allow-untyped-calls
"""Draw schematic.svg, with the values in parts.csv. Run it again after a change to either.

Wires join only at their ends, and tags with the same name are joined. A test holds the result
against the netlist.
"""

import csv
import re
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import schemdraw
import schemdraw.elements as elm

FOLDER = Path(__file__).parent
GROUND = "0"

Point = tuple[float, float]
Side = Literal["left", "center", "right"]

_SYMBOLS = {"R": elm.ResistorIEC, "C": elm.Capacitor, "F": elm.FuseIEC, "TVS": elm.DiodeTVS}
_INPUT_OFFSET = 0.625  # of an amplifier's inputs, above and below its output
_SMALL = 9  # points, for pin numbers and notes


def read_parts() -> dict[str, dict[str, str]]:
    with open(FOLDER / "parts.csv", encoding="utf-8", newline="") as file:
        return {name: row for row in csv.DictReader(file) for name in row["reference"].split()}


class Sheet:
    """A drawing that also notes where each pin, wire and tag is."""

    def __init__(self) -> None:
        self.pins: list[tuple[str, str, Point]] = []  # part, pin ("" if both are alike), place
        self.wires: list[tuple[Point, Point]] = []
        self.tags: list[tuple[str, Point]] = []
        self._parts = read_parts()
        self._drawing = schemdraw.Drawing(canvas="svg", show=False)
        self._drawing.config(fontsize=11, lw=1.3, inches_per_unit=0.45, bgcolor="white", margin=0.6)

    def svg(self) -> str:
        text = self._drawing.get_imagedata("svg").decode()
        # Rounded, so that every computer writes the same file.
        text = re.sub(r"-?\d+\.\d{3,}(e-\d+)?", lambda n: f"{float(n[0]):z.2f}", text)
        return text.replace("/><", "/>\n<").replace("</text>", "</text>\n") + "\n"

    def text(self, at: Point, text: str, size: int = _SMALL, align: Side = "left") -> None:
        self._add(elm.Label().at(at).label(text, fontsize=size, halign=align, ofst=(0, 0)))

    def heading(self, at: Point, text: str) -> None:
        self.text(at, text, 14)

    def wire(self, *points: Point, heavy: bool = False) -> None:
        for start, end in pairwise(points):
            self._add(elm.Line(lw=4 if heavy else 1.3).endpoints(start, end))
            self.wires.append((start, end))

    def dots(self, *points: Point) -> None:
        for point in points:
            self._add(elm.Dot(radius=0.1).at(point))

    def tag(self, at: Point, net: str, side: str = "right") -> None:
        """Name the net at this point, as the netlist does."""
        self.tags.append((net, at))
        if net == GROUND:
            self._add(elm.Ground().at(at))
        elif side == "up":
            self._add(elm.Vdd().at(at).label(net.upper(), fontsize=_SMALL))
        else:
            tag = elm.Tag(width=0.7 + 0.2 * len(net)).at(at).label(net.upper(), fontsize=_SMALL)
            self._add(tag.left() if side == "left" else tag)

    def part(self, name: str, start: Point, end: Point) -> None:
        """Draw a part with two leads. A diode's anode is at `start`."""
        kind = name.rstrip("0123456789")
        self._add(_SYMBOLS.get(kind, elm.Schottky)().endpoints(start, end))
        roles = ("anode", "cathode") if kind == "D" else ("", "")
        self.pins += [(name, roles[0], start), (name, roles[1], end)]
        x, y = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
        if start[1] == end[1]:
            self._name(name, (x, y + 0.75), "center")
        else:
            self._name(name, (x + 0.4, y))

    def mosfet(self, name: str, drain: Point) -> Point:
        """Draw one with its source on ground, and return its gate."""
        anchors = self._add(elm.NMos(diode=True).at(drain)).absanchors
        pins = {role: (anchors[role].x, anchors[role].y) for role in ("drain", "gate", "source")}
        self.pins += [(name, role, at) for role, at in pins.items()]
        self.tag(pins["source"], GROUND)
        self._name(name, (drain[0] + 0.9, drain[1] - 0.8))
        return pins["gate"]

    def amplifier(
        self, name: str, out: Point, numbers: str, plus_on_top: bool = False
    ) -> list[Point]:
        """`numbers` are those of the plus, minus and output pins. Return the first two's places."""
        symbol = elm.Opamp(leads=True).anchor("out").at(out)
        symbol = self._add(symbol.flip() if plus_on_top else symbol)
        plus, minus = (tuple(symbol.absanchors[anchor]) for anchor in ("in2", "in1"))
        pins = {"plus": plus, "minus": minus, "out": out}
        for (role, (x, y)), number in zip(pins.items(), numbers, strict=True):
            self.pins.append((name, role, (x, y)))
            self.text((x + (-0.4 if role == "out" else 0.2), y + 0.2), number)
        self._name(name, (out[0] - 1.9, out[1] + 1.4))
        return [plus, minus]

    def box(self, name: str, at: Point, left: dict[str, str], right: dict[str, str]) -> None:
        """Draw a chip below and right of `at`. Each pin is "number name", with its net's tag."""
        x, top = at
        height = max(len(left), len(right)) + 0.2
        self._add(elm.Rect((0, 0), (4, -height)).at(at))
        self._name(name, (x + 2, top + 0.55), "center")
        for pins, edge, out in ((left, x, -1), (right, x + 4, 1)):
            side: Side = "left" if out < 0 else "right"
            for row, (pin, net) in enumerate(pins.items()):
                number, _, role = pin.rpartition(" ")
                y = top - 0.6 - row
                self.pins.append((name, role, (edge, y)))
                self.wire((edge, y), (edge + out, y))
                self.text((edge - 0.15 * out, y), role, align=side)
                self.text((edge + 0.4 * out, y + 0.2), number, align="center")
                if net:
                    self.tag((edge + out, y), net, side)

    def _name(self, name: str, at: Point, align: Side = "left") -> None:
        value = self._parts[name.rstrip("AB")]["value"]  # A and B are halves of one chip
        self.text(at, f"{name}\n{value}", 10, align)

    def _add(self, element: Any) -> Any:
        self._drawing.theta = 0  # else each element would point as the last one did
        return self._drawing.add(element)


def _power_path(sheet: Sheet) -> None:
    sheet.heading((-2, 2.2), "Power path: the heavy lines carry the module's current")
    for y, module, converter in ((0, "pv_p", "conv_p"), (-4, "pv_n", "conv_n")):
        sign = "−" if y else "+"
        sheet.tag((0, y), module, "left")
        sheet.text((-1.5, y + 0.7), f"Module {sign}")
        sheet.tag((27, y), converter)
        sheet.text((27, y + 0.7), f"Converter PV {sign}")
    sheet.wire((0, 0), (2, 0), (4, 0), heavy=True)
    sheet.part("TVS1", (2, 0), (2, -4))
    sheet.part("F1", (4, 0), (7, 0))
    sheet.wire((7, 0), (27, 0), heavy=True)

    sheet.wire((0, -4), (2, -4), (4, -4), heavy=True)
    sheet.part("R1", (4, -4), (7, -4))
    sheet.wire((7, -4), (8, -4), (10, -4), (12.5, -4), heavy=True)
    sheet.tag((8, -4), GROUND)
    sheet.text((2.5, -5.4), "Take PV_N and the signal ground\nfrom the sense terminals of R1.")
    sheet.part("R2", (12.5, -4), (15.5, -4))
    sheet.wire((15.5, -4), (18, -4), (20, -4), (24, -4), (27, -4), heavy=True)
    sheet.wire((10, -4), (10, -2))
    sheet.part("C2", (10, -2), (14, -2))
    sheet.part("R6", (14, -2), (18, -2))
    sheet.wire((18, -2), (18, -4))
    sheet.dots((2, 0), (2, -4), (8, -4), (10, -4), (18, -4), (20, -4), (24, -4))


def _injector(sheet: Sheet) -> None:
    sheet.tag((0, -9), "inject", "left")
    sheet.part("C1", (0, -9), (2.5, -9))
    sheet.wire((2.5, -9), (5, -9), (8, -9))
    sheet.part("R4", (2.5, -9), (2.5, -11.5))
    sheet.part("D1", (5, -11.5), (5, -9))
    for x in (2.5, 5):
        sheet.tag((x, -11.5), GROUND)
    inputs = {"5 IN−": "", "6 IN+": "5v", "4 GND": GROUND}
    sheet.box("U1", (9, -8.4), inputs, {"2, 3 OUT": "", "1 VDD": "5v"})
    sheet.wire((14, -9), (15.5, -9))
    for switch, resistor, x, y in (("Q1", "R3", 20, -5.5), ("Q2", "R5", 24, -9.3)):
        sheet.wire((x, -4), (x, y), heavy=True)
        gate = sheet.mosfet(switch, (x, y))
        sheet.part(resistor, (15.5, gate[1]), gate)
        sheet.wire((15.5, -9), (15.5, gate[1]))
    sheet.text((19, -12.3), "Join both sources to R1 and R2 with heavy copper.")
    sheet.dots((2.5, -9), (5, -9), (15.5, -9))


def _channel(sheet: Sheet, n: int, y: float, title: str, nets: tuple[str, str, str]) -> None:
    sheet.heading((-2, y + 6), title)
    plus, minus = sheet.amplifier(f"U{n}10A", (14, y), "321")
    for k, net, row, pin in ((0, nets[0], y - 3, plus), (1, nets[1], y + 3, minus)):
        sheet.tag((0, row), net, "left")
        sheet.part(f"C{n}1{k}", (0, row), (2.5, row))
        sheet.part(f"R{n}1{k}", (2.5, row), (6.5, row))
        sheet.part(f"D{n}1{2 * k}", (6.5, row), (6.5, row + 1.6))
        sheet.tag((6.5, row + 1.6), "3v3", "up")
        sheet.part(f"D{n}1{2 * k + 1}", (6.5, row - 1.6), (6.5, row))
        sheet.tag((6.5, row - 1.6), GROUND)
        sheet.wire((6.5, row), (9.5, row), (9.5, pin[1]), pin)
        sheet.part(f"R{n}1{2 + k}", (9.5, row), (13, row))
        sheet.dots((6.5, row), (9.5, row))
    sheet.tag((13, y - 3), "mid")
    sheet.wire((13, y + 3), (14, y + 3), (14, y))

    sheet.part(f"R{n}16", (14, y), (17, y))
    sheet.part(f"C{n}12", (17, y), (17, y - 1.6))
    sheet.tag((17, y - 1.6), GROUND)
    out = y - _INPUT_OFFSET
    plus, minus = sheet.amplifier(f"U{n}10B", (23.5, out), "567", plus_on_top=True)
    sheet.wire((17, y), plus)
    sheet.wire(minus, (19.5, minus[1]), (19.5, y - 3.3))
    sheet.part(f"R{n}14", (19.5, y - 3.3), (23.5, y - 3.3))
    sheet.wire((23.5, y - 3.3), (23.5, out))
    sheet.part(f"R{n}15", (19.5, y - 3.3), (19.5, y - 5.3))
    sheet.tag((19.5, y - 5.3), "mid", "left")
    sheet.part(f"R{n}17", (23.5, out), (26.3, out))
    sheet.part(f"C{n}13", (26.3, out), (26.3, out - 2))
    sheet.tag((26.3, out - 2), GROUND)
    sheet.wire((26.3, out), (27, out))
    sheet.tag((27, out), nets[2])
    sheet.text((20, y + 2.5), f"U{n}10: pin 8 to 3V3, pin 4 to ground.")
    sheet.dots((14, y), (17, y), (23.5, out), (19.5, y - 3.3), (26.3, out))


def _supplies(sheet: Sheet, y: float) -> None:
    sheet.heading((-2, y + 3.8), "Middle of the ADC's range, and supplies")
    sheet.tag((0, y + 2), "3v3", "up")
    sheet.part("R20", (0, y + 2), (0, y))
    for name, x in (("R21", 0), ("C20", 2.2)):
        sheet.part(name, (x, y), (x, y - 2))
        sheet.tag((x, y - 2), GROUND)
    out = y - _INPUT_OFFSET
    plus, minus = sheet.amplifier("U4", (8.5, out), "341", plus_on_top=True)
    sheet.wire((0, y), (2.2, y), plus)
    sheet.wire(minus, (minus[0], y - 2.4), (8.5, y - 2.4), (8.5, out), (9, out))
    sheet.tag((9, out), "mid")
    sheet.text((4.5, y - 3), "U4: pin 5 to 3V3, pin 2 to ground.")
    sheet.dots((0, y), (2.2, y), (8.5, out))
    for k, name in enumerate(("C3", "C4", "C5", "C6", "C7", "R7", "R8")):
        x = 12.5 + 2.4 * k
        sheet.tag((x, y + 0.5), "5v" if name == "C7" else "3v3", "up")
        sheet.part(name, (x, y + 0.5), (x, y - 1.7))
        sheet.tag((x, y - 1.7), {"R7": "sda", "R8": "scl"}.get(name, GROUND))


def _controller(sheet: Sheet, y: float) -> None:
    sheet.heading((-2, y + 1.9), "DC sensor and controller")
    sensing = {"8 VBUS": "pv_p", "9 IN−": "pv_n", "10 IN+": GROUND, "1 A1": GROUND, "2 A0": GROUND}
    bus = {"6 VS": "3v3", "4 SDA": "sda", "5 SCL": "scl", "7 GND": GROUND}
    sheet.box("U5", (1, y), sensing, bus)
    digital = {"6 GP4": "sda", "7 GP5": "scl", "20 GP15": "inject", "39 VSYS": "vsys"}
    analogue = {"31 GP26": "adc_v", "32 GP27": "adc_i", "36 3V3": "3v3", "33 AGND": GROUND}
    sheet.box("A1", (12.5, y), digital | {"38 GND": GROUND}, analogue | {"USB": "usb"})
    sheet.box("PS1", (22, y), {}, {"+": "5v", "−": GROUND})
    sheet.tag((22.5, y - 4), "5v", "left")
    sheet.part("D2", (22.5, y - 4), (27, y - 4))
    sheet.tag((27, y - 4), "vsys")
    sheet.text((21, y - 5.1), "PS1 must be isolated for 1.5 kV.\nKeep it on, with or without USB.")


def _isolators(sheet: Sheet, y: float) -> None:
    sheet.heading(
        (-2, y + 1.9), "Isolators: nothing else may join this board to a computer or a Pi"
    )
    sheet.box("U6", (1, y), {"PICO": "usb"}, {})
    sheet.text((5.3, y - 0.6), "To the USB port of\nthe computer or the Pi")
    board_side = {"8 VCC2": "3v3", "7 SDA2": "sda", "6 SCL2": "scl", "5 GND2": GROUND}
    sheet.box("U7", (15, y), board_side, {})
    pi_side = "1 VCC1 to pin 1, 2 SDA1 to pin 3,\n3 SCL1 to pin 5, 4 GND1 to pin 6."
    sheet.text((19.3, y - 1.6), f"Only with a Pi. To its header:\n{pi_side}")


def draw() -> Sheet:
    sheet = Sheet()
    sheet.text((-2, 5.2), "mppwatch AC front end, for one module of up to 85 V and 20 A", 18)
    sheet.text((-2, 4.3), "Simulated, not built. Ratings are in parts.csv.", 11)
    warning = "Battery chargers only. Never on a string, a micro-inverter or an optimiser"
    sheet.text((-2, 3.6), f"{warning}: the isolators do not make those safe.", 11)
    _power_path(sheet)
    _injector(sheet)
    _channel(sheet, 1, -20, "Voltage channel", ("pv_p", "pv_n", "adc_v"))
    _channel(sheet, 2, -32.5, "Current channel", ("pv_n", GROUND, "adc_i"))
    _supplies(sheet, -43)
    _controller(sheet, -49.5)
    _isolators(sheet, -58.5)
    return sheet


if __name__ == "__main__":
    (FOLDER / "schematic.svg").write_text(draw().svg(), "utf-8", newline="\n")
