"""Says in figures why a flag rose, and why another has not."""

from mppwatch_model.evidence.sign import AC, SIBLINGS, Sign
from mppwatch_model.flags import FLAGS, LOSS_FLAGS, Finding
from mppwatch_model.numeric.fixed import decimal

_BY = {AC: "By the AC sweeps", SIBLINGS: "Beside the siblings"}


def in_figures(sign: Sign) -> str:
    words = _BY.get(sign.source, "By its own readings")
    if sign.unit:
        words += ": %s %s" % (decimal(sign.score, 1), sign.unit)
    if sign.needed:
        words += ", where %s is needed" % decimal(sign.needed, 1)
    if sign.kind in LOSS_FLAGS and sign.days:
        words += ", from %d day%s" % (sign.days, "" if sign.days == 1 else "s")
    return words + "."


def explain(findings: dict[str, Finding], signs: list[Sign]) -> list[str]:
    """Return a line for each standing flag, and for each sign that is not yet enough."""
    lines = [
        "%s is up. %s" % (flag, findings[flag].proof or "An earlier version raised it.")
        for flag in FLAGS
        if flag in findings
    ]
    told = set()
    for sign in signs:
        if sign.reason and (sign.source, sign.kind) not in told:
            told.add((sign.source, sign.kind))
            flag = sign.kind if sign.kind in FLAGS else "sensor"
            lines.append("%s waits, as %s. %s" % (flag, sign.reason, in_figures(sign)))
    return lines or ["No evidence shows a change."]
