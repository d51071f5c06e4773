from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from mppwatch_tools.analysis.review import Episode, review
from mppwatch_tools.report import curves, render
from mppwatch_tools.tables import write_log
from support import needs

MARKUP = "<img src=x onerror=alert(1)>{{7 * 7}}" + "W" * 80
WIDE_ROW = "<td>Series resistance<td>28 Mar 2012<td>26 Jun 2012<td>2 substrings<td>170,000 kWh"


def with_sweeps(log):
    """An hourly sweep in daylight, whose phase at 3 kHz falls by 11° half way."""
    taken = np.where((log.time_s % 3600 == 0) & (log.i_mp > 1), 1, np.nan)
    ohm = taken * log.v_mp / np.maximum(log.i_mp, 1)
    phase = taken * np.where(log.time_s < np.median(log.time_s), -18, -29)
    extra = {"z10_ohm": ohm, "z10_deg": 0 * taken, "z3000_ohm": 0.9 * ohm, "z3000_deg": phase}
    return replace(log, extra=extra)


def test_sweeps_are_compared_first_with_latest(logs):
    first, latest = curves.spectra(with_sweeps(logs["crack"])).values()
    np.testing.assert_allclose(first, [[10, 1, 0], [3000, 0.9, -18]], atol=1e-3)
    np.testing.assert_allclose(latest, [[10, 1, 0], [3000, 0.9, -29]], atol=1e-3)


def test_the_page_in_a_browser(logs, mppwatch, tmp_path):
    path, page_file = tmp_path / f"{MARKUP}.csv", tmp_path / "report.html"
    write_log(with_sweeps(logs["crack"]), path)
    path.write_text(path.read_text().replace("v_mp [V]", "<script>v</script> [V]"))
    outcome = mppwatch("report", path, "-o", page_file)
    assert outcome.out.startswith("A cell is probably cracked. Flagged on")
    assert str(tmp_path) not in page_file.read_text("utf-8")

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=needs.program("chromium"),
            args=["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"],
        )
        for width in (320, 1280):
            page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
            page.goto(page_file.as_uri())
            assert page.locator("header b").inner_text() == MARKUP
            assert "'<script>v</script> [V]'" in page.locator(".notes").inner_text()
            assert page.locator("script").count() == 0
            assert "kWh" in page.locator(".verdict").inner_text()
            assert page.locator("h1").bounding_box()["y"] < 300
            page.locator(".history tbody").evaluate("(body, row) => body.innerHTML = row", WIDE_ROW)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 7


@pytest.mark.parametrize("rows", [slice(1), slice(12), slice(200)], ids=["one", "night", "short"])
def test_a_log_too_short_still_gives_a_page_that_says_so(logs, rows):
    assert "<h1>This log cannot tell</h1>" in render(review(logs["healthy"].rows(rows)))


def test_the_log_is_not_overwritten(logs, mppwatch, tmp_path):
    write_log(logs["healthy"], tmp_path / "log.csv")
    for log in (tmp_path / "log.csv", tmp_path):
        assert "also an input" in mppwatch("report", log, "-o", tmp_path / "log.csv").refusal
    assert "is HTML" in mppwatch("report", tmp_path, "-o", tmp_path / "log.pdf").refusal


def test_a_crack_that_only_ac_sees_has_no_made_up_cost(logs):
    result = review(logs["healthy"].rows(slice(200)))
    crack = Episode("crack", int(result.log.time_s[99]), None, None, "percent", None, ("ac",), "")
    verdict = render(replace(result, episodes=[crack])).partition("</section>")[0]
    assert "<h1>A cell is probably cracked</h1>" in verdict
    assert "kWh" not in verdict
