import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

from mppwatch_model.flags import FLAGS
from mppwatch_tools import api
from mppwatch_tools.analysis.daylight import energy_kwh, usable_rows
from mppwatch_tools.analysis.fit_checks import residual_percent, robust_deviation
from mppwatch_tools.analysis.review import review_system
from mppwatch_tools.report import curves
from mppwatch_tools.report.page import render
from mppwatch_tools.report.siblings import Siblings
from mppwatch_tools.report.timeline import draw_timeline
from mppwatch_tools.simulation.siblings import sibling_logs, write_siblings
from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.weather import make_weather
from mppwatch_tools.tables import write_log
from mppwatch_tools.verdict.episode import Episode
from support import needs
from support.browser import QUIET

MARKUP = "<img src=x onerror=alert(1)>{{7 * 7}}" + "W" * 80
WIDE_ROW = "<td>Series resistance<td>28 Mar 2012<td>26 Jun 2012<td>2 substrings<td>170,000 kWh"


def with_sweeps(log):
    """An hourly sweep in daylight, whose phase at 3 kHz falls by 11° half way."""
    taken = np.where((log.time_s % 3600 == 0) & (log.i_mp > 1), 1, np.nan)
    ohm = taken * log.v_mp / np.maximum(log.i_mp, 1)
    phase = taken * np.where(log.time_s < np.median(log.time_s), -18, -29)
    extra = {"z10_ohm": ohm, "z10_deg": 0 * taken, "z3000_ohm": 0.9 * ohm, "z3000_deg": phase}
    return replace(log, extra=extra)


def at_each_width(page_file):
    """Yield the page on a phone and on a desktop. After the test's own steps, it must still fit."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=needs.program("chromium"),
            args=[*QUIET, "--host-resolver-rules=MAP * ~NOTFOUND"],
        )
        for width in (320, 1280):
            page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
            page.goto(page_file.as_uri())
            assert page.locator("h1").bounding_box()["y"] < 300
            assert page.locator("script, [onerror]").count() == 0
            yield page
            assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_sweeps_are_compared_first_with_latest(logs):
    first, latest = curves.spectra(with_sweeps(logs["crack"])).values()
    np.testing.assert_allclose(first, [[10, 1, 0], [3000, 0.9, -18]], atol=1e-3)
    np.testing.assert_allclose(latest, [[10, 1, 0], [3000, 0.9, -29]], atol=1e-3)


@pytest.mark.slow
def test_an_input_that_never_worked_is_named_with_the_verdict(roof, mppwatch, tmp_path):
    day = roof[1].rows(slice(48))
    write_siblings(iter([[day, replace(day, i_mp=0 * day.i_mp)]]), tmp_path / "roof.csv")
    mppwatch("report", tmp_path / "roof.csv", "-o", tmp_path / "roof.html")
    verdict = (tmp_path / "roof.html").read_text().partition("</section>")[0]
    assert "&#39;pv2&#39;: left out, for never carrying current" in verdict


@pytest.mark.slow
def test_faults_are_drawn_beside_the_readings_only_where_they_could_show(logs, roof):
    assert "Beside simulated cracks" in api.report(logs["healthy"])
    assert "Beside simulated" not in api.report(roof[1])


@pytest.mark.slow
def test_the_page_in_a_browser(logs, mppwatch, tmp_path):
    path, page_file = tmp_path / f"{MARKUP}.csv", tmp_path / "report.html"
    write_log(with_sweeps(logs["crack"]), path)
    path.write_text(path.read_text().replace("v_mp [V]", "<script>v</script> [V]"))
    outcome = mppwatch("report", path, "-o", page_file)
    assert outcome.out.startswith("A cell is probably cracked. Flagged on")
    assert str(tmp_path) not in page_file.read_text("utf-8")

    for page in at_each_width(page_file):
        assert page.locator("header b").inner_text() == MARKUP
        assert "'<script>v</script> [V]'" in page.locator(".notes").inner_text()
        assert "kWh" in page.locator(".verdict").inner_text()
        page.locator(".history tbody").evaluate("(body, row) => body.innerHTML = row", WIDE_ROW)
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 7


@pytest.mark.slow
def test_a_hundred_channels_in_a_browser(roof, tmp_path, no_charts):
    reviews = review_system(roof)
    odd = f'"{MARKUP} 50% #1'
    names = [*(f"INV-{number // 8}_pv{number % 8}" for number in range(95)), odd]
    reviews += [replace(reviews[1], log=replace(roof[1], name=name)) for name in names]
    page_file = tmp_path / "report.html"
    page_file.write_text(render(reviews, "plant"), "utf-8")

    for page in at_each_width(page_file):
        assert page.locator("h1").inner_text() == "2 of 100 channels have a fault"
        ranking = page.locator(".ranking a:visible").all_inner_texts()
        assert (ranking[:2], len(ranking)) == (["pv3", "pv1"], 10)
        rows = page.locator(".map > a")
        assert rows.all_inner_texts() == ["pv1", "pv2", "pv3", "pv4", *names]
        assert page.locator(".map .dead").count() == page.locator(".map .half").count() == 1
        label, strip = (rows.last.locator(part).bounding_box() for part in (".name", "svg"))
        assert label["x"] + label["width"] <= strip["x"] + 0.5 < strip["width"]
        assert page.locator("details.channel[open]").count() == 2
        rows.last.click()
        page.wait_for_selector(":target h3")
        assert page.locator(":target").get_attribute("id") == odd


@pytest.mark.slow
def test_a_system_s_report_and_its_json(roof, mppwatch, tmp_path):
    write_siblings(iter([roof[1:3]]), tmp_path / "roof.csv")
    page_file = tmp_path / ("x" * 245 + ".html")
    dead, well = mppwatch("report", tmp_path / "roof.csv", "-o", page_file, "--json").json[
        "channels"
    ]
    assert (dead["channel"], dead["flags"], dead["system"]) == ("pv2", ["no_output"], "roof")
    assert (well["channel"], well["flags"]) == ("pv1", [])
    page = page_file.read_text("utf-8")
    order = [
        "<h1>1 of 2 channels has a fault",
        'class="happening fault"',
        'class="ranking"',
        'class="map',
        'id="pv2"',
        'id="pv1"',
    ]
    assert sorted(order, key=page.index) == order
    # The only sibling is dead, so no thermometer is left that could show a crack.
    assert (well["smallest_crack_percent"], "Beside simulated" in page) == (None, False)
    assert well["output_kwh"] == pytest.approx(energy_kwh(roof[1]), abs=0.1)


def test_siblings_take_the_weather_out_of_the_charts(roof):
    reviews = review_system(roof)
    model, (corrected, by) = reviews[1].model, Siblings(reviews).corrected(reviews[1])
    before, after = (
        robust_deviation(residual_percent(model, usable_rows(log, model)))
        for log in (roof[1], corrected)
    )
    assert by == "siblings"
    assert after < 0.6 < 1.5 < before


def test_no_flag_s_name_covers_its_bar(logs):
    [review] = review_system([logs["healthy"].rows(slice(960))])
    start_s = int(review.log.time_s[0])
    episodes = [Episode(flag, start_s, None, 1, "percent", 1, ("dc",), "") for flag in FLAGS]
    figure, nothing = Figure((4.1, 3.4), layout="constrained"), (np.zeros(0), np.zeros(0))
    draw_timeline(replace(review, episodes=episodes), nothing, nothing, figure.subplots())
    figure.draw_without_rendering()
    plot, lanes = figure.axes
    data = [plot.bbox, *(bar.get_window_extent() for bar in lanes.patches)]
    assert len(lanes.texts) == len(lanes.patches) == len(FLAGS)
    assert not any(text.get_window_extent().count_overlaps(data) for text in lanes.texts)


@pytest.mark.parametrize("rows", [slice(1), slice(12), slice(200)], ids=["one", "night", "short"])
@pytest.mark.slow
def test_a_log_too_short_still_gives_a_page_that_says_so(logs, rows):
    assert "<h1>This log cannot tell</h1>" in api.report(logs["healthy"].rows(rows))


def test_the_log_is_not_overwritten(logs, mppwatch, tmp_path):
    write_log(logs["healthy"], tmp_path / "log.csv")
    for log in (tmp_path / "log.csv", tmp_path):
        assert "also an input" in mppwatch("report", log, "-o", tmp_path / "log.csv").refusal
    assert "is HTML" in mppwatch("report", tmp_path, "-o", tmp_path / "log.pdf").refusal
    assert "is a folder" in mppwatch("report", tmp_path, "-o", tmp_path).refusal
    assert "no folder" in mppwatch("report", tmp_path, "-o", tmp_path / "a/b.html").refusal


def test_a_crack_that_only_ac_sees_has_no_made_up_cost(logs):
    [result] = review_system([logs["healthy"].rows(slice(200))])
    crack = Episode("crack", int(result.log.time_s[99]), None, None, "percent", None, ("ac",), "")
    verdict = render([replace(result, episodes=[crack])], "roof").partition("</section>")[0]
    assert "<h1>A cell is probably cracked</h1>" in verdict
    assert "kWh" not in verdict


@pytest.fixture
def no_charts(monkeypatch):
    monkeypatch.setattr("mppwatch_tools.report.charts.draw", lambda *_, **__: {})  # for speed


@pytest.mark.slow
def test_each_ended_fault_is_told_and_a_period_has_only_its_own(mppwatch, tmp_path, no_charts):
    logs = sibling_logs([String()] * 3, make_weather(45, 1800), probe=False)
    day = np.arange(len(logs[0])) // 48
    for at, first, last in ((0, 10, 13), (1, 10, 13), (2, 10, 13), (1, 33, 37)):
        alive = (day < first) | (day > last)
        logs[at] = replace(logs[at], v_mp=logs[at].v_mp * alive, i_mp=logs[at].i_mp * alive)
    logs[2] = replace(logs[2], i_mp=0.93 * logs[2].i_mp)
    write_siblings(iter([logs]), tmp_path / "roof.csv")

    def report(*period):
        page_file = tmp_path / "roof.html"
        return mppwatch("report", tmp_path / "roof.csv", "-o", page_file, *period), page_file

    for page in at_each_width(report()[1]):
        assert page.locator("main > .verdict.ok").count() == 0
        alone, together = page.locator(".happening").all_inner_texts()
        assert re.match(r"No output on pv2\s+\d Apr 2025 to 8 Apr 2025, now over", alone)
        assert re.search(r"Energy lost: [\d.]+ kWh\.\s+There is no voltage", alone)
        assert re.match(r"No output on pv1, pv2, pv3\s+.*Energy lost: not known", together)
        assert page.locator(".happening").first.bounding_box()["y"] < 800
        behind = round(100 - 100 * energy_kwh(logs[2]) / energy_kwh(logs[0]))
        assert f"{behind}\xa0% less than pv1" in page.inner_text(".ranking tr:has-text('pv3')")
        assert all("2025" in label for label in page.locator(".axis span").all_text_contents())

    text = report("--since", "2025-03-20", "--until", "2025-04-01")[1].read_text()
    assert "20 Mar 2025 to 31 Mar 2025" in text
    assert ('class="happening' in text, 'class="verdict ok"' in text) == (False, True)
    assert report("--since", "2025-04-01")[1].read_text().count('class="happening') == 1
    assert "Choose dates in 2025-03-01" in report("--since", "2026-01-01")[0].refusal


def test_a_channel_whose_rows_stopped_before_the_period_is_still_reported(roof):
    reviews = review_system([roof[1], roof[3].rows(slice(20 * 48))])
    page = render([each.since(int(roof[1].time_s[-96])) for each in reviews], "roof")
    assert "There are no readings" in page.partition('class="ranking"')[0]


@pytest.mark.parametrize("fault", ["crack", "resistance"])
def test_a_verdict_names_no_command(logs, fault, no_charts):
    verdict = api.report(logs[fault]).partition("<main>")[2].partition("</section>")[0]
    assert re.search("Look for bird droppings|Check connectors", verdict)
    assert not re.search("mppwatch|--", verdict)


def test_a_reference_that_misses_sound_readings_is_not_drawn(logs):
    [review] = review_system([logs["healthy"].rows(slice(25 * 96))])
    assert curves.shows_the_verdict(review, review.log)
    assert not curves.shows_the_verdict(review, replace(review.log, v_mp=1.06 * review.log.v_mp))
