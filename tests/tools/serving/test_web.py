"""What the page and the metrics make of messages, with no broker and no socket."""

import json
import re
import socket
import subprocess
import time
from ipaddress import ip_network

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from mppwatch_model.flags import CALL_OUT_FLAGS, FLAGS
from mppwatch_tools.serving import overview as overview_module
from mppwatch_tools.serving.history import History
from mppwatch_tools.serving.host_names import HostNames
from mppwatch_tools.serving.overview import Overview
from mppwatch_tools.serving.web import new_app
from support import needs
from support.serving import OPEN_CIRCUIT, state


class Site:
    def __init__(self, folder, allowed=()):
        self.overview = Overview()
        self.client = new_app(self.overview, History(folder, 10**6), allowed).test_client()

    def hear(self, topic, payload, retained=False):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        return self.overview.take((f"mppwatch/{topic}", text.encode(), 1, retained), time.time())

    def text(self, path="/"):
        response = self.client.get(path)
        assert response.status_code == 200
        return response.text

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.text("/metrics"))
        return [
            sample.value
            for family in families
            for sample in family.samples
            if sample.name == f"mppwatch_{name}" and labels.items() <= sample.labels.items()
        ]


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_metrics_are_in_base_units_and_leave_out_what_is_unknown(site):
    site.hear("roof/pv1/state", state("fault", [OPEN_CIRCUIT], energy_lost_kwh=2.5))
    site.hear("roof/pv2/state", state("learning", learning_percent=40))
    assert site.metric("voltage_volts", channel="pv1") == [31.26]
    assert site.metric("energy_lost_joules_total") == [9e6]
    assert site.metric("power_loss_ratio", channel="pv1") == [1]
    assert site.metric("learning_ratio") == [0.4]
    assert site.metric("module_temperature_celsius") == []
    assert site.metric("flag", flag="no_output") == [1, 0]
    assert site.metric("status", status="learning") == [0, 1]


def test_a_silent_channel_keeps_its_flag_and_loses_its_readings(site):
    site.hear("roof/pv1/state", state("fault", [OPEN_CIRCUIT]))
    site.hear("roof/status", "offline")
    site.hear("shed/pv1/state", state(time="2025-01-01T00:00:00Z"), retained=True)
    assert site.metric("channel_up") == [0, 0]
    assert site.metric("voltage_volts") == []
    assert site.metric("flag", flag="no_output") == [1, 0]
    assert "31.3 V" not in site.text()
    assert "1 of 2 channels has a fault, and 2 are silent" in site.text()


def test_what_a_restarted_broker_has_kept_is_old(site):
    site.hear("roof/pv1/state", last := state(time=None))
    site.overview.lose_broker(time.time())
    site.hear("roof/status", "online", retained=True)
    site.hear("roof/pv1/state", last, retained=True)
    assert site.metric("channel_up") == [0]
    site.hear("roof/pv1/state", last)
    assert site.metric("channel_up") == [1]


def test_a_flag_that_the_state_leaves_out_is_still_shown_first(site):
    site.hear("roof/pv2/flags/no_output", "1")
    site.hear("roof/pv1/state", state("no_data"))
    site.hear("roof/pv2/state", state("night"))
    page = site.text()
    assert "1 of 2 channels has a fault" in page
    assert page.index("roof / pv2") < page.index("the fuse") < page.index("roof / pv1")
    assert ("<time" in page, "snow" in page, "all_flags = true" in page) == (False, False, True)
    site.hear("roof/pv2/flags/no_output", "0")
    assert "No output" not in site.text()
    site.hear("roof/pv2/flags/no_output", "1")
    assert f'<time datetime="{time.gmtime().tm_year}' in site.text()  # this rise was heard


@pytest.mark.parametrize("flag", FLAGS)
def test_a_device_that_sends_no_findings_gets_general_advice(site, flag):
    site.hear("roof/pv1/state", {"status": "fault", "flags": [flag]})
    assert re.search("[Cc]heck|Look for|nothing to do", site.text())


def test_the_worst_comes_first_and_snow_is_no_warning(site):
    def flagged(*losses):
        return state("ok", [{"flag": flag, "power_loss_percent": loss} for flag, loss in losses])

    site.hear("roof/pv1/state", flagged(("snow", 0)))
    assert "<h1>No fault is flagged" in site.text()
    site.hear("roof/pv2/state", flagged(("shading", 60), ("crack", 8), ("current_loss", 35)))
    site.hear("roof/pv3/flags/reverse_current", "1")
    site.hear("roof/pv3/state", flagged())
    assert re.findall("<h3>(.*)</h3>", site.text()) == [
        *("Reverse current", "Current loss", "Cracked cell", "Shade", "Snow or darkness")
    ]


def test_nothing_is_called_healthy_that_is_not_known_to_be(site):
    assert "No device has been heard" in site.text()
    site.hear("roof/pv1/state", state("night", learning_percent=30, rests_on=["history"]))
    assert "The channel is still learning" in site.text()
    assert "rests on" not in site.text()
    site.hear("roof/pv1/state", state(rests_on=["siblings", "history"]))
    assert "rests on a comparison of the channels and earlier readings." in site.text()
    assert "No fault is flagged" in site.text()
    site.overview.connected = False
    assert "No fault is flagged" not in site.text()
    assert site.metric("broker_up") == [0]


def test_a_retired_channel_goes(site):
    site.hear("roof/pv1/state", state())
    site.hear("roof/pv1/state", "")
    assert "pv1" not in site.text() + site.text("/metrics")


def test_names_are_bounded_and_the_page_says_so(site, monkeypatch):
    monkeypatch.setattr(overview_module, "MOST_NAMES", 3)
    assert [site.hear(f"roof/pv{n % 4}/state", state()) for n in range(5)] == [1, 1, 1, 0, 1]
    assert "The rest are not shown" in site.text()


anything = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=4) | st.just('"><x-tag>'),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from([*OPEN_CIRCUIT, "problem"]), inner, max_size=4)
    ),
    max_leaves=5,
)
KEYS = [*state(), "health", "note", "rests_on", "learning_percent", "energy_lost_kwh"]


@pytest.mark.slow
def test_no_state_breaks_the_page_or_adds_markup(site):
    @settings(max_examples=40)
    @given(
        st.dictionaries(st.sampled_from(KEYS), anything),
        st.dictionaries(st.sampled_from(list(OPEN_CIRCUIT)), anything),
    )
    def check(keys, fields):
        usual = state("fault", [OPEN_CIRCUIT]) | {"findings": [OPEN_CIRCUIT | fields]}
        site.hear("roof/pv1/state", usual | keys)
        assert "<x-tag>" not in site.text() + site.text("/metrics")

    check()


def test_it_only_reads(site):
    assert site.client.post("/").status_code == 405
    assert site.client.get("/report/unheard").status_code == 404


def test_only_allowed_clients_are_answered(tmp_path):
    site = Site(tmp_path, [ip_network("127.0.0.2/32")])
    refused = site.client.get("/metrics")
    assert (refused.status_code, "--allow 127.0.0.1" in refused.text) == (403, True)
    assert site.client.get("/", environ_base={"REMOTE_ADDR": "127.0.0.2"}).status_code == 200


@pytest.mark.parametrize(
    ("host", "hosts", "status"),
    [
        ("localhost:8480", HostNames(), 200),
        ("[::1]:8480", HostNames(), 200),
        ("192.168.1.5", HostNames(), 200),
        (f"{socket.gethostname()}.local", HostNames(), 200),
        ("solar.example:8480", HostNames(), 403),
        ("localhost.solar.example", HostNames(), 403),
        ("127.0.0.1.solar.example", HostNames(on_a_network=True), 403),
        ("Solar.Example.", HostNames(["solar.example:443"]), 200),
        ("shed.lan", HostNames(), 403),
        ("shed.lan", HostNames(on_a_network=True), 200),
        ("mppwatch:8480", HostNames(on_a_network=True), 200),
    ],
)
def test_only_this_machines_names_are_answered(tmp_path, host, hosts, status):
    client = new_app(Overview(), History(tmp_path, 10**6), hosts=hosts).test_client()
    answer = client.get("/metrics", headers={"Host": host})
    assert (answer.status_code, "--allow-host" in answer.text) == (status, status == 403)


def promtool(*words, text=None):
    command = [needs.program("promtool", "sudo apt-get install prometheus"), *words]
    done = subprocess.run(command, input=text, capture_output=True, text=True, cwd=needs.ROOT)
    assert done.returncode == 0, done.stdout + done.stderr


def test_promtool_accepts_the_metrics(site):
    every_number = {"temp_module": 40, "residual_percent": -1, "learning_percent": 100}
    site.hear("roof/pv1/state", state("fault", [OPEN_CIRCUIT], energy_lost_kwh=1, **every_number))
    site.hear("shed/status", "offline")
    promtool("check", "metrics", text=site.text("/metrics"))


def test_promtool_tests_the_rules():
    promtool("check", "config", "deploy/prometheus/prometheus.yml")
    promtool("test", "rules", "tests/tools/serving/alerts.yml")


def test_the_rules_name_real_metrics_and_every_call_out_flag(site):
    site.hear("roof/pv1/state", state())
    rules = (needs.ROOT / "deploy/prometheus/mppwatch.rules.yml").read_text()
    assert all(site.metric(name) for name in re.findall(r"\bmppwatch_(\w+)", rules))
    alerting = "|".join(re.findall(r'flag=~?"(.*?)"', rules)).split("|")
    assert sorted(alerting) == sorted([*CALL_OUT_FLAGS, "sensor"])
