"""What the messages hold. Each end checks the other's, as a checksum shows only that they came."""

from mppwatch_agent.ac.injector import HIGHEST_HZ, LOWEST_HZ
from mppwatch_model.ac.sweep import Tone

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mppwatch_agent.interfaces import Settings

_LARGEST = 1 << 50
_SIZES = ("amplitude_ppm", "resistor_uohm", "drive_uv", "v_span_uv", "i_span_ua")
_PINS = ("inject", "voltage_adc", "current_adc")


def whole(value: object, low: int = 0, high: int = _LARGEST) -> int:
    if type(value) is not int or not low <= value <= high:
        raise ValueError("a number in a message is out of range")
    return value


def signed(value: object) -> int:
    return whole(value, -_LARGEST)


def hardware_settings(given: "Settings") -> "Settings":
    """Return those of an `ac` table's settings that the hardware's end needs."""
    settings: Settings = {key: whole(given[key], 1) for key in _SIZES}
    settings.update({key: whole(given[key]) for key in _PINS if key in given})
    settings["tones_hz"] = [whole(hz, LOWEST_HZ, HIGHEST_HZ) for hz in given["tones_hz"]]
    settings["calibration"] = [
        {key: signed(entry[key]) for key in ("hz", "gain_ppm", "phase_mdeg")}
        for entry in given["calibration"]
    ]
    return settings


def pack_tone(tone: Tone) -> list[int]:
    return [tone.frequency_hz, tone.magnitude_uohm, tone.phase_mdeg, tone.error_ppm]


def unpack_tone(packed: "Any") -> Tone:
    hz, magnitude_uohm, phase_mdeg, error_ppm = packed
    hz = whole(hz, LOWEST_HZ, HIGHEST_HZ)
    return Tone(hz, whole(magnitude_uohm), signed(phase_mdeg), whole(error_ppm))
