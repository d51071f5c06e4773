"""The real command, with a real broker, and Chromium to read its page."""

import json
import re
import socket
from contextlib import ExitStack

import pytest
from playwright.sync_api import sync_playwright

from mppwatch_model.day.clock import DAY_S
from mppwatch_tools.serving import server
from mppwatch_tools.serving.history import History
from mppwatch_tools.serving.overview import Overview
from mppwatch_tools.serving.web import new_app
from mppwatch_tools.simulation.faults import Fault
from mppwatch_tools.simulation.siblings import sibling_logs
from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.weather import make_weather
from mppwatch_tools.tables import write_log
from mppwatch_tools.terminal.events import iso_time
from support import needs
from support.agents import settings
from support.broker import wait_until
from support.browser import QUIET
from support.listener import Listener
from support.serving import OPEN_CIRCUIT, get, serving, state

MARKUP = "<img src=x><b>bold</b> &amp;"
PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser():
    chromium = needs.program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def phone(browser):
    page = browser.new_page(
        viewport={"width": 360, "height": 740}, locale="en-GB", timezone_id="Asia/Tokyo"
    )
    page.set_default_timeout(PATIENCE_MS)
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    page.close()
    assert errors == []


def test_the_page_follows_the_broker(mosquitto, listener, phone, tmp_path):
    def soon(condition):
        wait_until(lambda: condition() or phone.clock.fast_forward(3000))

    def shows(selector, text):
        soon(lambda: text in phone.locator(selector).first.inner_text())

    listener.publish("mppwatch/roof/pv1/state", state("learning", learning_percent=40), True)
    listener.publish("mppwatch/roof/pv2/state", state(note=MARKUP + "x" * 200), True)
    settings(tmp_path, {"broker": mosquitto.url})
    with serving(tmp_path, tmp_path / "config.toml") as command:
        assert command.url.startswith("http://127.0.0.1:")
        assert get(command.url, Host="solar.example")[0] == 403
        phone.clock.install()
        phone.goto(command.url)
        shows("article", "40 % learned")
        shows("article:last-child", MARKUP)
        assert phone.locator("article img, article b").count() == 0
        assert phone.evaluate("document.documentElement.scrollWidth") == 360

        faulty = state("fault", [OPEN_CIRCUIT], energy_lost_kwh=450)
        listener.publish("mppwatch/roof/pv2/state", faulty, True)
        shows("article h2", "roof / pv2")
        shows(".facts", "since 15 Jun 2025, 18:30")
        assert phone.inner_text(".facts").endswith("100 % of the power12 kWh lost so far")
        shows("article", OPEN_CIRCUIT["message"])
        assert phone.title().startswith("1 of 2 channels has a fault")

        phone.locator("article h3").dblclick(position={"x": 5, "y": 5})
        soon(phone.locator("#paused").is_visible)
        phone.evaluate("getSelection().empty()")
        soon(phone.locator("#paused").is_hidden)

        mosquitto.kill()  # and with it the device, whose will nobody sends
        shows("h1", "No connection to the broker")
        mosquitto.start()
        shows("h1", "1 of 2 channels has a fault, and 2 are silent")
        assert "31.3 V" not in phone.inner_text("main")
        with Listener(mosquitto.port) as device:
            soon(
                lambda: (
                    device.publish("mppwatch/roof/pv1/state", state()) or "1 is" in phone.title()
                )
            )
        soon(phone.locator("#lost").is_hidden)
        command.stop()
        soon(phone.locator("#lost").is_visible)


def test_a_channel_links_to_its_report(mosquitto, listener, phone, tmp_path):
    weather = make_weather(6, 1800)
    onset_s = int(weather.time_s[0]) + 3 * DAY_S
    logs = sibling_logs([String()] * 3, weather, 0, Fault(outage="open"), onset_s, probe=False)
    history = History(tmp_path / "kept", 100_000)  # so small that each log is in several parts
    for row, time_s in enumerate(weather.time_s.tolist()):
        for log in logs:
            body = state(time=iso_time(time_s), v_mp=log.v_mp[row], i_mp=log.i_mp[row])
            history.write([(f"mppwatch/roof/{log.name}/state", json.dumps(body).encode(), 1, 0)], 0)
    for name in ("pv1", "pv2"):  # pv3 has been removed since
        listener.publish(f"mppwatch/roof/{name}/state", state(time=iso_time(time_s)), True)
    listener.publish("mppwatch/shed/status", "online", True)

    with serving(tmp_path, "--broker", mosquitto.url, "--history", tmp_path / "kept") as command:
        phone.goto(command.url)
        phone.locator("article", has_text="roof / pv1").get_by_text("Report so far").click()
        phone.get_by_text("is being made").wait_for()
        assert "no output" in phone.locator(":target").inner_text().lower()
        assert "pv2" in phone.inner_text("body")
        assert "pv3" not in phone.inner_text("body")
        assert phone.evaluate("[...document.images].map(each => each.naturalWidth > 0)")[0]
        wait_until(lambda: "There is no report" in get(command.url + "report/shed")[1])


def test_a_report_agrees_with_the_live_page(mosquitto, listener, phone, tmp_path):
    """The history is healthy. One fault is older than it, and one comes after a first report."""

    def open_report(channel):
        phone.goto(command.url)
        card = phone.locator("article", has_text=f"roof / {channel}")
        live = [phone.inner_text("h1"), card.locator(".finding p").all_inner_texts()]
        card.get_by_text("Report so far").click()
        shown = phone.locator(":target")
        assert (shown.get_attribute("id"), phone.inner_text("h1")) == (channel, live[0])
        assert all(advice in shown.inner_text() for advice in live[1])
        wait_until(lambda: abs(shown.bounding_box()["y"]) < 200)
        return phone.locator("main > .verdict").inner_text()

    (part := tmp_path / "kept" / "mppwatch-000001").mkdir(parents=True)
    for log in sibling_logs([String()] * 2, make_weather(3, 3600), probe=False):
        write_log(log, part / f"roof.{log.name}.csv")
    old = OPEN_CIRCUIT | {"since": "2025-02-10T09:30:00Z"}
    listener.publish("mppwatch/roof/pv1/state", state("fault", [old], time=None), True)
    listener.publish("mppwatch/roof/pv2/state", state(time=None), True)
    with serving(tmp_path, "--broker", mosquitto.url, "--history", tmp_path / "kept") as command:
        top = open_report("pv2")
        assert "The device now flags no output on pv1. This report was made at 20" in top
        assert "Its history begins on 1 Mar 2025" in top
        assert "Since 10 Feb 2025. Power lost: 100 %. Energy lost: 12 kWh." in phone.inner_text(
            ".happening"
        )
        weak = OPEN_CIRCUIT | {"flag": "current_loss", "power_loss_percent": 9, "message": MARKUP}
        listener.publish("mppwatch/roof/pv2/state", state("fault", [weak], time=None), True)
        wait_until(lambda: "2 of 2" in get(command.url)[1])
        assert "no output on pv1; current loss on pv2." in open_report("pv2")
        phone.locator(":target").get_by_text("Back to the live page").click()
        phone.wait_for_url(command.url)


def test_a_report_follows_the_config(mosquitto, listener, tmp_path):
    """The modules in the shed have half cells, and nothing to be compared with."""
    config = tmp_path / "config.toml"
    settings(tmp_path, {"broker": mosquitto.url}, ("pv1", "pv2", "shed"))
    config.write_text(config.read_text() + 'group = "shed"\ncells = 72\nhalf_cut = true\n')
    logs = sibling_logs([String()] * 3, make_weather(25, 3600), probe=False)
    (part := tmp_path / "kept" / "mppwatch-000001").mkdir(parents=True)
    for name, log in zip(("pv1", "pv2", "shed"), logs, strict=True):
        write_log(log, part / f"roof.{name}.csv")
        listener.publish(f"mppwatch/roof/{name}/state", state(time=None), True)
    with serving(tmp_path, config, "--history", tmp_path / "kept") as command:
        url = command.url + "report/roof"
        wait_until(lambda: get(url)[0] == 200)
        parts = re.split(r'id="(pv1|pv2|shed)"', get(url)[1])
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    assert "36, each in two halves" in sections["shed"]
    assert "taken as full cells" in sections["pv1"]
    compared = [name for name, text in sections.items() if "a comparison of the channels" in text]
    assert sorted(compared) == ["pv1", "pv2"]


def test_it_needs_no_config(mosquitto, listener, tmp_path):
    with serving(tmp_path, "--broker", mosquitto.url, "--history", tmp_path / "kept") as command:
        listener.publish("mppwatch/roof/pv1/state", state())
        line = 'mppwatch_voltage_volts{channel="pv1",device="roof"} 31.26'
        wait_until(lambda: line in get(command.url + "metrics")[1])
        wait_until(lambda: list((tmp_path / "kept").glob("*/roof.pv1.csv")))


def test_bad_input_names_the_remedy(mppwatch, dead_url, tmp_path):
    settings(tmp_path)
    config = tmp_path / "config.toml"
    assert "--broker" in mppwatch("serve").refusal
    assert "no [mqtt] table" in mppwatch("serve", config).refusal
    assert "needs --broker" in mppwatch("serve", config, "--username", "watch").refusal
    assert "not an IP address" in mppwatch("serve", config, "--allow", "everyone").refusal
    words = ("serve", "--broker", dead_url, "--port")
    assert "--history" in mppwatch(*words, 0, "--history", config).refusal
    assert "the broker" in mppwatch(*words, 0).err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = mppwatch(*words, taken.getsockname()[1])
    assert (outcome.status, "Change --host or --port" in outcome.err) == (1, True)


@pytest.mark.slow
def test_connections_that_say_nothing_keep_nobody_out_and_are_closed(monkeypatch, tmp_path):
    monkeypatch.setattr(server, "_IDLE_S", 1)
    with server.listening("127.0.0.1", 0) as listening, ExitStack() as stack:
        url = server.start_answering(new_app(Overview(), History(tmp_path, 10**6)), listening)
        idle = [
            stack.enter_context(socket.create_connection(listening.getsockname(), timeout=60))
            for _ in range(120)
        ]
        assert get(f"{url}metrics")[0] == 200
        assert {each.recv(1) for each in idle} == {b""}
