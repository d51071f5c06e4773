"""Puts a loss into a field crew's terms: a size, the power it costs, and what to check."""

from mppwatch_model import flags
from mppwatch_model.evidence.sign import A_GAIN, AC, DC, SIBLINGS, Sign
from mppwatch_model.faults import signatures
from mppwatch_model.faults.causes import Cause
from mppwatch_model.flags import Finding
from mppwatch_model.model import PROBE, Model
from mppwatch_model.numeric.fixed import decimal, divide

_LIKE_A_PROBE_PERCENT = 10  # a smaller crack has only a slight knee


def percent(ppm: int) -> str:
    return decimal(divide(ppm, 1000), 1)


def ohms(uohm: int) -> str:
    """Write a resistance to two significant figures."""
    places = 6
    while places and uohm >= 100:
        uohm = divide(uohm, 10)
        places -= 1
    return decimal(uohm, places)


def describe_loss(sign: Sign, evidence: tuple[str, ...], model: Model) -> Finding:
    if sign.kind == flags.CRACK:
        finding = _crack(sign.cause, evidence, model)
    elif sign.kind == flags.CURRENT_LOSS:
        finding = _current_loss(sign.size, evidence)
    elif sign.kind == flags.SERIES_RESISTANCE:
        uohm = sign.size if sign.source == AC else model.resistance_uohm(sign.size)
        finding = _resistance(model, uohm, evidence)
    elif sign.cause:
        finding = _voltage_loss(sign.kind, sign.size, evidence, model)
    else:
        return _collapsing_voltage()
    if sign.source == SIBLINGS:
        finding.message += " It was measured against %s." % sign.detail
    if A_GAIN in sign.doubts and evidence == (SIBLINGS,):
        finding.message += (
            " Two channels cannot show which of them has changed: if %s was repaired, cleaned "
            "or extended instead, relearn both." % sign.detail
        )
    return finding


def _voltage_loss(flag: str, loss_ppm: int, evidence: tuple[str, ...], model: Model) -> Finding:
    if flag == flags.SUBSTRING_LOSS:
        count = max(divide(loss_ppm * model.cells, 1000000 * signatures.CELLS_PER_SUBSTRING), 1)
        message = (
            "The voltage fell by %s %% at once, which is about %d of the bypass substrings. Look "
            "for lasting snow or dirt. Then check the bypass diodes, and take a sweep for "
            "'mppwatch iv'."
        ) % (percent(loss_ppm), count)
        return Finding(flag, 1000000 * count, "substring", loss_ppm, message, evidence)
    message = (
        "The voltage is down %s %%. Likely causes are potential-induced "
        "degradation, shorted cells, ageing and failing joints. Take a sweep for 'mppwatch iv'."
    ) % percent(loss_ppm)
    if _rests_on_the_probe(evidence, model):
        message += " A probe that reads low looks the same, so check the probe first."
    return Finding(flag, 100 * loss_ppm, "percent", loss_ppm, message, evidence)


def _crack(cause: Cause | None, evidence: tuple[str, ...], model: Model) -> Finding:
    advice = (
        "Look for bird droppings or a leaf on the glass. If it is clean, look for the cell with a "
        "thermal camera. 'mppwatch hotspot scan' finds cells that would overheat."
    )
    if not cause:
        message = "Part of a cell seems inactive, but DC does not show its size. " + advice
        return Finding(flags.CRACK, None, "percent", None, message, evidence)
    size = divide(cause.crack_pm(), 10)
    cell = "half cell" if signatures.is_of_a_half_cell(cause.shape) else "cell"
    message = "About %d %% of one %s is inactive. %s" % (size, cell, advice)
    if AC not in evidence:
        message += " A converter that always holds the current a little low looks the same."
    if _rests_on_the_probe(evidence, model) and (size <= _LIKE_A_PROBE_PERCENT or model.half_cut):
        message += " So can a probe that reads high."
    if model.half_cut is None:
        message += " Full cells were assumed. If they are half-cut, the crack is about three times "
        message += "as large" + ("." if SIBLINGS in evidence else ", and so is its cost.")
    cost_ppm = signatures.crack_loss_ppm(cause.shape, model.cells) * cause.scale_pm // 1000
    return Finding(flags.CRACK, 1000000 * size, "percent", cost_ppm, message, evidence)


def _resistance(model: Model, uohm: int, evidence: tuple[str, ...]) -> Finding:
    message = "Series resistance is up %s ohm. Check connectors and solder joints." % ohms(uohm)
    if _rests_on_the_probe(evidence, model):
        message += " DC alone cannot tell this from a loose temperature probe: check that first."
    if AC not in evidence and model.cells > signatures.LONG_STRING_CELLS:
        message += " In a string this long, a large crack looks the same."
    command = "mppwatch ribbons --rise %s --cells %d" % (ohms(uohm), model.cells)
    if model.half_cut:
        command = "mppwatch ribbons --rise %s --cells %d --half-cut" % (ohms(uohm), 2 * model.cells)
    message += " '%s' shows how many broken ribbons would explain it." % command
    loss_ppm = min(uohm * model.full_ma // model.expected_mv(model.full_ma), 1000000)
    return Finding(flags.SERIES_RESISTANCE, uohm, "ohm", loss_ppm, message, evidence)


def _rests_on_the_probe(evidence: tuple[str, ...], model: Model) -> bool:
    return evidence == (DC,) and model.thermometer == PROBE


def _current_loss(loss_ppm: int, evidence: tuple[str, ...]) -> Finding:
    message = (
        "The current is down %s %% in every light. Look for heavy dirt or lasting snow. If strings "
        "are wired in parallel here, check the fuse and the connectors of each."
    ) % percent(loss_ppm)
    if SIBLINGS not in evidence:
        message += " It was measured against the warmth of the probe."
    return Finding(flags.CURRENT_LOSS, 100 * loss_ppm, "percent", loss_ppm, message, evidence)


def _collapsing_voltage() -> Finding:
    message = (
        "For weeks, this input has shown current with no voltage for hours on end, and its "
        "siblings have not. By day, that is a short circuit or an earth fault. At night, the input "
        "measures wrongly, which misleads its tracker. Have the input and its cables checked at "
        "the inverter."
    )
    return Finding(flags.VOLTAGE_LOSS, None, "percent", None, message, (SIBLINGS,))
