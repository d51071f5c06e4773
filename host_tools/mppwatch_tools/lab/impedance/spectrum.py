"""Fit Eq. 8 of Alsoeidat et al., with the cable's inductance, to a measured spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import minimize_scalar, nnls

from mppwatch_model.ac.sweep import Sweep
from mppwatch_model.errors import InputError
from mppwatch_tools.lab.impedance.lines import Complexes
from mppwatch_tools.lab.reading import Hints
from mppwatch_tools.log import Floats
from mppwatch_tools.tables import read_columns

_COLUMNS = {
    "frequency": ["frequency", "f", "freq", "frequency_hz", "freq_hz", "f_hz", "hz"],
    "real": [
        "z_real",
        "real",
        "re",
        "z_re",
        "re_z",
        "z'",
        "z_real_ohm",
        "real_ohm",
        "re_z_ohm",
        "r",
    ],
    "imaginary": [
        "z_imag",
        "imag",
        "im",
        "z_im",
        "im_z",
        "z''",
        "z_imag_ohm",
        "imag_ohm",
        "im_z_ohm",
        "x",
    ],
    "minus_imaginary": ["-z_imag", "-imag", "-im", "-z_im", "-im_z", "-z''", "-im_z_ohm"],
    "magnitude": [
        "magnitude",
        "magnitude_ohm",
        "z",
        "z_mod",
        "z_mag",
        "z_abs",
        "impedance",
        "z_ohm",
    ],
    "phase": ["phase", "phase_deg", "arg_z", "z_phz", "z_phase", "angle", "theta", "phase_z_deg"],
    "minus_phase": ["-phase"],
}
_FEWEST_POINTS = 4
_BEYOND_THE_BAND = 1000  # how far outside the measured band to look for the corner
_POOR_FIT_PERCENT = 10


@dataclass(frozen=True)
class Fit:
    rs_ohm: float
    rp_ohm: float
    cp_farad: float
    l_henry: float
    rms_percent: float

    @property
    def corner_hz(self) -> float:
        return 1 / (2 * np.pi * self.rp_ohm * self.cp_farad)

    def impedance(self, frequency_hz: Floats) -> Complexes:
        return _terms(frequency_hz, self.corner_hz) @ [self.rs_ohm, self.rp_ohm, self.l_henry]

    def warnings(self, frequency_hz: Floats) -> list[str]:
        found = []
        if self.rms_percent > _POOR_FIT_PERCENT:
            found.append(
                "one RC loop fits poorly. Check the phase's sign and unit, look at --plot, "
                "and try --max-frequency."
            )
        if self.corner_hz < frequency_hz.min() / 3:
            found.append(
                "the corner is below the lowest frequency, so Rp is a guess. Add lower frequencies."
            )
        if self.corner_hz > frequency_hz.max() / 3:
            found.append(
                "the data end near the corner, so Rs and L are guesses. Add higher frequencies."
            )
        return found


def read_spectrum(
    path: str, max_frequency_hz: float, hints: Hints
) -> tuple[Floats, Complexes, int]:
    """Return the frequencies in order, their impedances, and how many rows were unusable."""
    table = read_columns(path, _COLUMNS, optional=list(_COLUMNS)[1:], **vars(hints))
    if "minus_imaginary" in table:
        table["imaginary"] = -table["minus_imaginary"]
    if "minus_phase" in table:
        table["phase"] = -table["minus_phase"]
    if "real" in table and "imaginary" in table:
        impedance = table["real"] + 1j * table["imaginary"]
    elif "magnitude" in table and "phase" in table:
        impedance = table["magnitude"] * np.exp(1j * np.radians(table["phase"]))
    else:
        raise InputError(
            f"{path} has no impedance. Name two columns z_real and z_imag, or magnitude and phase."
        )
    return usable_points(path, table["frequency"], impedance, max_frequency_hz)


def spectrum_of(sweep: Sweep) -> tuple[Floats, Complexes]:
    points = [(tone.frequency_hz, tone.magnitude_uohm, tone.phase_mdeg) for tone in sweep.tones]
    hz, uohm, mdeg = np.array(points, float).T
    return hz, uohm / 1e6 * np.exp(1j * np.radians(mdeg / 1000))


def usable_points(
    path: str, hz: Floats, impedance: Complexes, max_frequency_hz: float
) -> tuple[Floats, Complexes, int]:
    usable = (hz > 1e-6) & (hz < 1e12) & (abs(impedance) > 1e-9) & (abs(impedance) < 1e15)
    kept = np.flatnonzero(usable & (hz <= max_frequency_hz * (1 + 1e-9)))
    if len(np.unique(hz[kept])) < _FEWEST_POINTS:
        remedy = "Raise --max-frequency" if len(kept) < usable.sum() else "Look for empty cells"
        raise InputError(f"{path} has fewer than {_FEWEST_POINTS} usable frequencies. {remedy}.")
    kept = kept[np.argsort(hz[kept])]
    return hz[kept], impedance[kept], int(np.sum(~usable))


def fit_spectrum(frequency_hz: Floats, impedance: Complexes) -> Fit:
    """Minimise the relative error. Given the corner, the rest is linear: no first guess needed."""
    # A point that wrongly reads near zero must not outweigh all the rest.
    size = np.maximum(abs(impedance), median_filter(abs(impedance), 3, mode="nearest"))
    target = np.concatenate([impedance.real / size, impedance.imag / size])

    def solve(log_corner: float) -> tuple[Floats, float]:
        relative = _terms(frequency_hz, np.exp(log_corner)) / size[:, None]
        matrix = np.vstack([relative.real, relative.imag])
        norms = np.linalg.norm(matrix, axis=0)
        values, misfit = nnls(matrix / norms, target)
        return values / norms, misfit

    lowest, highest = frequency_hz.min() / _BEYOND_THE_BAND, frequency_hz.max() * _BEYOND_THE_BAND
    grid, step = np.linspace(np.log(lowest), np.log(highest), 200, retstep=True)
    coarse = min(grid, key=lambda log_corner: solve(log_corner)[1])
    best = minimize_scalar(
        lambda log_corner: solve(log_corner)[1] ** 2,
        bounds=(coarse - step, coarse + step),
        options={"xatol": 1e-8},
    ).x
    (rs_ohm, rp_ohm, l_henry), misfit = solve(best)
    if rp_ohm <= 1e-6 * abs(impedance).min():
        raise InputError(
            "the spectrum shows no capacitance. Check that the phase is that of V/I, which is "
            "negative when the current leads."
        )
    cp_farad = 1 / (2 * np.pi * np.exp(best) * rp_ohm)
    return Fit(
        *map(float, (rs_ohm, rp_ohm, cp_farad, l_henry, 100 * misfit / len(impedance) ** 0.5))
    )


def _terms(frequency_hz: Floats, corner_hz: float) -> Complexes:
    """What Rs, Rp and L each multiply."""
    loop = 1 / (1 + 1j * frequency_hz / corner_hz)
    return np.column_stack([np.ones_like(loop), loop, 2j * np.pi * frequency_hz])
