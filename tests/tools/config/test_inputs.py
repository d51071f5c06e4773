"""One source with several inputs, and sources that use the broker of [mqtt]."""

import pytest

from mppwatch_model.errors import InputError
from mppwatch_tools.config import load_config

TOP = 'device = "roof"\nmqtt = {broker = "mqtt://unused.invalid", username = "u", password = "p"}\n'
DTU = 'sources.dtu = {kind = "opendtu", topic = "solar/1"}\n'
OWN = """sources.it.kind = "mqtt"
sources.it.voltage = "pv{input}/v"
sources.it.current = {topic = "t", field = "i{input}"}
"""
CABLE = 'sources.it = {kind = "vedirect", port = "x"}\n'
PROBE = 'sources.probe = {kind = "ds18b20"}\n'


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "roof.toml").write_text(text)
        return load_config(tmp_path / "roof.toml")

    return load


def test_a_list_of_inputs_gives_a_channel_and_a_source_for_each(load):
    channels = 'channels.pv = {source = "dtu", input = [1, 3], temperature = "probe", cells = 60}\n'
    config = load(TOP + DTU + PROBE + channels + 'channels.east = {source = "dtu", input = 2}')
    assert {name: each["inputs"][:4] for name, each in config["channels"].items()} == {
        "pv1": ["dtu.1", "dtu.1", "probe", "dtu.1"],
        "pv3": ["dtu.3", "dtu.3", "probe", "dtu.3"],
        "east": ["dtu.2", "dtu.2", None, "dtu.2"],
    }
    assert list(config["sources"]) == ["probe", "dtu.1", "dtu.3", "dtu.2"]
    source = config["sources"]["dtu.3"]
    assert (source["input"], source["host"], source["password"]) == (3, "unused.invalid", "p")
    assert "client_id" not in source, "two connections with one id would end each other"


def test_the_input_is_put_into_topics_and_fields(load):
    source = load(TOP + OWN + 'channels.pv = {source = "it", input = [0, 2]}')["sources"]["it.2"]
    assert (source["voltage"]["topic"], source["current"]["field"]) == ("pv2/v", "i2")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TOP + DTU + 'channels.pv = {source = "dtu", input = [0, 1]}', "from 1 to 9"),
        (TOP + DTU + 'channels.pv = {source = "dtu", input = [1, 1]}', "each input once"),
        (
            TOP + DTU + 'channels.pv = {source = "dtu", input = [1]}\nchannels.pv1.source = "dtu"',
            "two channels are named pv1",
        ),
        (TOP + OWN + 'channels.pv1.source = "it"', "go together"),
        (
            TOP + OWN.replace("{input}", "") + 'channels.pv = {source = "it", input = [1, 2]}',
            "go together",
        ),
        (
            TOP + CABLE + 'channels.a = {source = "it", input = 1}',
            "only one input",
        ),
        (
            'device = "roof"\n' + DTU + 'channels.pv = {source = "dtu", input = [1, 2]}',
            "dtu.broker is missing",
        ),
        (
            TOP + DTU.replace("}", ', username = "x"}') + 'channels.a.source = "dtu"',
            "belongs to a broker",
        ),
    ],
)
def test_one_mistake_is_named_once(load, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load(text)
    assert "\n" not in str(refusal.value)
