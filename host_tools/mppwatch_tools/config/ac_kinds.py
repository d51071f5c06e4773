"""The kinds of AC hardware, and the keys that say where each is connected."""

from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError
from mppwatch_tools.config import keys
from mppwatch_tools.config.boards import BOARDS, pin
from mppwatch_tools.config.keys import Driver, Kind

_ADC_PINS = (26, 27, 28)


def _name_chip(settings: Settings, board: str | None) -> None:
    settings["chip"] = BOARDS[board].chip if board in BOARDS else None
    if settings["chip"] == "ESP32":
        raise InputError(
            "MicroPython cannot sample an ESP32's ADC fast enough for AC. Remove this table, "
            "or use a pico_w or pico2_w."
        )


AC_KINDS = {
    "rp2": Kind(
        {},
        board=Driver(
            "mppwatch_agent.ports.micropython.rp2_front_end:Rp2FrontEnd",
            {
                "inject": pin(),
                "voltage_adc": keys.choice(_ADC_PINS, 26),
                "current_adc": keys.choice(_ADC_PINS, 27),
            },
        ),
        check=_name_chip,
    ),
    "soundcard": Kind(
        {"device": keys.text(), "rate_hz": keys.choice((44_100, 48_000, 96_000, 192_000), 48_000)},
        linux=Driver("mppwatch_agent.ports.linux.sound_card:SoundCard"),
    ),
}
