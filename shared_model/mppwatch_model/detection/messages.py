"""Puts a cause into a field crew's terms: a size, the power it costs, and what to check."""

from mppwatch_model import flags
from mppwatch_model.detection.priors import PROBE_CDEG_PER_PERCENT
from mppwatch_model.faults import signatures
from mppwatch_model.faults.causes import Cause
from mppwatch_model.flags import Finding
from mppwatch_model.model import Model
from mppwatch_model.numeric.fixed import decimal, divide

# The tracker gives up a little current, so Vmp falls by less than I·R.
_DROP_PER_IR_PM = 876
_DEAD_SENSORS = (
    "The module temperature is missing, stuck or impossible. Check the probe and its cable.",
    "The voltage is missing or does not move. Check its sensor, and that the converter tracks.",
    "The current is missing, zero in the sun, or does not move. Check its sensor and cable.",
)


def resistance_uohm(model: Model, drop_ppm: int) -> int:
    """Return the resistance that lowers Vmp by this much in full light at 25 °C."""
    return drop_ppm * model.expected_mv(model.full_ma) * 1000 // (model.full_ma * _DROP_PER_IR_PM)


def ohms(uohm: int) -> str:
    """Write a resistance to two significant figures."""
    places = 6
    while places and uohm >= 100:
        uohm = divide(uohm, 10)
        places -= 1
    return decimal(uohm, places)


def module_finding(
    flag: str, cause: Cause | None, ac_agrees: bool, ac_uohm: int, model: Model
) -> Finding | None:
    """Return the finding for a module flag, or None if neither DC nor AC sees a cause."""
    evidence = (("dc",) if cause else ()) + (("ac",) if ac_agrees else ())
    if flag == flags.CRACK and evidence:
        return _crack(cause, evidence, model.cells)
    if ac_agrees:
        return _resistance(model, ac_uohm, evidence)  # AC measures it with no probe involved
    if not cause:
        return None
    loss_ppm = -10 * cause.scale_pm
    if flag == flags.SERIES_RESISTANCE:
        return _resistance(model, resistance_uohm(model, loss_ppm), evidence)
    if flag == flags.SUBSTRING_LOSS:
        count = max(divide(loss_ppm * model.cells, 1000000 * signatures.CELLS_PER_SUBSTRING), 1)
        message = (
            "Voltage fell by %s %% at once: about %d of the bypass substrings. Look for lasting "
            "snow or dirt, then check the bypass diodes and take a sweep for 'mppwatch iv'."
        ) % (_percent(loss_ppm), count)
        return Finding(flag, 1000000 * count, "substring", loss_ppm, message)
    message = (
        "Voltage is down %s %% at every current. Likely causes: potential-induced degradation, "
        "shorted cells, ageing, or a probe that reads low. Check the probe, then take a sweep "
        "for 'mppwatch iv'."
    ) % _percent(loss_ppm)
    return Finding(flag, 100 * loss_ppm, "percent", loss_ppm, message)


def _crack(cause: Cause | None, evidence: tuple[str, ...], cells: int) -> Finding:
    advice = (
        "Look for bird droppings or a leaf on the glass; if it is clean, look for the cell with a "
        "thermal camera. 'mppwatch hotspot scan' finds cells that would overheat."
    )
    if not cause:
        message = "Part of a cell seems inactive; DC does not show its size. " + advice
        return Finding(flags.CRACK, None, "percent", None, message, evidence)
    percent = divide(cause.crack_pm(), 10)
    loss_ppm = signatures.crack_loss_ppm(cause.shape, cells) * cause.scale_pm // 1000
    message = "About %d %% of one cell is inactive. %s" % (percent, advice)
    if "ac" not in evidence:
        message += " A converter that always holds the current a little low looks the same"
        message += ", as can a probe that reads high." if percent <= 10 else "."
    return Finding(flags.CRACK, 1000000 * percent, "percent", loss_ppm, message, evidence)


def _resistance(model: Model, uohm: int, evidence: tuple[str, ...]) -> Finding:
    message = "Series resistance is up %s ohm. Check connectors and solder joints." % ohms(uohm)
    if "ac" not in evidence:
        message += " DC alone cannot tell this from a loose temperature probe: check that first."
        if model.cells > signatures.LONG_STRING_CELLS:
            message += (
                " On a system this large, a large crack or a lost parallel string looks the same."
            )
    command = "mppwatch ribbons --rise %s --cells %d" % (ohms(uohm), model.cells)
    message += " '%s' shows how many broken ribbons would explain it." % command
    loss_ppm = min(uohm * model.full_ma // model.expected_mv(model.full_ma), 1000000)
    return Finding(flags.SERIES_RESISTANCE, uohm, "ohm", loss_ppm, message, evidence)


def shading(loss_ppm: int) -> Finding:
    message = (
        "A loss of voltage comes and goes, and cost at least %s %% of recent energy. "
        "Look for shade or snow, which is no module fault; failing that, for a loose contact."
    ) % _percent(loss_ppm)
    return Finding(flags.SHADING, 100 * loss_ppm, "percent", loss_ppm, message)


def dead_sensor(sensor: int, days: int) -> Finding:
    message = _DEAD_SENSORS[sensor] + " Faults cannot be seen until it works."
    return Finding(flags.SENSOR, 1000000 * days, "day", 0, message)


def far_above(days: int) -> Finding:
    message = (
        "The voltage stays far above the reference, so faults cannot be seen. Check that the "
        "converter tracks; if the string was repaired or changed, relearn."
    )
    return Finding(flags.SENSOR, 1000000 * days, "day", 0, message)


def probe_shift(scale_pm: int, evidence: tuple[str, ...]) -> Finding:
    shift_cdeg = scale_pm * PROBE_CDEG_PER_PERCENT // 1000
    message = (
        "The temperature probe seems to read %s K %s in full sun than it did. Check that it is "
        "fixed to the module. The shift is allowed for, and detection goes on."
    ) % (decimal(divide(abs(shift_cdeg), 10), 1), "warmer" if shift_cdeg > 0 else "cooler")
    if shift_cdeg > 0 and "ac" not in evidence:
        message += " If nobody has touched it, suspect a small crack, which can look the same."
    elif "ac" not in evidence:
        message += " If nobody has touched it, suspect shorted cells or a lost substring."
    return Finding(flags.SENSOR, 10000 * shift_cdeg, "kelvin", 0, message, evidence)


def _percent(ppm: int) -> str:
    return decimal(divide(ppm, 1000), 1)
