"""Captures and sweeps with known answers."""

import cmath
from array import array

import numpy as np

from mppwatch_model.ac.sweep import Sweep, Tone
from mppwatch_tools.config.ac import ac_settings

TONES_HZ = ac_settings()["tones_hz"]


def waveforms(time_s, frequency_hz, impedance, skew_s=0.0):
    """A volt of tone, and the current that it drives, sampled `skew_s` later."""
    turn = np.exp(2j * np.pi * frequency_hz * time_s + 0.7j)
    return turn.real, (turn * np.exp(2j * np.pi * frequency_hz * skew_s) / impedance).real


def interleave(v, i):
    return np.column_stack([v, i]).ravel()


def as_samples(codes):
    return array("H", np.rint(codes).astype(int).tolist())


def tone_of(frequency_hz, impedance, error_ppm=1000):
    phase_mdeg = round(np.degrees(cmath.phase(impedance)) * 1000)
    return Tone(frequency_hz, round(abs(impedance) * 1e6), phase_mdeg, error_ppm)


def impedance_of(tone):
    return cmath.rect(tone.magnitude_uohm / 1e6, np.radians(tone.phase_mdeg / 1000))


def sweep_of(impedances, v, i, temp_c, curvature=None):
    tones = [tone_of(hz, z) for hz, z in zip(TONES_HZ, impedances, strict=True)]
    curvature_pm = curvature and round(curvature * 1000)
    return Sweep(tones, round(v * 1000), round(i * 1000), round(temp_c * 100), curvature_pm)


def curvature_of(string, current_a, suns, temp_c):
    """-d(ln Rp)/d(ln V), from the slope of the DC curve alone."""
    near_a = np.multiply.outer([0.9999, 1.0001], current_a)
    rp = (
        string.impedance(0, near_a, suns, temp_c) - string.impedance(1e12, near_a, suns, temp_c)
    ).real
    rise_v = rp.mean(axis=0) * (near_a[1] - near_a[0])
    return np.log(rp[1] / rp[0]) / rise_v * string.voltage(current_a, suns, temp_c)


def assert_close(found, true, percent, degrees):
    ratio = np.asarray(found) / np.asarray(true)
    assert np.max(np.abs(np.abs(ratio) - 1)) * 100 < percent
    assert np.max(np.abs(np.degrees(np.angle(ratio)))) < degrees
