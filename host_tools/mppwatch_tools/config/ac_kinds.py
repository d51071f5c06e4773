"""The kinds of AC hardware, and the keys that say where each is connected."""

from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError
from mppwatch_tools.config import keys
from mppwatch_tools.config.boards import BOARDS, pin
from mppwatch_tools.config.keys import Driver, Kind

_ADC_PINS = (26, 27, 28)
_ADC_KEYS = {"voltage_adc": keys.choice(_ADC_PINS, 26), "current_adc": keys.choice(_ADC_PINS, 27)}
_USB_RETRY_S = 10  # the Pico keeps the duty cycle, so its port can soon be opened again


def _name_chip(settings: Settings, board: str | None) -> None:
    settings["chip"] = BOARDS[board].chip if board in BOARDS else None
    if settings["chip"] == "ESP32":
        raise InputError(
            "MicroPython cannot sample an ESP32's ADC fast enough for AC. Remove this table, "
            "or use a pico_w or pico2_w."
        )


def _check_usb(settings: Settings, board: str | None) -> None:
    if len({settings[key] for key in ("inject", *_ADC_KEYS)}) < 3:
        raise InputError("inject, voltage_adc and current_adc each need a pin of their own.")
    settings["retry_s"] = _USB_RETRY_S


AC_KINDS = {
    "rp2": Kind(
        {},
        board=Driver(
            "mppwatch_agent.ports.micropython.rp2_front_end:Rp2FrontEnd",
            {"inject": pin(), **_ADC_KEYS},
        ),
        check=_name_chip,
    ),
    "usb": Kind(
        {"port": keys.text(), "inject": keys.choice(BOARDS["pico_w"].pins, 15), **_ADC_KEYS},
        linux=Driver("mppwatch_agent.ports.linux.usb_front_end:open_sweeper"),
        check=_check_usb,
        is_later=True,
    ),
    "soundcard": Kind(
        {"device": keys.text(), "rate_hz": keys.choice((44_100, 48_000, 96_000, 192_000), 48_000)},
        linux=Driver("mppwatch_agent.ports.linux.sound_card:SoundCard"),
    ),
}
