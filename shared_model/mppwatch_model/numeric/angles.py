"""Between polar and rectangular form, by CORDIC, to a thousandth of a degree."""

from mppwatch_model.numeric.fixed import divide, isqrt

# atan(2**-k) in millionths of a degree; past these, each is half the last.
_FIRST_STEPS_UDEG = (45000000, 26565051, 14036243, 7125016, 3576334, 1789911, 895174, 447614)
_STEPS_UDEG = _FIRST_STEPS_UDEG + tuple(57295780 >> k for k in range(8, 21))
_UNIT = 1 << 28
_UNIT_OVER_GAIN = 163008219


def rectangular(magnitude: int, phase_mdeg: int) -> tuple[int, int]:
    """Return the real and the imaginary part."""
    half_turns, rest_mdeg = divmod(phase_mdeg + 90_000, 180_000)
    left_udeg = (rest_mdeg - 90_000) * 1000
    x, y = -_UNIT_OVER_GAIN if half_turns & 1 else _UNIT_OVER_GAIN, 0
    for k, step_udeg in enumerate(_STEPS_UDEG):
        if left_udeg > 0:
            x, y, left_udeg = x - (y >> k), y + (x >> k), left_udeg - step_udeg
        else:
            x, y, left_udeg = x + (y >> k), y - (x >> k), left_udeg + step_udeg
    return divide(x * magnitude, _UNIT), divide(y * magnitude, _UNIT)


def polar(real: int, imaginary: int) -> tuple[int, int]:
    """Return the magnitude, and the phase in thousandths of a degree."""
    larger = max(abs(real), abs(imaginary), 1)
    x, y, angle_udeg = real * _UNIT // larger, imaginary * _UNIT // larger, 0
    if x < 0:
        x, y, angle_udeg = -x, -y, -180_000_000 if y < 0 else 180_000_000
    for k, step_udeg in enumerate(_STEPS_UDEG):
        if y > 0:
            x, y, angle_udeg = x + (y >> k), y - (x >> k), angle_udeg + step_udeg
        else:
            x, y, angle_udeg = x - (y >> k), y + (x >> k), angle_udeg - step_udeg
    return isqrt(real * real + imaginary * imaginary), divide(angle_udeg, 1000)
