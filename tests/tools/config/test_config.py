import json
import subprocess
import sys

import hypothesis
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mppwatch_model.errors import InputError
from mppwatch_tools.config import load_config, loading, playback
from mppwatch_tools.config.broker import MQTT_KEYS, parse_broker
from mppwatch_tools.running.playback import Scene
from mppwatch_tools.running.probing import probe
from mppwatch_tools.tables.options import LogOptions
from support.agents import toml
from support.needs import ROOT

SIMULATED = '[sources.sun]\nkind = "simulator"\ndays = 1\n[channels.pv1]\nsource = "sun"\n'
GOOD = 'device = "roof"\n' + SIMULATED
WIRED = """device = "roof"
sources.meter = { kind = "ina228", shunt_ohm = 0.002 }
sources.probe = { kind = "ds18b20" }
[channels.pv1]
"""
MQTT = '[mqtt]\nbroker = "BROKER"\n'


@pytest.fixture
def write(tmp_path, dead_url):
    def write(content):
        path = tmp_path / "agent.toml"
        data = content.encode() if isinstance(content, str) else content
        path.write_bytes(data.replace(b"BROKER", dead_url.encode()))
        return path

    return write


def test_every_problem_is_named_at_once(mppwatch, write):
    text = """
        devise = "roof"
        sample_s = 0.5
        [mqtt]
        broker = "http://broker"
        dialect = "sparkplub"
        [sources.sun]
        kind = "simulatr"
        [sources.other]
        kind = "simulator"
        crack = 14
        [channels.pv1]
        source = "sunn"
        cels = 60
    """
    outcome = mppwatch("check", write(text))
    assert "has 8 problems" in outcome.refusal
    for expected in (
        "devise is not a known key. Did you mean device?",
        "sample_s: 0.5 is not valid",
        "mqtt.broker: 'http://broker' is not a broker",
        "Did you mean sparkplug?",
        "sources.sun.kind: 'simulatr' is not known. Did you mean simulator?",
        "sources.other.crack: 14 is not valid. Use a number from 0 to 1.",
        "channels.pv1.cels is not a known key. Did you mean cells?",
        "there is no source 'sunn'. Did you mean sun?",
    ):
        assert expected in outcome.err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SIMULATED, "device is missing"),
        ("device = roof", "not valid TOML"),
        (b"\x89PNG\xff\x00", "not UTF-8"),
        (GOOD.replace("roof", "a/b"), "not a valid name"),
        (GOOD.replace("pv1", '"#"'), "not a valid name"),
        (GOOD.replace("pv1", '".."'), "not a valid name"),
        (GOOD.replace("roof", "roof\\n"), "not a valid name"),
        (GOOD.replace('source = "sun"', 'voltage = "sun"'), "no current"),
        (GOOD + 'temperature = "sun"\nair_temperature = "sun"', "on a module and in the air"),
        (GOOD + 'tracking = "sun"', "sun gives no tracking"),
        (GOOD + 'model = "absent"', "there is no file"),
        (GOOD + 'model = "agent.toml"', "not a whole mppwatch model"),
        (GOOD + MQTT + 'password = "x"', "needs a username"),
        (GOOD + MQTT + 'ca_file = "agent.toml"', "mqtts://"),
        (GOOD + MQTT + 'commands = "yes"', "true or false"),
        (GOOD + 'cells = "60"', "without quotes"),
        ("mqtt = 5\n" + GOOD, "must be a table"),
    ],
)
def test_one_problem_is_one_line(mppwatch, write, content, cause):
    for command in ("check", "run"):
        outcome = mppwatch(command, write(content))
        assert cause in outcome.refusal
        assert outcome.err.count("\n") == 1


@pytest.mark.parametrize(
    ("channel", "inputs", "air_output"),
    [
        ('source = "meter"', ["meter", "meter", None, None, None], None),
        ('source = "meter"\ntemperature = "probe"', ["meter", "meter", "probe", None, None], None),
        (
            'source = "meter"\nair_temperature = "probe"',
            ["meter", "meter", None, None, "probe"],
            "temp_cdeg",
        ),
        (
            'source = "probe"\nvoltage = "meter"\ncurrent = "meter"\nair_temperature = "probe"',
            ["meter", "meter", None, None, "probe"],
            "temp_cdeg",
        ),
    ],
)
def test_a_probe_is_on_the_module_or_in_the_air_or_absent(write, channel, inputs, air_output):
    wired = load_config(write(WIRED + channel))["channels"]["pv1"]
    assert (wired["inputs"], wired["air_output"]) == (inputs, air_output)
    assert (wired["group"], wired["half_cut"]) == ("", None)


@pytest.mark.parametrize(
    ("in_channel", "in_mqtt", "all_flags"),
    [
        ('temperature = "probe"', "", False),
        ('temperature = "probe"', "all_flags = true", True),
        ("", "", True),
        ("", "all_flags = false", False),
        ('temperature = "probe"\ngroup = "east"', "", True),
        ('temperature = "probe"\nhalf_cut = false', "", True),
    ],
)
def test_only_a_config_of_the_first_release_holds_back_the_new_flags(
    mppwatch, write, in_channel, in_mqtt, all_flags
):
    path = write(f'{WIRED}source = "meter"\n{in_channel}\n{MQTT}{in_mqtt}')
    assert load_config(path)["mqtt"]["all_flags"] is all_flags
    assert ("set all_flags = true" in mppwatch("check", path).out) is not all_flags


def test_half_cells_are_counted_as_on_a_data_sheet(write):
    assert (
        load_config(write(GOOD + "half_cut = true\ncells = 108"))["channels"]["pv1"]["cells"] == 54
    )
    with pytest.raises(InputError, match="even number"):
        load_config(write(GOOD + "half_cut = true\ncells = 55"))


def test_the_simulator_plays_half_cut_modules(write):
    def highest_v(text):
        return np.nanmax(Scene(load_config(write(text))["sources"]["sun"]).log().v_mp)

    half_cut = GOOD.replace("days", "half_cut = true\ndays")
    assert highest_v(half_cut) / highest_v(GOOD) == pytest.approx(54 / 36, rel=0.02)


def test_a_kind_is_refused_where_it_cannot_run(mppwatch, write):
    assert (
        "simulator does not work on pico_w"
        in mppwatch("check", write(GOOD), "--board", "pico_w").err
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows_are_read(write, encoding):
    assert load_config(write(GOOD.replace("\n", "\r\n").encode(encoding)))["device"] == "roof"


def test_settings_hold_no_floats(write):
    config = load_config(write(GOOD.replace("days", "crack = 0.14\ndays") + MQTT))
    assert config["sources"]["sun"]["crack_ppm"] == 140_000
    assert json.loads(json.dumps(config), parse_float=pytest.fail) == config


def test_secrets_come_from_a_file_or_the_environment(mppwatch, write, tmp_path, monkeypatch):
    login = GOOD + MQTT + 'username = "roof"\n'
    (tmp_path / "secret").write_text("from a file\n")
    assert (
        load_config(write(login + 'password_file = "secret"'))["mqtt"]["password"] == "from a file"
    )
    path = write(login + 'password_env = "ROOF_PASSWORD"')
    checked = mppwatch("check", path)
    assert (checked.status, "ROOF_PASSWORD is not set" in checked.err) == (0, True)
    assert "ROOF_PASSWORD is not set" in mppwatch("run", path).refusal
    monkeypatch.setenv("ROOF_PASSWORD", "from the environment")
    assert load_config(path)["mqtt"]["password"] == "from the environment"


@pytest.mark.parametrize(
    "mistake",
    [
        MQTT + "password = 918273",
        MQTT + 'pasword = "918273"',
        MQTT + "password = 918273x",
        '[mqtt]\nbroker = "mqtt://roof:918273@host"',
    ],
)
def test_an_error_never_shows_a_secret(mppwatch, write, mistake):
    assert "918273" not in mppwatch("check", write(GOOD + mistake)).refusal


def test_broker_addresses():
    assert parse_broker("mqtts://a.example") == {"host": "a.example", "port": 8883, "tls": True}
    assert parse_broker("mqtt://[::1]:99/") == {"host": "::1", "port": 99, "tls": False}
    for wrong in ("mqtt://", "host:1883", "mqtt://host:0", "mqtt://host:70000", "mqtt://h/topic"):
        with pytest.raises(InputError):
            parse_broker(wrong)


@pytest.mark.slow
def test_no_value_in_any_place_gives_a_traceback(write):
    tables = {
        "": loading.top_level_keys(False),
        "[mqtt]\n": MQTT_KEYS,
        "[sources.sun]\n": ["kind", "days", "max_age_s"],
        "[channels.pv1]\n": loading.CHANNEL_KEYS,
        "[channels.pv2.ac]\n": ["kind", *loading.AC_KEYS],
    }
    words = st.sampled_from(["sun", "simulator", "log", "pico_w", "ina228", "", "\0"])
    values = st.recursive(words | st.integers(-1, 70) | st.booleans(), st.lists, max_leaves=3)
    content = {t: st.dictionaries(st.sampled_from(list(k)), values) for t, k in tables.items()}

    @hypothesis.settings(max_examples=50)
    @given(st.fixed_dictionaries({}, optional=content))
    def refused(given):
        with pytest.raises(InputError):
            load_config(write("".join(t + toml(**given[t]) for t in tables if t in given) + "x=1"))

    refused()


def test_check_imports_nothing_heavy(write):
    code = (
        "import sys; from mppwatch_tools.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    )
    words = [sys.executable, "-c", code, "check", write(GOOD + MQTT)]
    printed = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    assert "is valid" in printed
    assert not {"numpy", "paho", "ssl", "asyncio", "pymodbus"} & set(printed.split())


def test_probe_prints_values_or_what_is_wrong(mppwatch, write, tmp_path):
    assert "sun: 0.0 V, 0.0 A, " in mppwatch("check", write(GOOD), "--probe").out
    unplugged = (
        toml(device="roof") + "[sources.mppt]\n" + toml(kind="vedirect", port=f"{tmp_path}/tty")
    )
    unplugged += '[sources.probe]\nkind = "ds18b20"\n[channels.pv1]\nsource = "mppt"\n'
    path = write(unplugged + 'temperature = "probe"')
    config = load_config(path)
    del config["sources"]["probe"]
    [(works, text, _)] = probe(config, 30).values()
    assert not works
    assert f"{tmp_path}/tty" in text


def test_the_manual_names_every_key():
    manual = (ROOT / "docs/reference/config.md").read_text()
    kinds = [key for kind in playback.SOURCE_KINDS.values() for key in kind.keys]
    own = [*loading.top_level_keys(False), *MQTT_KEYS, *loading.SOURCE_KEYS, *loading.CHANNEL_KEYS]
    named = {*own, *kinds} - set(LogOptions._fields)  # the reader has a page of its own
    assert [key for key in named if f"`{key}`" not in manual] == []
