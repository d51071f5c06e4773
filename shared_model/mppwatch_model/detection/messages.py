"""Puts a cause into a field crew's terms: a size, the power it costs, and what to check."""

from mppwatch_model import flags
from mppwatch_model.daily.day import DAY_S
from mppwatch_model.detection.output import NO_READINGS, OPEN_CIRCUIT, OutputWatch
from mppwatch_model.detection.priors import PROBE_CDEG_PER_PERCENT
from mppwatch_model.faults import signatures
from mppwatch_model.faults.causes import Cause
from mppwatch_model.flags import Finding
from mppwatch_model.model import PROBE, Model
from mppwatch_model.numeric.fixed import decimal, divide

LEARNING = "It is still learning its reference, so cracks and joints cannot be judged yet."
RELEARNED = (
    "The first reference was made in weak light, or while the converter was curtailed. "
    "Later days are used instead."
)
STILL_CHANGED = "This notice ends. If the string was changed, it still needs to be relearned."
REPLACED = "The reference was replaced."

# The tracker gives up a little current, so Vmp falls by less than I·R.
_DROP_PER_IR_PM = 876
_LIKE_A_PROBE_PERCENT = 10  # a smaller crack has only a slight knee
_DEAD_SENSORS = (
    "The temperature is missing, stuck or impossible. Check the probe and its cable.",
    "The voltage is missing or does not move. Check its sensor, that the logger still gets new "
    "values, and that the converter tracks.",
    "The current is missing or does not move. Check its sensor and its cable.",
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
) -> Finding:
    """Return the finding for a module flag that DC, AC or both have seen."""
    evidence = (("dc",) if cause else ()) + (("ac",) if ac_agrees else ())
    if flag == flags.CRACK:
        return crack(cause, evidence, model)
    if ac_agrees or not cause:
        return _resistance(model, ac_uohm, evidence)  # AC measures it with no probe involved
    return voltage_finding(cause, evidence, model)


def voltage_finding(cause: Cause, evidence: tuple[str, ...], model: Model) -> Finding:
    flag, loss_ppm = cause.flag, -10 * cause.scale_pm
    if flag == flags.SERIES_RESISTANCE:
        return _resistance(model, resistance_uohm(model, loss_ppm), evidence)
    if flag == flags.SUBSTRING_LOSS:
        count = max(divide(loss_ppm * model.cells, 1000000 * signatures.CELLS_PER_SUBSTRING), 1)
        message = (
            "The voltage fell by %s %% at once, which is about %d of the bypass substrings. Look "
            "for lasting snow or dirt. Then check the bypass diodes, and take a sweep for "
            "'mppwatch iv'."
        ) % (_percent(loss_ppm), count)
        return Finding(flag, 1000000 * count, "substring", loss_ppm, message, evidence)
    message = (
        "The voltage is down %s %% at every current. Likely causes are potential-induced "
        "degradation, shorted cells and ageing. Take a sweep for 'mppwatch iv'."
    ) % _percent(loss_ppm)
    if _rests_on_the_probe(evidence, model):
        message += " A probe that reads low looks the same, so check the probe first."
    return Finding(flag, 100 * loss_ppm, "percent", loss_ppm, message, evidence)


def crack(
    cause: Cause | None, evidence: tuple[str, ...], model: Model, cost_ppm: int | None = None
) -> Finding:
    """`cost_ppm` is the power lost, where it was measured."""
    advice = (
        "Look for bird droppings or a leaf on the glass. If it is clean, look for the cell with a "
        "thermal camera. 'mppwatch hotspot scan' finds cells that would overheat."
    )
    if not cause:
        message = "Part of a cell seems inactive, but DC does not show its size. " + advice
        return Finding(flags.CRACK, None, "percent", None, message, evidence)
    percent = divide(cause.crack_pm(), 10)
    cell = "half cell" if signatures.is_of_a_half_cell(cause.shape) else "cell"
    message = "About %d %% of one %s is inactive. %s" % (percent, cell, advice)
    if "ac" not in evidence:
        message += " A converter that always holds the current a little low looks the same."
    if _rests_on_the_probe(evidence, model) and (
        percent <= _LIKE_A_PROBE_PERCENT or model.half_cut
    ):
        message += " So can a probe that reads high."
    if model.half_cut is None:
        message += " Full cells were assumed. If they are half-cut, the crack is about three times "
        message += "as large" + (", and so is its cost." if cost_ppm is None else ".")
    if cost_ppm is None:
        cost_ppm = signatures.crack_loss_ppm(cause.shape, model.cells) * cause.scale_pm // 1000
    return Finding(flags.CRACK, 1000000 * percent, "percent", cost_ppm, message, evidence)


def _resistance(model: Model, uohm: int, evidence: tuple[str, ...]) -> Finding:
    message = "Series resistance is up %s ohm. Check connectors and solder joints." % ohms(uohm)
    if _rests_on_the_probe(evidence, model):
        message += " DC alone cannot tell this from a loose temperature probe: check that first."
    if "ac" not in evidence and model.cells > signatures.LONG_STRING_CELLS:
        message += " In a string this long, a large crack looks the same."
    command = "mppwatch ribbons --rise %s --cells %d" % (ohms(uohm), model.cells)
    if model.half_cut:
        command = "mppwatch ribbons --rise %s --cells %d --half-cut" % (ohms(uohm), 2 * model.cells)
    message += " '%s' shows how many broken ribbons would explain it." % command
    loss_ppm = min(uohm * model.full_ma // model.expected_mv(model.full_ma), 1000000)
    return Finding(flags.SERIES_RESISTANCE, uohm, "ohm", loss_ppm, message, evidence)


def _rests_on_the_probe(evidence: tuple[str, ...], model: Model) -> bool:
    return evidence == ("dc",) and model.thermometer == PROBE


def current_loss(loss_ppm: int, evidence: tuple[str, ...]) -> Finding:
    message = (
        "The current is down %s %% in every light. Look for heavy dirt or lasting snow. If strings "
        "are wired in parallel here, check the fuse and the connectors of each."
    ) % _percent(loss_ppm)
    if "siblings" not in evidence:
        message += " It was measured against the warmth of the probe."
    return Finding(flags.CURRENT_LOSS, 100 * loss_ppm, "percent", loss_ppm, message, evidence)


def collapsing_voltage() -> Finding:
    message = (
        "For weeks, this input has shown current with no voltage for hours on end, and its "
        "siblings have not. By day, that is a short circuit or an earth fault. At night, the input "
        "measures wrongly, which misleads its tracker. Have the input and its cables checked at "
        "the inverter."
    )
    return Finding(flags.VOLTAGE_LOSS, None, "percent", None, message, ("siblings",))


def no_output(output: OutputWatch) -> Finding:
    symptom, together = output.symptom(), output.stopped_together()
    if symptom == NO_READINGS:
        seen = "There are no readings, so there may be no output."
        advice = "Check that the inverter is on, and that its data arrives."
    elif symptom == OPEN_CIRCUIT:
        seen = "There is voltage but no current, as in an open circuit."
        advice = "Check that the converter runs and its battery is not full, then the fuses, the "
        advice += "connectors and the current sensor."
    else:
        seen = "There is no voltage and no current."
        advice = "Check that the inverter is on, then the DC switch, the fuses and the connectors."
    if together:
        seen += " All channels stopped together, so look for a common cause and not at one string."
    if output.may_be_snow():
        advice = (
            "It may be snow. Look from the ground, and if so, wait for it to melt. If not: "
            + advice
        )
    evidence = ("siblings",) if output.has_siblings and not together else ("dc",)
    days = divide(output.silent_s, DAY_S)
    return Finding(flags.NO_OUTPUT, 1000000 * days, "day", 1000000, seen + " " + advice, evidence)


def string_changed(rise_ppm: int, sibling: str) -> Finding:
    message = (
        "The voltage has risen by %s %% at every current. The string seems to have been changed: "
        "a module was added, replaced or repaired. If so, send the relearn command, or calibrate "
        "again on the days since."
    ) % _percent(rise_ppm)
    evidence = ("siblings",) if sibling else ("dc",)
    return Finding(flags.SENSOR, 100 * rise_ppm, "percent", 0, message, evidence)


def shading(loss_ppm: int) -> Finding:
    message = (
        "A loss of voltage comes and goes, and cost at least %s %% of recent energy. "
        "Look for shade or snow, which is no module fault; failing that, for a loose contact."
    ) % _percent(loss_ppm)
    return Finding(flags.SHADING, 100 * loss_ppm, "percent", loss_ppm, message)


def dead_sensor(sensor: int, days: int) -> Finding:
    message = _DEAD_SENSORS[sensor] + " Until it works, faults may not be detected."
    return Finding(flags.SENSOR, 1000000 * days, "day", 0, message)


def far_above(days: int) -> Finding:
    message = (
        "The voltage stays far above the reference, so faults cannot be seen. Check that the "
        "converter tracks. If the string was repaired or changed, send the relearn command."
    )
    return Finding(flags.SENSOR, 1000000 * days, "day", 0, message)


def probe_shift(scale_pm: int, evidence: tuple[str, ...]) -> Finding:
    shift_cdeg = scale_pm * PROBE_CDEG_PER_PERCENT // 1000
    message = (
        "The temperature probe seems to read %s K %s in full sun than it did. Check that it is "
        "fixed to the module. The shift is allowed for, and detection goes on."
    ) % (decimal(divide(abs(shift_cdeg), 10), 1), "warmer" if shift_cdeg > 0 else "cooler")
    if shift_cdeg > 0 and evidence == ("dc",):
        message += " If nobody has touched it, suspect a small crack, which can look the same."
    elif evidence == ("dc",):
        message += " If nobody has touched it, suspect shorted cells or a lost substring."
    return Finding(flags.SENSOR, 10000 * shift_cdeg, "kelvin", 0, message, evidence)


def _percent(ppm: int) -> str:
    return decimal(divide(ppm, 1000), 1)
