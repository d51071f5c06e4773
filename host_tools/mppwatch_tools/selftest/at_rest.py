"""The checks with the injector off: the pins, the bias and the noise."""

import numpy as np

from mppwatch_agent.interfaces import Settings
from mppwatch_tools.log import Floats
from mppwatch_tools.selftest.advice import advise
from mppwatch_tools.selftest.captures import INPUTS, Capture
from mppwatch_tools.selftest.checks import Check, judged

# Shares of the ADC's range.
_PULLED_TO, _PULLED_BY = 0.9, 0.1  # a pull-up moves a driven pin by 0.03, through R117 or R217
_MOST_BIAS = 0.05  # from the middle; the ADC's offset and the diodes' leakage should give less
_MOST_NOISE = 0.02  # rms; its peaks would take a tenth of the room that a tone has
_LINE_SHARE = 0.5  # of the noise's rms: one frequency that has this much is ripple


def percents(shares: Floats, places: int = 0) -> str:
    pairs = zip(INPUTS, shares, strict=True)
    return ", ".join(f"{name} {100 * share:z.{places}f} %" for name, share in pairs)


def check_pins(settings: Settings, quiet: Capture, pulled: Capture, inject_is_high: bool) -> Check:
    before, after = quiet.shares.mean(axis=0), pulled.shares.mean(axis=0)
    is_open = (after > _PULLED_TO) & (after - before > _PULLED_BY)
    remedies = [advise(settings, "open", column) for column in np.flatnonzero(is_open).tolist()]
    remedies += [advise(settings, "stuck_pin")] * inject_is_high
    return judged("pins", f"a pull-up moves {percents(after - before)}", " ".join(remedies))


def check_bias(settings: Settings, quiet: list[Capture]) -> Check:
    bias = np.mean([each.shares.mean(axis=0) for each in quiet], axis=0)
    wrong = np.flatnonzero(abs(bias - 0.5) > _MOST_BIAS).tolist()
    remedy = " ".join(advise(settings, "bias", column) for column in wrong)
    if wrong and np.ptp(bias) < _MOST_BIAS / 2:
        remedy = advise(settings, "bias_of_both")
    return judged("bias", f"{percents(bias, 1)} of the range", remedy)


def check_noise(settings: Settings, quiet: list[Capture]) -> Check:
    rms = np.array([each.shares.std(axis=0) for each in quiet]).max(axis=0)
    found = f"{percents(rms, 2)} of the range, rms"
    if not rms.all():
        return judged("noise", found, advise(settings, "flat", int(rms.argmin())))
    if rms.max() <= _MOST_NOISE:
        return judged("noise", found, None)
    column = int(rms.argmax())
    # A slower capture would show a line at an alias. Mains hum is too slow for the fastest one.
    for capture in sorted(quiet, key=lambda each: -each.rate_hz):
        hz, amplitudes = capture.spectrum
        line = int(amplitudes[:, column].argmax())
        if amplitudes[line, column] / np.sqrt(2) >= _LINE_SHARE * rms[column]:
            found += f", most of it near {hz[line]:.0f} Hz"
            return judged("noise", found, advise(settings, "ripple"))
    return judged("noise", found, advise(settings, "noise"))
