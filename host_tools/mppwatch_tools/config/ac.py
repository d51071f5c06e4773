"""The keys that every kind of AC hardware shares.

The defaults describe the 10 A version of the reference front end. Configs rely on that.
"""

from typing import Any

from mppwatch_agent.ac.injector import HIGHEST_HZ, LOWEST_HZ, MAX_AMPLITUDE_PPM
from mppwatch_agent.ac.sweeper import FEWEST_TONES
from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError
from mppwatch_tools.config import keys
from mppwatch_tools.config.keys import Checker, Key, Keys

# Clear of mains harmonics, and of their own harmonics' aliases at 250 kS/s.
_DEFAULT_TONES_HZ = [70, 330, 1130, 3130, 7090, 17300, 41300, 97300]
_MOST_TONES = 16
_MOST_PERIODS_S = 0.065  # summed; more would outlast the injector's on-time or a board's watchdog


def _tones(given: object, where: str, checker: Checker) -> list[int]:
    tones_hz = keys.list_of(keys.whole(LOWEST_HZ, HIGHEST_HZ)).parse(given, where, checker)
    if None in tones_hz:
        return []
    tones_hz = sorted(set(tones_hz))
    if not FEWEST_TONES <= len(tones_hz) <= _MOST_TONES:
        raise InputError(f"list {FEWEST_TONES} to {_MOST_TONES} different tones.")
    if sum(1 / hz for hz in [*tones_hz, tones_hz[1]]) > _MOST_PERIODS_S:
        raise InputError("so many low tones would hold the injector on too long. Drop some.")
    return tones_hz


_CALIBRATION_KEYS = {
    "hz": keys.whole(LOWEST_HZ, HIGHEST_HZ),
    "gain": keys.scaled(0.01, 100, 10**6, "gain_ppm"),
    "phase_deg": keys.scaled(-180, 180, 1000, "phase_mdeg"),
}

AC_KEYS: Keys = {
    "tones_hz": Key(_tones, _DEFAULT_TONES_HZ),
    "interval_s": keys.whole(60, 86_400, 600),
    "min_current_a": keys.scaled(0.001, 1000, 1000, "min_current_ma", 1.0),
    "amplitude_percent": keys.scaled(0.01, MAX_AMPLITUDE_PPM / 1e4, 10**4, "amplitude_ppm", 2),
    "resistor_ohm": keys.scaled(0.001, 10, 10**6, "resistor_uohm", 0.033),
    "drive_v": keys.scaled(0.001, 100, 10**6, "drive_uv", 1.0),
    "v_span_v": keys.scaled(0.001, 1000, 10**6, "v_span_uv", 1.0),
    "i_span_a": keys.scaled(0.001, 1000, 10**6, "i_span_ua", 2.0),
    "calibration": keys.list_of(keys.table(_CALIBRATION_KEYS), []),
}


def check_ac(settings: Settings) -> None:
    """Apply the rule that spans keys, once each key is right."""
    calibrated_hz = {entry["hz"] for entry in settings["calibration"]}
    missing = [str(hz) for hz in settings["tones_hz"] if hz not in calibrated_hz]
    if calibrated_hz and missing:
        raise InputError(
            f"calibration lacks {', '.join(missing)} Hz. Drop them from tones_hz, or remove "
            "calibration and run 'mppwatch selftest' with --ohm again."
        )


def ac_settings(**given: Any) -> Settings:
    """Return the settings for keys written as in a config; the rest take their defaults."""
    checker = Checker(".", None)
    settings = checker.table("ac", given, AC_KEYS)
    if checker.problems:
        raise InputError(checker.problems[0])
    check_ac(settings)
    return settings
