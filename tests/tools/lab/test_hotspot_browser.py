"""Chromium drives the real command, which serves its page on loopback."""

import csv
import json
import re
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from support import needs
from support.browser import QUIET

LEAKY = {(2, 12), (2, 14), (2, 21), (5, 1), (5, 18), (8, 34)}
PATIENCE_MS = 300_000
NO_PAINTING = """() => {
  window.requestAnimationFrame = (then) => then();
  document.querySelector("canvas").remove();
}"""
# Notes what is on the canvas whenever the page tells the server that a pattern is up.
WATCH_CANVAS = """points => {
  const send = fetch, pen = document.querySelector("canvas").getContext("2d");
  window.seen = [];
  window.fetch = (action, options) => {
    if (action === "shown") seen.push(points.map(([x, y]) => pen.getImageData(x, y, 1, 1).data[0]));
    return send(action, options);
  };
}"""


@pytest.fixture(scope="module")
def page():
    """One for all the tests, since opening a window costs more than a short scan."""
    chromium = needs.program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 800, "height": 600})
        page.set_default_timeout(PATIENCE_MS)
        yield page


@pytest.fixture
def scanning(page, tmp_path):
    @contextmanager
    def start(*words):
        command = [sys.executable, "-m", "mppwatch_tools", "hotspot", "scan", "--simulate"]
        command += ["-o", tmp_path / "scan.csv", "--json", *map(str, words)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, **pipes) as process:
            try:
                line = next(line for line in process.stderr if "http://" in line)
                page.goto(re.search(r"http://127\.0\.0\.1:\S+", line)[0])
                page.wait_for_selector("#maps article", state="attached")
                yield process
            finally:
                page.unroute_all()
                process.kill()

    return start


def scan_all(page):
    page.get_by_role("button", name="Scan all").click()
    page.wait_for_selector("#results")


def finish(page, process):
    page.get_by_role("button", name="Finish").click()
    out, err = process.communicate()
    assert process.returncode == 0, err
    return json.loads(out)


def corner(page, letter):
    box = page.get_by_label(f"Corner {letter}").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, letter, x, y):
    page.mouse.move(*corner(page, letter))
    page.mouse.down()
    page.mouse.move(x, y)
    with page.expect_response("**/place"):
        page.mouse.up()


@pytest.mark.parametrize("lux", [600, 6000])
def test_a_whole_string_gives_exactly_its_low_shunt_cells(page, scanning, lux):
    leaky = [f"--leaky={module}:{cell}" for module, cell in LEAKY]
    with scanning("--lux", lux, "--dwell", 0.002, *leaky) as process:
        # Painting 336 frames is most of the cost; the next test looks at what is painted.
        page.evaluate(NO_PAINTING)
        scan_all(page)
        assert page.locator(".map div", has_text="AT RISK").count() == 6
        assert page.locator(".map div", has_text="OK").count() == 8 * 34 - 6
        result = finish(page, process)
    assert {(c["module"], c["cell"]) for c in result["cells"] if c["at_risk"]} == LEAKY
    assert (len(result["cells"]), result["warnings"]) == (8 * 34, [])


def test_a_double_click_scans_larger_modules_and_the_heading_names_the_cell(page, scanning):
    layout = ["--modules", 2, "--cells", 60, "--columns", 6]
    with scanning(*layout, "--leaky", "2:60", "--dwell", 0.002):
        page.evaluate(NO_PAINTING)
        page.get_by_role("button", name="Scan all").dblclick()
        page.wait_for_selector("#results, #message:not(:empty)")
        heading = page.locator("h1").text_content()
    assert heading.startswith("120 of 120 cells read (simulated); 1 at risk")
    assert heading.endswith(": module 2 cell 60")


def test_each_shadow_falls_on_its_cell_of_a_module_seen_at_an_angle(page, scanning):
    def camera(u, v):
        x, y, depth = np.array([[900, 60, 100], [150, 400, 40], [0.6, 0.1, 1]]) @ [u, v, 1]
        return round(x / depth), round(y / depth)

    # Near each corner of each of 3 by 4 cells, then one point off the module.
    near_corners = [(0.06, 0.06), (0.94, 0.06), (0.94, 0.94), (0.06, 0.94)]
    points = [camera((n % 3 + u) / 3, (n // 3 + v) / 4) for n in range(12) for u, v in near_corners]
    with scanning("--modules", 1, "--cells", 12, "--columns", 3, "--dwell", 0.002):
        for letter, place in zip("ABCD", [(0, 0), (1, 0), (1, 1), (0, 1)], strict=True):
            drag(page, letter, *camera(*place))
        page.evaluate(WATCH_CANVAS, [*points, (780, 20)])
        scan_all(page)
        seen = np.array(page.evaluate("seen"))
    lit, dark = np.ones(12), np.zeros(12)
    expected = 255 * np.repeat([lit, dark, *(1 - np.eye(12)), lit, dark], 4, axis=1)
    assert seen[:, :-1].tolist() == expected.tolist()
    assert not seen[:, -1].any()


def test_the_other_half_of_a_half_cut_module_stays_dark(page, scanning):
    layout = ["--modules", 1, "--half-cut", "--cells", 12, "--columns", 3]
    with scanning(*layout, "--dwell", 0.002) as process:
        points = []
        for half in ("1a", "1b"):
            page.get_by_label("Module").select_option(half)
            x, y = corner(page, "A")
            points.append((round(x) + 10, round(y) + 10))
        page.evaluate(WATCH_CANVAS, points)
        scan_all(page)
        seen = {tuple(lights) for lights in page.evaluate("seen")}
        result = finish(page, process)
    assert seen == {(255, 0), (0, 0), (0, 255)}
    assert [cell["module"] for cell in result["cells"]] == ["1a"] * 6 + ["1b"] * 6


def test_a_paused_and_then_killed_scan_resumes_with_its_corners_and_its_readings(
    page, scanning, tmp_path
):
    def rows():
        return list(csv.DictReader((tmp_path / "scan.csv").read_text().splitlines()))

    def kill_after_one_batch(call):
        if rows()[0]["v"]:
            process.kill()
            process.wait()
        call.continue_()

    with scanning("--modules", 2, "--cells", 14, "--dwell", 0.002) as process:
        drag(page, "A", 30, 20)
        page.route("**/shown", lambda call: None, times=1)  # holds the first pattern up
        with page.expect_request("**/shown"):
            page.get_by_role("button", name="Scan this module").click()
        assert page.locator("body > :visible").count() == 1  # all else would be stray light
        page.keyboard.press("Space")
        expect(page.get_by_role("alert")).to_contain_text("Paused", timeout=PATIENCE_MS)
        page.route("**/shown", kill_after_one_batch)
        page.get_by_role("button", name="Scan all").click()
        expect(page.get_by_role("alert")).to_contain_text("same command", timeout=PATIENCE_MS)
    first = rows()
    assert [bool(row["v"]) for row in first] == [True] * 12 + [False] * 16

    with scanning("--dwell", 0.002) as process:
        assert corner(page, "A") == pytest.approx((30, 20), abs=0.5)
        scan_all(page)
        result = finish(page, process)
    assert rows()[:12] == first[:12]
    assert [(c["module"], c["cell"]) for c in result["cells"] if c["at_risk"]] == [(2, 12), (2, 14)]
