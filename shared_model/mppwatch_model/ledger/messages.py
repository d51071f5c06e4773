"""Words each sign as a finding: what was seen, and what to do about it."""

from mppwatch_model import flags
from mppwatch_model.evidence import sign as kinds
from mppwatch_model.evidence.curve.priors import PROBE_CDEG_PER_PERCENT
from mppwatch_model.evidence.output import NO_DATA, NO_VOLTAGE, OPEN_CIRCUIT
from mppwatch_model.evidence.sign import DC, MAY_BE_SNOW, SIBLINGS, TOGETHER, Sign
from mppwatch_model.flags import Finding
from mppwatch_model.ledger.losses import describe_loss, percent
from mppwatch_model.model import Model
from mppwatch_model.numeric.fixed import decimal, divide

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container

LEARNING = "It is still learning its reference, so cracks and joints cannot be judged yet."
RELEARNED = (
    "The first reference was made in weak light, or while the converter was curtailed. "
    "Later days are used instead."
)
REPLACED = "The reference was replaced."


def describe(flag: str, sign: Sign, evidence: tuple[str, ...], model: Model) -> Finding:
    if flag in flags.LOSS_FLAGS:
        return describe_loss(sign, evidence, model)
    if flag == flags.SENSOR:
        size, unit, message = _sensor(sign)
        if sign.kind == kinds.PROBE_SHIFT and sign.detail:
            evidence += (sign.detail,)
        return Finding(flag, size, unit, 0, message, evidence)
    if flag == flags.NO_OUTPUT:
        return _no_output(sign, evidence)
    if flag == flags.SNOW:
        message = (
            "The channel gives nothing, and snow or darkness explains that so far. There is "
            "nothing to do. If it lasts longer than snow does, it becomes a fault."
        )
        return Finding(flag, 1000000 * sign.size, "day", 0, message, evidence)
    if flag == flags.REVERSE_CURRENT:
        message = (
            "Up to %s A flows backwards through this string. That is a fire risk. Have an "
            "electrician check it today for a short circuit, an earth fault, reversed leads, and "
            "parallel strings of unequal length. Switching the inverter off does not stop "
            "backflow between parallel strings. Do not open a connector: under current, it arcs."
        ) % decimal(divide(sign.size, 100), 1)
        return Finding(flag, 1000 * sign.size, "ampere", 1000000, message, evidence)
    if flag == flags.DROPOUTS:
        message = (
            "The channel stops for part of most days, and loses about %s %% of their energy. "
            "Read the inverter's log for faults of insulation, arcs or heat. Trips on high grid "
            "voltage look the same, and so does switching off at negative prices."
        ) % percent(sign.size)
    else:
        message = (
            "A loss of voltage comes and goes, and cost at least %s %% of recent energy. "
            "Look for shade or snow, which is no module fault; failing that, for a loose contact."
        ) % percent(sign.size)
    return Finding(flag, 100 * sign.size, "percent", sign.size, message, evidence)


def cleared(finding: Finding, standing: "Container[str]") -> str:
    flag = finding.flag
    if flag in (flags.NO_OUTPUT, flags.SNOW, flags.DROPOUTS) and flags.REVERSE_CURRENT in standing:
        return "The cause is now known to be backflow."
    if flag == flags.SNOW and flags.NO_OUTPUT in standing:
        return "Snow no longer explains it."
    if flag == flags.SENSOR and finding.unit == "percent":
        return "This notice ends. If the string was changed, it still needs to be relearned."
    return {
        flags.CRACK: "The signs of a cracked cell are gone.",
        flags.SERIES_RESISTANCE: "Series resistance is back to normal.",
        flags.SUBSTRING_LOSS: "All substrings are working again.",
        flags.VOLTAGE_LOSS: "The voltage is back to normal.",
        flags.SHADING: "The loss from shade or snow has ended.",
        flags.SENSOR: "The readings are usable again.",
        flags.CURRENT_LOSS: "The current is back to normal.",
        flags.REVERSE_CURRENT: "The current has flowed forwards for about a week of daylight.",
        flags.DROPOUTS: "The channel works all day again.",
    }.get(flag, "The channel gives power again.")


def _no_output(sign: Sign, evidence: tuple[str, ...]) -> Finding:
    seen, advice = {
        OPEN_CIRCUIT: (
            "There is voltage but no current, as in an open circuit.",
            "Check that the converter runs and its battery is not full. Then have the fuses, the "
            "connectors and the current sensor checked.",
        ),
        NO_VOLTAGE: (
            "There is no voltage and no current.",
            "Check that the inverter is on, and its DC switch. Then have the fuses and the "
            "connectors checked.",
        ),
        NO_DATA: (
            "There are no readings, so there may be no output.",
            "Check that the inverter is on, and that its data arrives.",
        ),
    }[sign.detail]
    # With no sibling at work, zeros may come from a logger while the modules go on producing.
    known = sign.detail == OPEN_CIRCUIT or (sign.detail == NO_VOLTAGE and sign.source == SIBLINGS)
    if not known and sign.source != SIBLINGS:
        advice = "Check the logger and its connection first. " + advice
    if TOGETHER in sign.doubts:
        seen += " All channels stopped together, so look for a common cause and not at one string."
        advice = advice if known else "Check the logger and its connection, and then the inverter."
    if MAY_BE_SNOW in sign.doubts and sign.detail != NO_DATA:
        advice = "If you can see snow on it from the ground, wait. If not: " + advice
    size, loss_ppm = 1000000 * sign.size, 1000000 if known else None
    return Finding(
        flags.NO_OUTPUT, size, "day", loss_ppm, seen + " " + advice, evidence, True, sign.detail
    )


def _sensor(sign: Sign) -> tuple[int, str, str]:
    """Return the size, its unit and the message."""
    kind = sign.kind
    relearn = " If so, send the relearn command, or calibrate again on the days since."
    if kind == kinds.PROBE_SHIFT:
        return _probe_shift(sign)
    if kind == kinds.CHANGED:
        message = (
            "The voltage has risen by %s %% at every current. The string seems to have been "
            "changed: a module was added, replaced or repaired." % percent(sign.size)
        )
        return 100 * sign.size, "percent", message + relearn
    if kind == kinds.RESCALED:
        message = (
            "For days, the readings have been about %s %% of what they were. Their scale "
            "seems to have changed, as after a new unit, sensor or limit." % percent(sign.size)
        )
        return 100 * sign.size, "percent", message + relearn + " If not, have the system checked."
    if kind == kinds.SWAPPED:
        message = (
            "This input and %s have traded their voltages, so their strings seem to have been "
            "swapped. Both relearn their references by themselves." % sign.detail
        )
    elif kind == kinds.BACKWARDS:
        message = (
            "The current has read backwards from the start. Have its sensor's leads checked. If "
            "they are right and the string has others in parallel, this is backflow and a "
            "fire risk."
        )
        return 1000 * sign.size, "ampere", message
    elif kind == kinds.UNJUDGED:
        message = (
            "For a week of sun, no reading could be judged, so faults cannot be seen. Check that "
            "the converter tracks. The string may have been repaired or changed." + relearn
        )
    else:
        message = {
            "probe": "The temperature is missing, stuck or impossible. Check the probe and its "
            "cable.",
            "voltage": "The voltage is missing or does not move. Check its sensor, that the logger "
            "still gets new values, and that the converter tracks.",
            "current": "The current is missing or does not move. Check its sensor and its cable.",
        }[sign.detail] + " Until it works, faults may not be detected."
    return 1000000 * sign.size, "day", message


def _probe_shift(sign: Sign) -> tuple[int, str, str]:
    shift_cdeg = -sign.size * PROBE_CDEG_PER_PERCENT // 10000
    message = (
        "The temperature probe seems to read %s K %s in full sun than it did. Check that it is "
        "fixed to the module. The shift is allowed for, and detection goes on."
    ) % (decimal(divide(abs(shift_cdeg), 10), 1), "warmer" if shift_cdeg > 0 else "cooler")
    if sign.source == DC and not sign.detail:
        suspect = "a small crack" if shift_cdeg > 0 else "a failing joint or shorted cells"
        message += " If nobody has touched it, suspect %s, which can look the same." % suspect
    return 10000 * shift_cdeg, "kelvin", message
