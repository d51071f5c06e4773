"""The two versions of the reference front end, and how each reads with other settings."""

from typing import NamedTuple

from mppwatch_agent.interfaces import Settings

_ALIKE = 1.3  # a factor. The versions differ by 1.5 or more in each figure


class Version(NamedTuple):
    amps: int
    shunt_ohm: float
    resistor_ohm: float
    v_span_v: float
    i_span_a: float

    def is_set_in(self, settings: Settings) -> bool:
        given = [settings[key] / 1e6 for key in ("resistor_uohm", "v_span_uv", "i_span_ua")]
        return given == [self.resistor_ohm, self.v_span_v, self.i_span_a]

    def advice(self, settings: Settings) -> str:
        others = [each for each in VERSIONS if each != self and each.is_set_in(settings)]
        theirs = f"the {others[0].amps} A settings" if others else "other settings"
        keys = ", ".join(f"{key} = {getattr(self, key):g}" for key in self._fields[1:])
        return f"The board seems to have the {self.amps} A parts, with {theirs}. They need {keys}."


VERSIONS = (Version(20, 0.002, 0.015, 1.5, 5), Version(10, 0.01, 0.033, 1, 2))


def by_response(
    settings: Settings, shunt_ohm: float | None, step: float, impedance: float
) -> Version | None:
    """Return the version that would read so. Both figures are shares of what they should be."""
    for version in VERSIONS:
        v_gain = settings["v_span_uv"] / 1e6 / version.v_span_v
        i_gain = settings["i_span_ua"] / 1e6 / version.i_span_a
        drop = version.resistor_ohm * 1e6 / settings["resistor_uohm"]
        # The DC sensor may be on R1 and so misread too, or have a shunt of its own.
        for dc_gain in (1, version.shunt_ohm / (shunt_ohm or version.shunt_ohm)):
            is_wrong = dc_gain != 1 or not version.is_set_in(settings)
            fits = _alike(step, drop * v_gain / dc_gain)
            if is_wrong and fits and _alike(impedance, dc_gain * v_gain / i_gain):
                return version
    return None


def hint_from_shunt(settings: Settings, shunt_ohm: float | None, amps: float) -> str:
    """Say which version may explain a step that seems too large to be played."""
    if not shunt_ohm:
        return ""
    if (named := by_shunt(shunt_ohm)) and not named.is_set_in(settings):
        return named.advice(settings)
    # A shunt that is larger than the config says makes the current seem too high.
    largest = max(VERSIONS, key=lambda each: each.shunt_ohm)
    if largest.shunt_ohm < _ALIKE * shunt_ohm:
        return ""
    true_a = amps * shunt_ohm / largest.shunt_ohm
    return (
        f"If a clamp meter shows {true_a:.1f} A, and not {amps:.1f} A: {largest.advice(settings)}"
    )


def by_shunt(true_ohm: float) -> Version | None:
    return next((each for each in VERSIONS if _alike(true_ohm, each.shunt_ohm)), None)


def _alike(one: float, other: float) -> bool:
    return other / _ALIKE < one < other * _ALIKE
