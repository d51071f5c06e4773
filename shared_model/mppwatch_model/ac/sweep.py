"""One measurement of a module's impedance at several frequencies."""


class Tone:
    """Z = V/I at one frequency. The phase is negative when the current leads.

    `error_ppm` is one standard deviation, of the magnitude as a fraction and equally of the
    phase in radians. It covers noise and ripple, not calibration.
    """

    def __init__(self, frequency_hz: int, magnitude_uohm: int, phase_mdeg: int, error_ppm: int):
        self.frequency_hz = frequency_hz
        self.magnitude_uohm = magnitude_uohm
        self.phase_mdeg = (phase_mdeg + 180_000) % 360_000 - 180_000
        self.error_ppm = error_ppm


class Sweep:
    """The accepted tones, lowest first, and the operating point at which they were taken.

    `curvature_pm` is -d(ln Rp)/d(ln V) in thousandths: about 14,000 if the cells are all alike.
    It is None where it could not be measured. `bias_pm` is where in its range the ADC rested with
    no tone, in thousandths: about 500, or None if that is not known.
    """

    def __init__(
        self,
        tones: list[Tone],
        v_mv: int,
        i_ma: int,
        temp_cdeg: int | None,
        curvature_pm: int | None = None,
        bias_pm: int | None = None,
    ):
        self.bias_pm = bias_pm
        self.curvature_pm = curvature_pm
        self.tones = tones
        self.v_mv = v_mv
        self.i_ma = i_ma
        self.temp_cdeg = temp_cdeg
