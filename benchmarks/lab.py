"""Print the simulated tables of docs/validation/lab-tools.md. Name tools to print only theirs."""

import io
import json
import sys
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from mppwatch_tools.cli import main as mppwatch
from mppwatch_tools.lab.hotspot.bench import Bench
from mppwatch_tools.lab.hotspot.defaults import SIMULATED_LEAKY
from mppwatch_tools.lab.hotspot.procedure import Pattern

Rows = Iterator[list[str]]

HARSH_CRACKS = """crack_types = [
    { weight = 1, area_percent = 0 },
    { weight = 1, area_percent = { kind = "uniform", low = 16, high = 24 } },
]"""


def result(line: str, *words: str) -> Any:
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = mppwatch([*line.split(), *words, "--json"])
    if status:
        sys.exit(err.getvalue())
    return json.loads(out.getvalue())


def hotspot() -> Rows:
    yield ["Module", "Light (lux)", "Load (Ω)", "V0 (V)", "Leaky cells (%)", "Sound cells (%)"]
    leaky = [cell for _, cell in SIMULATED_LEAKY]
    for cells, half_cut, lux, load_ohm in (
        (34, False, 600, 910),
        (34, False, 6000, 910),
        (34, False, 1000, 200),
        (34, False, 1000, 910),
        (34, False, 1000, 5000),
        (34, False, 1000, 20_000),
        (60, False, 600, 910),
        (60, False, 600, 2000),
        (60, False, 1000, 910),
        (108, True, 600, 910),
        (108, True, 1000, 910),
        (108, True, 6000, 910),
    ):
        bench = Bench(8, cells, SIMULATED_LEAKY, lux, load_ohm, half_cut=half_cut)
        volts = []
        for cell in range(cells // (1 + half_cut) + 1):
            bench.show(Pattern("2a" if half_cut else "2", True, cell or None))
            volts.append(bench.volts)
        index = 100 * (1 - np.array(volts) / volts[0])
        spans = (index[leaky], np.delete(index, [0, *leaky]))
        yield [
            f"{cells} {'half cells' if half_cut else 'cells'}",
            *(f"{value:,}" for value in (lux, load_ohm)),
            f"{volts[0]:.1f}",
            *(f"{span.min():.1f} to {span.max():.1f}" for span in spans),
        ]


def iv() -> Rows:
    yield ["`mppwatch iv --simulate ...`", "Power lost", "With `--half-cut`"]
    for words in (
        "series --modules 1 --diodes 0 --shade 0.92",
        "series --modules 1 --diodes 0 --crack 0.92",
        "series --diodes 0 --crack 0.92",
        "series --crack 0.92",
        "parallel --diodes 0 --crack 0.92",
        "parallel --crack 0.92",
    ):
        found = (result(f"iv --simulate {words} {layout}") for layout in ("", "--half-cut"))
        yield [f"`{words}`", *(f"{100 - 100 * f['normalised_efficiency']:.0f} %" for f in found)]


def ribbons() -> Rows:
    def loss(words: str) -> float:
        return result(f"ribbons {words}")["power_loss_percent"]

    yield ["Damage", "Power lost"]
    for name, before, ribbon in (
        ("Each cut in an external ribbon", "", "external"),
        ("Each cut in the central ribbon", "", "central"),
        ("The same, with the external ribbon gone", "--cut external", "central"),
    ):
        losses = [loss(before), *(loss(f"{before} --cut {ribbon}@1-{n}") for n in range(1, 8))]
        yield [name, f"{np.polyfit(range(8), losses, 1)[0]:.2f} %"]
    for name, words in (
        ("6 cells", "--cells 6"),
        ("18 cells", "--cells 18"),
        ("36 half cells", "--cells 36 --half-cut"),
    ):
        yield [f"A whole external ribbon of {name}", f"{loss(f'--cut external {words}'):.1f} %"]


def reliability() -> Rows:
    yield ["`mppwatch reliability ...`", "10 years", "15", "20", "25", "30"]

    def row(name: str, *words: str) -> list[str]:
        shares = result("reliability", *words)["reliability"][10::5]
        return [name, *(f"{share:.3f}" for share in shares)]

    for words in (
        "--ageing printed",
        "--ageing printed --diodes 6",
        "--ageing tenfold",
        "--ageing tenfold --diodes 6",
        "--no-cracks",
        "--half-cut",
    ):
        yield row(f"`{words}`", *words.split())
    with tempfile.TemporaryDirectory() as folder:
        inputs = Path(folder, "harsh.toml")
        inputs.write_text(HARSH_CRACKS)
        yield row("Half of all cracks cut off 16 to 24 %", "--inputs", str(inputs))
        yield row("The same, with `--half-cut`", "--inputs", str(inputs), "--half-cut")


def main() -> None:
    tables = {table.__name__: table for table in (hotspot, iv, ribbons, reliability)}
    for name in sys.argv[1:] or tables:
        header, *rows = tables[name]()
        for row in (header, ["---"] * len(header), *rows):
            print("|", " | ".join(row), "|")
        print()


if __name__ == "__main__":
    main()
